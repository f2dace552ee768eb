"""Progress moves and Cancel stops each algorithm of the field workflow, leaving no output."""

import laspy
import numpy as np
import pytest
from qgis.core import QgsProcessingException

from tree_layers import box, layer, points

XY = np.random.default_rng(0).uniform(0, 20, (20, 2))


@pytest.fixture
def inputs(tmp_path):
    sheet, scan = tmp_path / "sheet.csv", tmp_path / "scan.las"
    sheet.write_text("x,y,dbh\n1,2,30\n3,4,20\n")
    cloud = laspy.create()
    cloud.x, cloud.y, cloud.z = *XY.T, np.zeros(20)
    cloud.add_extra_dim(laspy.ExtraBytesParams("is_stem", "u1"))
    cloud.is_stem = np.arange(20) % 2
    cloud.write(scan)
    trees, plots = points(XY), layer("Polygon", [box(0, 0, 20, 10), box(0, 10, 20, 20)])
    return {
        "importfield": {"INPUT": sheet},
        "align": {"INPUT": trees, "REFERENCE": points(XY)},
        "applytransform": {"INPUT": trees, "SCANNER": "5,5"},
        "accuracy": {"INPUT": trees, "REFERENCE": points(XY)},
        "pointaccuracy": {"INPUT": scan, "REFERENCE": scan},
        "standmetrics": {"INPUT": trees, "PLOTS": plots},
    }


@pytest.mark.parametrize(
    "name", ["importfield", "align", "applytransform", "accuracy", "pointaccuracy", "standmetrics"]
)
def test_cancelling_at_the_first_progress(run_algorithm, feedback, inputs, tmp_path, name):
    feedback.progressChanged.connect(lambda percent: percent > 0 and feedback.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run_algorithm(name, feedback, OUTPUT=tmp_path / "out.gpkg", **inputs[name])
    assert not (tmp_path / "out.gpkg").exists()
