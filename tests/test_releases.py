"""What was written against a release, or stored with it, keeps working.

Each folder data/released_* holds a release's public names, and files that it wrote from a 10 m demo
plot. They are never made anew.
"""

import json
import pkgutil
import shutil
from importlib import import_module

import numpy as np
import pytest
from qgis.core import QgsProcessingModelAlgorithm, QgsVectorLayer

import stemmap
from environments import DATA
from public_names import public_names
from scans import columns
from stemmap.core import demo
from stemmap.core.model.fields import Field
from tree_layers import box, layer, points, rows


@pytest.fixture(params=sorted(DATA.glob("released_*")), ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def lost(released, present, place=""):
    """The names of nested dicts and lists that are gone."""
    if isinstance(released, list):
        return [f"{place}/{name}" for name in released if name not in present]
    kept = (
        lost(released[key], present[key], f"{place}/{key}") for key in released if key in present
    )
    return lost([*released], present, place) + [name for names in kept for name in names]


def field_names():
    modules = pkgutil.walk_packages(import_module("stemmap.core").__path__, "stemmap.core.")
    values = [value for each in modules for value in vars(import_module(each.name)).values()]
    members = (each for v in values for each in (v if isinstance(v, tuple | list) else [v]))
    return {each.name for each in members if isinstance(each, Field)}


def test_every_name_is_still_taken(release, provider):
    released = json.loads((release / "names.json").read_text("utf-8"))
    present = public_names(provider) | {"fields": field_names()}
    assert lost(released, present) == []
    del present["algorithms"]["stemmap:fitdbh"]["parameters"]["METHOD"][2]
    assert lost(released, present) == ["/algorithms/stemmap:fitdbh/parameters/METHOD/1=circle"]


def test_progress_has_both_its_names():
    assert stemmap.Progress is import_module("stemmap.core.progress").Progress


def test_its_layers_keep_their_fields_and_pass_through_every_stage(
    release, run_algorithm, demo_scan, demo_map
):
    stored = f"{release / 'stemmap.gpkg'}|layername="
    names = {
        "trees": "OUTPUT",
        "stem_curves": "CURVES",
        "stem_outlines": "OUTLINES",
        "crowns": "CROWNS",
    }
    for name, key in names.items():
        old, new = (QgsVectorLayer(source) for source in (stored + name, demo_map[key]))
        assert old.featureCount()
        assert {(f.name(), f.type()) for f in old.fields()} <= {
            (f.name(), f.type()) for f in new.fields()
        }
    stems = stored + "trees"
    before = columns(stems)
    for name in ("fitdbh", "stemcurves", "treeheights"):
        stems = run_algorithm(name, INPUT=demo_scan, STEMS=stems, OUTPUT="memory:")["OUTPUT"]
    after = columns(stems)
    assert list(after["tree_id"]) == list(before["tree_id"])
    for name in ("dbh_cm", "height_m", "volume_m3"):
        np.testing.assert_allclose(after[name], before[name], rtol=0.06)


def test_a_users_field_outlasts_a_new_field_of_its_name(release, run_algorithm, demo_scan):
    stored = rows(f"{release / 'stemmap.gpkg'}|layername=trees")
    own = {"status": ["dead", *["alive"] * 5], "crown_base_m": [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]}
    stems = points([tree["xy"] for tree in stored], demo.CRS, **own)
    for _ in range(2):
        stems = run_algorithm("treeheights", INPUT=demo_scan, STEMS=stems, OUTPUT="memory:")[
            "OUTPUT"
        ]
        assert {name: [tree[name] for tree in rows(stems)] for name in own} == own
        assert {tree["scan_status"] for tree in rows(stems)} == {"tree"}


def test_its_trees_are_assessed_summed_and_moved_by_its_transform(
    release, run_algorithm, demo_trees
):
    given = {"INPUT": f"{release / 'stemmap.gpkg'}|layername=trees", "OUTPUT": "memory:"}
    assert run_algorithm("accuracy", **given, REFERENCE=demo_trees)["MEAN_ACCURACY"] == 1
    east, north, _ = demo.ORIGIN
    plots = layer("Polygon", [box(east, north, east + 10, north + 10)], demo.CRS)
    assert rows(run_algorithm("standmetrics", **given, PLOTS=plots)["OUTPUT"])[0]["stems_ha"] == 600
    moved = run_algorithm("applytransform", **given, TRANSFORM=release / "transform.json")["OUTPUT"]
    shift = columns(moved)["xyz"] - columns(given["INPUT"])["xyz"]
    np.testing.assert_allclose(shift[:, :2], [[30, -12]] * 6, atol=0.01)


def test_a_campaign_goes_on_in_its_folder(release, demo_scan):
    folder = shutil.copytree(release, release / "results" / "plot", ignore=lambda *_: ["results"])
    summary = stemmap.map_plots([demo_scan], folder.parent)
    assert (summary["status"][0], summary["trees"][0]) == ("mapped", 6)
    assert len(columns(f"{folder / 'stemmap.gpkg'}|layername=trees")["tree_id"]) == 6


@pytest.mark.parametrize("name", ["demo", "stages", "field_plot"])
def test_its_models_run(release, provider, name, demo_scan, demo_plot, feedback):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(release / f"{name}.model3"))
    assert model.validate() == (True, [])
    true = np.column_stack([demo_plot.trees.shapes[:, :2], demo_plot.trees["dbh_cm"]])
    np.savetxt(release / "sheet.csv", true, "%.2f", ",", header="x,y,dbh", comments="")
    east, north, _ = demo.ORIGIN
    plots = layer("Polygon", [box(east, north, east + 10, north + 10)], demo.CRS)
    given = {
        "SCAN": str(demo_scan),
        "SHEET": str(release / "sheet.csv"),
        "CRS": demo.CRS,
        "PLOTS": plots,
    }
    given |= {each.name(): "TEMPORARY_OUTPUT" for each in model.destinationParameterDefinitions()}
    results = processing.run(model, given, feedback=feedback)
    [trees] = [
        value for key, value in results.items() if key.endswith((":Trees", ":Aligned trees"))
    ]
    assert trees.featureCount() == (24 if name == "demo" else 6)
