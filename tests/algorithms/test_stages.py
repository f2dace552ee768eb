"""The stages, one after another, and on stems that the user has edited."""

import laspy
import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate

from scans import columns
from stemmap.core import demo
from stemmap.core.engine import scan_cache
from stemmap.core.model import fields

MEASURING = {
    "fitdbh": fields.DBH_FIELDS,
    "stemcurves": fields.CURVE_FIELDS,
    "treeheights": fields.HEIGHT_FIELDS,
}


def stems_layer(rows, definition="", kind="Point", crs=demo.CRS):
    """A layer from rows of WKT (in the demo plot's CRS) and attributes."""
    layer = QgsVectorLayer(f"{kind}?crs={crs}&{definition}", "my stems", "memory")
    transform = QgsCoordinateTransform(
        QgsCoordinateReferenceSystem(demo.CRS), layer.crs(), QgsCoordinateTransformContext()
    )
    for wkt, *attributes in rows:
        feature, geometry = QgsFeature(layer.fields()), QgsGeometry.fromWkt(wkt or "")
        if wkt:
            geometry.transform(transform)
        feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        assert layer.dataProvider().addFeature(feature)
    return layer


def point(xyz, east=0.0, north=0.0):
    return f"POINT ({xyz[0] + east} {xyz[1] + north})"


@pytest.fixture
def measure(run_algorithm, demo_scan, demo_map):
    def run(name, stems, feedback=None, output="memory:"):
        given = {"INPUT": demo_scan, "DTM": demo_map["DTM"], "STEMS": stems, "OUTPUT": output}
        return run_algorithm(name, feedback, **given)["OUTPUT"]

    return run


@pytest.mark.parametrize("suffix", ["geojson", "shp"])
def test_the_chain_gives_the_trees_of_mapstems(
    run_algorithm, demo_scan, demo_map, tmp_path, suffix
):
    dtm = run_algorithm("ground", INPUT=demo_scan, OUTPUT=tmp_path / "dtm.tif")["OUTPUT"]
    given = {"INPUT": demo_scan, "DTM": dtm}
    scan_cache.forget()  # or the stages would merely reuse what mapstems traced
    stems = run_algorithm("detectstems", **given, OUTPUT=tmp_path / f"stems.{suffix}")["OUTPUT"]
    for name in MEASURING:
        scan_cache.forget()
        output = tmp_path / f"{name}.{suffix}"
        stems = run_algorithm(name, **given, STEMS=stems, OUTPUT=output)["OUTPUT"]
    chained, whole = columns(stems), columns(demo_map["OUTPUT"])
    length = 10 if suffix == "shp" else None
    names = {field.name[:length] for field in fields.TREES} - {"plot_id"}
    assert chained.keys() - {"fid", "xyz"} == names
    np.testing.assert_allclose(chained["xyz"], whole["xyz"], atol=0.001, rtol=0)
    for field in set(fields.TREES) - {fields.PLOT_ID}:
        own, other = chained[field.name[:length]], whole[field.name]
        own = own if field.kind is str else own.astype(float)  # GeoJSON makes an empty column text
        if field.kind is float:
            last_digit = 1.01 * 10.0**-field.decimals
            np.testing.assert_allclose(own, other, atol=last_digit, rtol=0, err_msg=field.name)
        else:
            np.testing.assert_array_equal(own, other, err_msg=field.name)


def test_the_stages_other_outputs(run_algorithm, demo_scan, demo_map, tmp_path):
    given = {"INPUT": demo_scan, "OUTPUT": "memory:"}
    run_algorithm("detectstems", **given, OUTPUT_CLOUD=tmp_path / "stems.las")
    assert laspy.read(tmp_path / "stems.las").is_stem.any()
    given["STEMS"] = demo_map["OUTPUT"]
    trees = columns(demo_map["OUTPUT"])
    outlines = run_algorithm("fitdbh", **given, OUTLINES="memory:")["OUTLINES"]
    curves = run_algorithm("stemcurves", **given, CURVES="memory:")["CURVES"]
    rasters = {key: tmp_path / f"{key}.tif" for key in ("DSM", "CHM")}
    canopy = run_algorithm("treeheights", **given, CROWNS="memory:", TOPS="memory:", **rasters)
    for layer in (outlines, curves, canopy["CROWNS"], canopy["TOPS"]):
        assert set(columns(layer)["tree_id"]) == set(trees["tree_id"])
    tops_z = columns(canopy["TOPS"])["xyz"][:, 2]
    assert tops_z == pytest.approx(trees["z_ground"] + trees["height_m"], abs=0.1)
    for key, highest in (("DSM", tops_z.max()), ("CHM", trees["height_m"].max())):
        raster = QgsRasterLayer(canopy[key])
        assert raster.dataProvider().bandStatistics(1).maximumValue == pytest.approx(highest, abs=1)


def test_edited_stems_are_measured_and_keep_their_rows_and_fields(
    measure, feedback, demo_plot, tmp_path
):
    true, day = demo_plot.trees.shapes, QDate(2020, 5, 17)
    rows = [
        (point(true[0], 0.2, -0.2), 8, 1, "Picea", day),
        (point(true[1], -0.29), 8, 1, "copied and moved", day),
        (None, 3, 2, "no point", None),
        (point(true[2], 0, 0.25), None, None, "digitised", None),
        (point(demo.ORIGIN, 0.3, 0.3), 5, 4, "no stem here", day),
        (point(demo.ORIGIN, -40, 900), 6, 5, "outside", day),
    ]
    definition = "field=TREE_ID:integer&field=fid:integer&field=species:string&field=day:date"
    stems = stems_layer(rows, definition, crs="EPSG:4326")
    out = columns(measure("fitdbh", stems, feedback, tmp_path / "out.gpkg"))
    assert out["tree_id"].tolist() == [8, 9, 3, 10, 5, 6]
    assert "2 stems had no tree_id" in feedback.warnings[0]
    assert out["species"].tolist() == [row[3] for row in rows]
    assert out["day"].tolist() == [row[4] for row in rows]
    np.testing.assert_array_equal(out["given_fid"], [1, 1, 2, np.nan, 4, 5])
    measured, unmeasured = [0, 1, 3], [2, 4, 5]
    np.testing.assert_allclose(out["xyz"][measured], true[:3], atol=0.05, rtol=0)
    np.testing.assert_allclose(out["dbh_cm"][measured], demo_plot.trees["dbh_cm"][:3], atol=0.5)
    assert np.isnan(out["dbh_cm"][unmeasured]).all()
    assert all(out["note"][unmeasured])
    assert np.isnan(out["xyz"][2]).all()


def test_multipoints_are_split_and_the_users_labels_kept(measure, demo_plot, tmp_path):
    true = demo_plot.trees.shapes
    both = f"MULTIPOINT (({true[0, 0]} {true[0, 1]}), ({true[1, 0]} {true[1, 1]}))"
    rows = [(both, "=12b"), (f"MULTIPOINT (({true[2, 0]} {true[2, 1]}))", "4")]
    stems = stems_layer(rows, "field=tree_id:string", "MultiPoint")
    out = columns(measure("fitdbh", stems, output=tmp_path / "out.csv"))
    assert out["tree_id"].tolist() == ["5", "6", "4"]
    assert out["given_id"].tolist() == ["'=12b", "'=12b", "4"]
    assert out["X"].astype(float) == pytest.approx(true[:3, 0], abs=0.03)


@pytest.mark.parametrize("name", ["stemcurves", "treeheights"])
def test_a_digitised_stem_is_measured_without_the_earlier_stages(measure, demo_plot, name):
    true = demo_plot.trees
    wkt = f"POINT Z ({true.shapes[0, 0] + 0.2} {true.shapes[0, 1]} 0)"
    out = columns(measure(name, stems_layer([(wkt,)], kind="PointZ")))
    field = "volume_m3" if name == "stemcurves" else "height_m"
    assert out[field] == pytest.approx(true[field][:1], rel=0.15)
    assert out["xyz"][0, 2] == pytest.approx(true.shapes[0, 2], abs=0.1)


@pytest.mark.parametrize("name", MEASURING)
def test_no_stems_give_a_layer_with_the_same_fields(measure, name):
    out = measure(name, stems_layer([], "field=tag:string"))
    assert out.featureCount() == 0
    assert out.fields().names() == [*(field.name for field in MEASURING[name]), "tag"]


def test_stems_of_another_place_are_refused(measure):
    with pytest.raises(QgsProcessingException, match="No point of the layer my stems lies within"):
        measure("fitdbh", stems_layer([(point(demo.ORIGIN, 500),)]))
