"""Outputs arrive named, stacked and styled: checked on what QGIS draws."""

from dataclasses import replace

import numpy as np
import pytest
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor

from stemmap.core import styles
from stemmap.core.model import fields
from stemmap.core.model.layers import Geometry, Layer
from stemmap.core.write.geopackage import write_geopackage
from tree_layers import points

BLACK = (0, 0, 0)
SIDE_PX = 400


def draw(layer, centre, width_m, ground=BLACK):
    """The layer as rows of RGB, and its labels."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setBackgroundColor(QColor(*ground))
    settings.setOutputSize(QSize(SIDE_PX, SIDE_PX))
    settings.setOutputDpi(96)
    settings.setExtent(QgsRectangle.fromCenterAndSize(QgsPointXY(*centre[:2]), width_m, width_m))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image, placed = job.renderedImage(), job.takeLabelingResults()
    bgra = np.frombuffer(image.constBits().asstring(4 * SIDE_PX**2), np.uint8)
    labels = {each.labelText for each in placed.labelsWithinRect(settings.extent())}
    return bgra.reshape(SIDE_PX, SIDE_PX, 4)[..., 2::-1], labels


def area_px(image, colour):
    return np.sum((np.abs(image.astype(int) - colour[:3]) < 12).all(axis=2))


def check_tree_style(layer):
    """For stems at X 0 (good, 50 cm), 5 (poor, 15 cm) and -5 (not measured)."""
    image, labels = draw(layer, (0, 0), 40)
    assert area_px(image, styles.GREEN) > 2 * area_px(image, styles.RED) > 0
    assert area_px(image, styles.GREY) > 0 == area_px(image, styles.YELLOW)
    assert labels == {"1: 50.0 cm", "2: 15.0 cm", "3"}
    assert draw(layer, (0, 0), 400)[1] == set()
    close, _ = draw(layer, (0, 0), 2)
    assert area_px(close[160:240, 160:240], BLACK) == 80 * 80 and area_px(close, styles.GREEN)


@pytest.fixture
def three_trees():
    columns = {"tree_id": [1, 2, 3], "dbh_cm": [50, 15, None], "quality": ["good", "poor", None]}
    xyz = np.array([(0, 0, 0), (5, 0, 0), (-5, 0, 0)])
    wkt = points([]).crs().toWkt()
    return Layer("trees", Geometry.POINT_Z, fields.TREES, columns, xyz, wkt)


def test_a_geopackage_opens_styled_and_keeps_the_users_own_style(three_trees, tmp_path):
    path = tmp_path / "stemmap.gpkg"
    for _ in ("new", "replaced"):
        write_geopackage(path, [three_trees], "")
        layer = QgsVectorLayer(f"{path}|layername=trees")
        check_tree_style(layer)
        assert layer.fields().field("dbh_cm").alias() == "DBH (cm)"
    layer.setOpacity(0.5)
    layer.saveStyleToDatabase("mine", "", True, "")
    write_geopackage(path, [three_trees], "")
    assert QgsVectorLayer(layer.source()).opacity() == 0.5


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", None])
def test_every_format_loads_styled_with_aliases(
    run_and_load, feedback, three_trees, tmp_path, name
):
    write_geopackage(tmp_path / "in.gpkg", [three_trees], "")
    given = {"INPUT": tmp_path / "in.gpkg", "SCANNER": "0,0 [EPSG:3067]"}
    given |= {"OUTPUT": tmp_path / name} if name else {}
    (layer,) = run_and_load("applytransform", feedback, **given).values()
    assert not any("lias" in warning for warning in feedback.warnings)
    assert layer.name() in (("Moved layer (a)", "a") if name else ("Moved layer",))
    check_tree_style(layer)
    assert {"DBH (cm)", "Lean azimuth (°)"} <= {field.alias() for field in layer.fields()}


def test_a_map_with_no_crs_is_drawn_alike(three_trees, tmp_path):
    write_geopackage(tmp_path / "a.gpkg", [replace(three_trees, crs_wkt=None)], "")
    check_tree_style(QgsVectorLayer(str(tmp_path / "a.gpkg")))


def test_matched_missed_and_false_stems_differ(run_and_load):
    mapped, field = points([(0, 0), (5, 0)]), points([(0, 0.1), (-5, 0)])
    image, _ = draw(run_and_load("accuracy", INPUT=mapped, REFERENCE=field)["Matches"], (0, 0), 15)
    for third, colour in zip(
        np.array_split(image, 3, axis=1), (styles.YELLOW, styles.GREEN, styles.RED), strict=True
    ):
        assert area_px(third, colour) == area_px(image, colour) > 0


def test_a_stem_map_arrives_stacked_with_the_stems_in_sight(
    run_and_load, feedback, demo_scan, demo_plot
):
    loaded = run_and_load("mapstems", feedback, INPUT=demo_scan)
    assert feedback.infos[-2] == feedback.infos[-1] and "Mapped 6 trees" in feedback.infos[-1]
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    assert [(node.name(), node.isVisible()) for node in nodes] == [
        ("Trees", True),
        ("Candidates", True),
        ("Stem curves", False),
        ("Stem outlines", True),
        ("Crowns", True),
        ("Slice at breast height", True),
        ("Canopy height", False),
        ("Terrain", True),
    ]
    assert loaded["Terrain"].renderer().type() == "hillshade"
    assert loaded["Canopy height"].renderer().type() == "singlebandpseudocolor"
    for name in ("Stem outlines", "Crowns", "Slice at breast height"):
        image, _ = draw(loaded[name], demo_plot.trees.shapes[0], 10)
        assert 0.8 < area_px(image, BLACK) / SIDE_PX**2 < 1, f"{name} should be mostly clear"


def test_the_slice_shows_each_stem_as_a_ring_in_its_place(demo_map, demo_plot):
    image = QgsRasterLayer(demo_map["SLICE"])
    assert image.crs().authid() == "EPSG:32633"
    angles = np.radians(np.arange(0, 360, 10))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    for centre, dbh_cm in zip(demo_plot.trees.shapes, demo_plot.trees["dbh_cm"], strict=True):
        inside, bark, outside = (
            np.mean([image.dataProvider().sample(QgsPointXY(*xy), 1)[0] for xy in ring])
            for ring in centre[:2] + circle * (dbh_cm / 200 * np.r_[0.1, 1, 2.5])[:, None, None]
        )
        assert bark > 0.25 and max(inside, outside) < 0.1


def test_the_form_and_the_map_tip_lead_with_what_matters(three_trees, tmp_path):
    more = {
        "dbh_se_cm": [1, 1, 1],
        "dbh_manual_cm": [None, 17, None],
        "remark": ["<b>", None, None],
    }
    write_geopackage(
        tmp_path / "a.gpkg", [replace(three_trees, columns=three_trees.columns | more)], ""
    )
    layer = QgsVectorLayer(str(tmp_path / "a.gpkg"))
    form = layer.editFormConfig()
    assert [each.name() for each in form.tabs()[0].children()][:3] == ["tree_id", "quality", "note"]
    assert [column.name for column in layer.attributeTableConfig().columns()][2] == "note"
    assert [form.readOnly(layer.fields().indexOf(n)) for n in ("dbh_cm", "dbh_manual_cm")] == [
        True,
        False,
    ]
    context, tips = layer.createExpressionContext(), []
    for feature in layer.getFeatures():
        context.setFeature(feature)
        tips.append(QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context))
    assert "DBH 50.0 ± 2.0 cm" in tips[0] and "&lt;b>" in tips[0] and "17.0 cm by hand" in tips[1]
    assert "[%" not in tips[2] and "2: 17.0 cm by hand" in draw(layer, (0, 0), 40)[1]


@pytest.mark.parametrize("ground", [(45, 85, 40), (120, 160, 70), (255, 255, 255)])
def test_outlines_show_on_any_ground_and_bark_more_than_twigs(
    run_and_load, demo_scan, demo_plot, ground
):
    loaded = run_and_load("mapstems", INPUT=demo_scan)
    for name, width_m in (("Stem outlines", 2), ("Crowns", 10)):
        image, _ = draw(loaded[name], demo_plot.trees.shapes[0], width_m, ground)
        assert np.sum(np.abs(image.mean(axis=2) - np.mean(ground)) > 50) > 100, name
    shader = loaded["Slice at breast height"].renderer().shader()
    twigs, bark = (np.array(shader.shade(value)[1:]) for value in (0.25, 1.0))
    contrast = [np.linalg.norm(own[:3] - ground) * own[3] / 255 for own in (twigs, bark)]
    assert contrast[1] > max(3 * contrast[0], 200)
