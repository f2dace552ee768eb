"""What was not mapped is listed, and a point placed there is measured."""

import numpy as np
import pytest

from scans import CORNER, save_scan
from tree_layers import rows
from woods import Wood


def test_the_candidates_can_be_measured_as_stems(run_algorithm, tmp_path):
    wood = Wood(8)
    wood.conifer(2, 4, 35, 20)
    wood.stem(5, 4, 14, 12, seen=(2.2, 9))
    wood.crown(6.5, 6.5, 0.3, 5.5, 1)
    scan = str(save_scan(tmp_path / "scan.las", np.concatenate(wood.parts) + CORNER, "EPSG:32633"))
    outputs = {name: str(tmp_path / f"{name}.gpkg") for name in ("OUTPUT", "CANDIDATES")}
    run_algorithm("mapstems", INPUT=scan, **outputs)
    assert len(rows(outputs["OUTPUT"])) == 1
    fir, stem = rows(outputs["CANDIDATES"])
    assert "stem is hidden" in fir["reason"] and fir["rough_height_m"] == pytest.approx(
        5.5, abs=0.3
    )
    assert stem["xy"] == pytest.approx(np.add(CORNER[:2], (5, 4)), abs=0.05)

    measured = run_algorithm("fitdbh", INPUT=scan, STEMS=outputs["CANDIDATES"], OUTPUT="memory:")
    fir, stem = rows(measured["OUTPUT"])
    assert fir["dbh_cm"] is None and fir["quality"] == "poor"
    assert stem["dbh_cm"] == pytest.approx(14, abs=1)
