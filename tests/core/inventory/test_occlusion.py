"""The correction of a single scan, on shadows of known size."""

from math import asin, pi

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from stemmap.core.progress import Progress
from stemmap.core.write.las import write_points
from tree_layers import box, layer, points, rows

# One tree to each 4 m²: 2,500 a hectare.
TREES = np.indices((10, 10)).reshape(2, -1).T * 2.0 - 9


def corrected(run_algorithm, xy, dbh_cm, plot, **given):
    given = {"SCANNER": "0,0", "OUTPUT": "memory:"} | given
    trees = points(xy, None, dbh_cm=dbh_cm)
    result = run_algorithm(
        "standmetrics", INPUT=trees, PLOTS=layer("Polygon", [plot], None), **given
    )
    return rows(result["OUTPUT"])[0]


def test_the_shadow_of_one_stem(run_algorithm):
    ring = np.linspace(0, 2 * pi, 360, endpoint=False)[[*range(360), 0]]
    circle = f"POLYGON(({', '.join(f'{10 * np.cos(a)} {10 * np.sin(a)}' for a in ring)}))"
    plot = corrected(run_algorithm, [(2, 0)], [200.0], circle)
    # A sector of 60°, from the stem's back at 3 m to the edge at 10 m.
    share = 1 - asin(1 / 2) * (10**2 - 3**2) / (100 * pi)
    assert plot["seen_share"] == pytest.approx(share, abs=0.003)
    assert plot["stems_corr"] == pytest.approx(plot["stems_ha"] / share, rel=0.005)
    assert plot["corr_se"] == pytest.approx((1 - share) ** 0.5, abs=0.005)


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    """Level ground, and a screen 0.8 m from the scanner that hides the north-east quarter."""
    ground = np.indices((111, 111)).reshape(2, -1).T * 0.2 - 11
    angle, z = (
        axis.ravel() for axis in np.meshgrid(np.arange(0, pi / 2, 0.01), np.arange(0, 3, 0.01))
    )
    screen = np.column_stack([0.8 * np.cos(angle), 0.8 * np.sin(angle), z])
    path = tmp_path_factory.mktemp("screen") / "scan.las"
    write_points(
        path, np.vstack([np.c_[ground, np.zeros(len(ground))], screen]), None, "", Progress()
    )
    return {"plot": box(-10, -10, 10, 10), "CLOUD": path}


def test_a_quarter_hidden_by_a_thicket_is_made_up_for(run_algorithm, screened):
    seen = TREES[~(TREES > 0).all(axis=1)]
    plot = corrected(run_algorithm, seen, [20.0] * 75, **screened)
    assert (plot["stems_ha"], plot["vol_corr"]) == (1875, None)
    figures = [plot[name] for name in ("seen_share", "stems_corr", "ba_corr")]
    assert figures == pytest.approx([0.75, 2500, 25 * pi], rel=0.02)


@pytest.mark.parametrize(("scanner", "doubted"), [("0,0", False), ("3,0", True), ("8,8", True)])
def test_a_position_that_the_ground_returns_contradict(
    run_algorithm, feedback, tmp_path, scanner, doubted
):
    dip, azimuth = np.radians(np.meshgrid(np.arange(7, 60, 0.25), np.arange(360))).reshape(2, -1)
    reach = 1.5 / np.tan(dip)
    ground = np.column_stack([reach * np.cos(azimuth), reach * np.sin(azimuth), 0 * reach])
    write_points(tmp_path / "scan.las", ground, None, "", Progress())
    given = {"CLOUD": tmp_path / "scan.las", "SCANNER": scanner, "feedback": feedback}
    corrected(run_algorithm, TREES, [20.0] * 100, box(-10, -10, 10, 10), **given)
    assert any("single scan" in warning for warning in feedback.warnings) == doubted


def test_a_plot_in_the_shadow_is_not_corrected(run_algorithm, screened):
    plot = corrected(run_algorithm, TREES, [20.0] * 100, **screened | {"plot": box(2, 2, 10, 10)})
    assert (plot["seen_share"], plot["stems_corr"]) == (0, None)
    assert "not corrected" in plot["note"]


@pytest.mark.parametrize("scanner", [None, "300,0"])
def test_the_scanner_must_stand_in_the_scan(run_algorithm, screened, scanner):
    with pytest.raises(QgsProcessingException, match="SCANNER"):
        corrected(run_algorithm, TREES, [20.0] * 100, **screened, SCANNER=scanner)
