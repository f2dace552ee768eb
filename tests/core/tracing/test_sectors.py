"""The sectors into which a stem's girth is divided."""

import numpy as np
import pytest

from stemmap.core.tracing.bark import SECTORS, sector_of


@pytest.mark.parametrize("kind", [np.complex64, np.complex128])
def test_sectors_run_anticlockwise_from_the_west(kind):
    sectors = np.arange(SECTORS)[:, None]
    angles = np.pi + 2 * np.pi * (sectors + np.array([0.01, 0.5, 0.99])) / SECTORS
    for radius_m in (0.001, 0.2, 100):
        assert (sector_of((radius_m * np.exp(1j * angles)).astype(kind)) == sectors).all()


@pytest.mark.filterwarnings("error")
def test_points_on_a_limit_or_on_the_axis_have_a_sector():
    offsets = np.array([0, 1, -1, 1j, -1j, complex(-1, -0.0)], np.complex64)
    assert set(sector_of(offsets)) <= set(range(SECTORS))
