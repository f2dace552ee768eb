"""Processing's outputs lose nothing: not the user's other layers, and not the earlier results."""

import json
import os
import resource
import subprocess
import sys
from contextlib import contextmanager

import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)

from stemmap.algorithms.support.base import Algorithm, Group
from stemmap.core.errors import InputError
from stemmap.core.gdal.bindings import merge_geopackages
from stemmap.core.model import fields
from stemmap.core.model.layers import Geometry, Layer
from stemmap.core.version import VERSION
from stemmap.core.write.geopackage import write_geopackage
from tree_layers import rows

FORMATS = ("gpkg", "shp", "geojson", "csv")


def trees(count, name="trees", crs="EPSG:3067"):
    columns = {"tree_id": range(count), "note": ["leans 12° – mänty"] * count}
    shapes = [(400_000 + row, 6_800_000) for row in range(count)]
    wkt = crs and QgsVectorLayer(f"Point?crs={crs}", "", "memory").crs().toWkt()
    return Layer(name, Geometry.POINT, (fields.TREE_ID, fields.NOTE), columns, shapes, wkt)


def write(layer, feedback, then=lambda run: None, **outputs):
    """Run an algorithm that writes a report and the layer, and `then` does something."""

    class Writer(Algorithm):
        NAME, TITLE, GROUP = "writer", "Writer", Group.TOOLS

        def declare(self):
            self.add_file_output("REPORT", "Report", "*.html", optional=True)
            for key in ("OUTPUT", "SECOND"):
                self.add_sink(key, key, Geometry.POINT, optional=True)

        def execute(self, run):
            if path := run.output_path("REPORT"):
                path.write_text(f"{len(layer)} trees")
            for key in ("OUTPUT", "SECOND"):
                run.write_layer(key, layer)
            then(run)

    given = {key: str(to) if hasattr(to, "suffix") else to for key, to in outputs.items()}
    return Writer().create().run(given, QgsProcessingContext(), feedback, {}, False)[0]


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@contextmanager
def files_limited_to(size_bytes):
    """Writes beyond this size fail, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True  # it would be cut short
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        sys.dont_write_bytecode = no_bytecode


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_run_replaces_all_of_its_earlier_results_or_none(feedback, tmp_path, suffix):
    def fail(run):
        raise InputError("Too late.")

    outputs = {"OUTPUT": tmp_path / f"trees.{suffix}", "REPORT": tmp_path / "report.html"}
    write(trees(2), feedback, **outputs)
    earlier = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="Too late"):
        write(trees(3), feedback, fail, **outputs)
    many = trees(6000)
    with pytest.raises(QgsProcessingException) as full, files_limited_to(120_000):
        write(many, feedback, **outputs)
    assert str(full.value).startswith(f"{outputs['OUTPUT']} can't be written")
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        write(trees(3), feedback, lambda run: feedback.cancel(), **outputs)
    assert contents(tmp_path) == earlier
    written = rows(write(trees(3), type(feedback)(), **outputs)["OUTPUT"])
    assert [row["note"] for row in written] == ["leans 12° – mänty"] * 3
    assert outputs["REPORT"].read_text() == "3 trees"
    assert contents(tmp_path).keys() == earlier.keys()


def test_files_are_put_back_when_a_later_one_cant_be_placed(feedback, tmp_path):
    outputs = {"REPORT": tmp_path / "report.html", "OUTPUT": tmp_path / "trees.shp"}
    write(trees(2), feedback, **outputs)
    earlier, second = contents(tmp_path), tmp_path / "second.csv"
    with pytest.raises(QgsProcessingException, match=r"second\.csv can't be written") as refusal:
        write(trees(3), feedback, lambda run: second.mkdir(), **outputs, SECOND=second)
    [kept] = tmp_path.glob("stemmap-unplaced-*")
    assert contents(tmp_path) == earlier | {"second.csv": False, kept.name: False}
    assert str(kept) in str(refusal.value)
    assert (kept / "report.html").read_text() == "3 trees"
    assert len(rows(str(kept / "trees.shp"))) == len(rows(str(kept / "second.csv"))) == 3


@pytest.mark.parametrize(
    "destination", ["{}", "{}|layername=site", "ogr:dbname='{}' table=\"site\" (geom)"]
)
def test_a_users_geopackage_keeps_its_layers_and_takes_their_edits(feedback, tmp_path, destination):
    package = tmp_path / "site.gpkg"
    write_geopackage(package, [trees(5, "roads"), trees(1, "site")], "")
    roads = QgsVectorLayer(f"{package}|layername=roads")
    assert roads.startEditing() and roads.deleteFeature(1)
    result = write(trees(3), feedback, OUTPUT=destination.format(package))["OUTPUT"]
    assert roads.commitChanges()
    del roads
    assert len(rows(f"{package}|layername=roads")) == 4
    assert len(rows(result)) == 3
    assert QgsVectorLayer(result).metadata().abstract().startswith(f"StemMap {VERSION}")


def test_two_outputs_share_a_new_geopackage(feedback, tmp_path):
    tables = {
        key: f"ogr:dbname='{tmp_path}/a.gpkg' table=\"{key}\"" for key in ("OUTPUT", "SECOND")
    }
    results = write(trees(3), feedback, **tables)
    assert [len(rows(results[key])) for key in tables] == [3, 3]
    assert len(set(results.values())) == 2


def test_a_merge_that_fails_half_way_changes_nothing(tmp_path):
    target, new = tmp_path / "site.gpkg", tmp_path / "new.gpkg"
    write_geopackage(target, [trees(5)], "")
    write_geopackage(new, [trees(1)], "")
    with pytest.raises(RuntimeError):
        merge_geopackages([new, tmp_path / "lost.gpkg"], target)
    assert len(rows(f"{target}|layername=trees")) == 5


FAILED_MERGE = """
import gc
from pathlib import Path
from stemmap.core.gdal.bindings import merge_geopackages
try:
    merge_geopackages([Path("new.gpkg"), Path("lost.gpkg")], Path("site.gpkg"))
except RuntimeError:
    print("failed")
gc.collect()
"""


def test_a_merge_that_fails_does_not_close_its_file_twice(tmp_path):
    for name in ("site.gpkg", "new.gpkg"):
        write_geopackage(tmp_path / name, [trees(1)], "")
    # glibc then overwrites what is freed, so that a second close is sure to crash.
    poisoned = os.environ | {"MALLOC_PERTURB_": "165"}
    command = [sys.executable, "-c", FAILED_MERGE]
    assert subprocess.check_output(command, cwd=tmp_path, env=poisoned, text=True) == "failed\n"


def test_no_crs_is_not_mistaken_for_one(feedback, tmp_path):
    outputs = {"OUTPUT": tmp_path / "trees.shp", "SECOND": tmp_path / "trees.geojson"}
    write(trees(1), feedback, **outputs)
    assert json.loads(outputs["SECOND"].read_bytes())["description"].startswith("StemMap")
    assert not feedback.warnings
    write(trees(1, crs=None), feedback, **outputs)
    assert not QgsVectorLayer(str(outputs["OUTPUT"])).crs().isValid()
    assert "trees.geojson will be taken to be in degrees" in feedback.warnings[0]


def test_append_to_layer_keeps_the_rows_that_are_there(feedback, tmp_path):
    package = tmp_path / "all.gpkg"
    write_geopackage(package, [trees(5)], "")
    layer, mapping = QgsVectorLayer(f"{package}|layername=trees"), QgsRemappingSinkDefinition()
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    mapping.addMappedField("tree_id", QgsProperty.fromExpression("9"))
    appended = QgsProcessingOutputLayerDefinition(f"ogr://{layer.source()}")
    appended.setRemappingDefinition(mapping)
    write(trees(2), feedback, OUTPUT=appended)
    assert [row["tree_id"] for row in rows(layer.source())] == [0, 1, 2, 3, 4, 9, 9]


def test_the_log_ends_with_the_warnings(feedback):
    def report(run):
        run.progress.warn("Doubtful.")
        run.progress.info("Done.")

    feedback.warnings = feedback.infos
    write(trees(1), feedback, report)
    assert feedback.infos == ["Done.", "Doubtful."]
