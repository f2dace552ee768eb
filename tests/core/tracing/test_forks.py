"""Which branch of a fork is the stem."""

from dataclasses import replace

import numpy as np
import pytest

from heuristics import needs
from stemmap.core.tracing import fitted_stems, forks
from woods import Wood, butt_swell

FORK_M = 11.0  # above the seeds


def forked(seed, branch_cm):
    """A 30 cm trunk that goes straight on as a 12 cm shoot, and a branch that turns aside."""
    wood = Wood(8, seed=seed)
    wood.stem(3, 4, 30, 60, seen=(0, FORK_M), shape=butt_swell)
    wood.limb((3, 4, FORK_M), (3, 4, FORK_M + 5), 13, 10)
    wood.limb((3, 4, FORK_M), (6, 4, FORK_M + 5), branch_cm, 0.8 * branch_cm)
    return wood


def section_at(wood, height_m):
    """How far aside the stem is there, and its diameter."""
    (trace,) = wood.tracing().traces
    level = np.abs(trace.height_m - height_m).argmin()
    return abs(trace.axes.xy[level] - trace.axes.xy[0]), trace.diameter_cm[level]


@needs(fitted_stems, "with_main_branch", lambda trace, _: trace)
def test_the_stem_goes_on_along_the_thicker_branch(seed):
    aside_m, diameter_cm = section_at(forked(seed, 22), FORK_M + 2.3)
    return max(abs(aside_m - 2.3 * 3 / 5) / 0.1, abs(diameter_cm - 20) / 1)


@needs(forks, "THICKER", 0.5)
def test_a_branch_that_is_no_thicker_is_not_followed(seed):
    return section_at(forked(seed, 11), FORK_M + 2.3)[0] / 0.1


@needs(forks, "_are_traced", lambda axes, _: np.zeros(len(axes), bool))
def test_a_neighbour_that_crosses_the_fork_is_no_branch(seed):
    wood = Wood(10, seed=seed)
    wood.stem(5, 4, 30, 60, seen=(0, FORK_M), shape=butt_swell)
    wood.limb((5, 4, FORK_M), (5, 4, FORK_M + 5), 13, 10)
    wood.limb((1, 4.3, 0), (6.8, 4.3, FORK_M + 5), 26, 18)
    upright = max(wood.tracing().traces, key=lambda trace: trace.dbh_cm)
    astray_m = abs(upright.axes.xy[-1] - upright.axes.xy[0])
    return max(astray_m / 0.1, abs(upright.height_m[-1] - FORK_M - 5))


@pytest.fixture(scope="module")
def fits():
    """Along the shoot, and along the thicker branch."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "with_main_branch", lambda trace, _: trace)
        (shoot,) = forked(0, 22).tracing().traces
    return shoot, forked(0, 22).tracing().traces[0]


def test_a_circle_round_twigs_is_no_branch(fits):
    shoot, branch = fits
    above = branch.height_m > FORK_M + 0.5
    wide = replace(branch.axes, radius_m=np.where(above, 0.14, branch.axes.radius_m))
    twigs = (
        replace(branch, axes=wide),
        replace(branch, arc_deg=np.where(above, 180, branch.arc_deg)),
        replace(branch, clarity=np.where(above, 0.5, branch.clarity)),
    )
    assert forks.with_main_branch(shoot, branch) is branch
    assert [forks.with_main_branch(shoot, each) is shoot for each in twigs] == [True] * 3
