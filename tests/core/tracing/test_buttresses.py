"""Solid buttresses in a handheld scan get their tape girth, and a measuring point above them."""

import numpy as np
from scipy.spatial import ConvexHull

from heuristics import needs, unless
from stemmap.core.tracing import outer_wall
from woods import Wood, diameter_at

ANGLES = np.linspace(0, 2 * np.pi, 3000)


def buttressed(seed, bole_cm, top_m, reach_radii, width_rad):
    """The map, and the tape's diameter at breast height. `reach_radii` has a value a buttress."""
    towards = 2 * np.pi * np.arange(len(reach_radii)) / len(reach_radii)
    off_rad = np.angle(np.exp(1j * (ANGLES[:, None] - towards)))
    ridges = np.exp(-((off_rad / width_rad) ** 2)) @ reach_radii

    def outline(h):
        radius_m = diameter_at(h, bole_cm, 32) / 200 * (1 + max(1 - h / top_m, 0) ** 1.3 * ridges)
        return radius_m * np.exp(1j * ANGLES)

    wood = Wood(12, noise=0.015, seed=seed)
    wood.keep(lambda x, y, _: np.hypot(x - 6, y - 6) > bole_cm / 200)
    for h in np.arange(0, top_m, 0.025):
        along_m = np.append(0, np.cumsum(np.abs(np.diff(outline(h)))))
        xy = np.interp(wood.rng.uniform(0, along_m[-1], int(40 * along_m[-1])), along_m, outline(h))
        wood.add(6 + xy.real, 6 + xy.imag, np.full(len(xy), h))
    wood.conifer(6, 6, bole_cm, 32, seen=(top_m, 20))
    tape_m = ConvexHull(np.column_stack([outline(1.3).real, outline(1.3).imag])).area
    return wood.mapped(), 100 * tape_m / np.pi


def off_the_tape(mapped, tape_cm):
    tree = mapped.at((6, 6), 0.4)
    return abs(tree["dbh_cm"] / tape_cm - 1) / 0.07 + unless(len(mapped) == 1)


@needs(outer_wall, "PATCH_NOISES", 0)
def test_a_wall_that_noise_has_thickened_is_taped(seed):
    return off_the_tape(*buttressed(seed, 88, 5, [2.5, 2, 2.7, 1.8, 2.2], 0.2))


@needs(outer_wall, "RIDGE_M", 3.0)
def test_the_back_of_a_buttress_is_no_stem_and_is_under_the_tape(seed):
    return off_the_tape(*buttressed(seed, 88, 5, [2.5, 2, 2.7, 1.8, 2.2], 0.2))


def test_the_totals_take_the_bole_above_the_planks_and_no_ivy_is_taken_off():
    mapped, tape_cm = buttressed(0, 100, 4, [2.8, 2.2, 2.6, 2], 0.2)
    tree = mapped.at((6, 6), 0.4)
    assert abs(tree["dbh_cm"] - tape_cm) < 2 * tree["dbh_se_cm"] < 0.15 * tape_cm
    assert 3 < tree["pom_m"] < 5
    assert abs(tree["d_pom_cm"] / diameter_at(4.5, 100, 32) - 1) < 0.05
    assert "ivy" not in tree["note"]
