"""Whether a forester needs to look at a traced stem, and why."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.doubts import Doubt, holding
from ...tracing.false_stems import SAPLING_M
from ...tracing.strips import is_too_slender
from ...tracing.trace import ALL_ROUND_DEG, Trace
from ...tracing.track import STEP_M
from ...trees.haze import is_diffuse
from .sleeves import is_wrapped


class Limits(NamedTuple):
    """Beyond the first a stem is fair, and beyond the second poor."""

    fair: float
    poor: float


HIDDEN_M = Limits(0.0, 1.1)  # [tuned] from breast height to a section that was seen
ARC_DEG = Limits(100.0, 65.0)  # [tuned] a strip can be fitted on the wrong side
CLARITY = Limits(0.55, 0.4)  # [tuned]
CROWDED_CLARITY = CLARITY.poor  # [design] one so faint section, amid clear ones, may be drawn aside
SEEN_M = Limits(3.0, 2.5)  # [tuned] shorter stems are mostly leafy saplings
SE_CM = Limits(1.2, 2.4)  # [statistics] most lie well under it, so 95 % of the good are within 2 cm
SE_SHARE = Limits(0.02, 0.12)  # [physics] of the DBH: a tape does no better on a thick stem
NEAR_M = 1.1  # [design] the sections within this of the nearest seen one speak for breast height
HOLLOW_SCATTERS = 2.5  # [statistics] a shell of a smaller radius shows no hollow
FORK_SHARE, FORK_CLARITY = 0.7, 0.75  # [physics] an even fork; [tuned] it spoils a fainter section
FLUTED = 0.05  # [physics] of the girth, added by a tape: the basal area is then a tenth too high
LIANA_CM = 10  # [literature] few lianas are thicker
OVAL = 0.1  # [physics] of the radius: the long and short diameters then differ by a fifth


class Setting(NamedTuple):
    """Whether a stem is on the scan's edge, overlaps a neighbour, or is in a faulty scan."""

    cut: bool
    fused: bool
    doubled: bool
    unsure_ground: bool


def doubts_about(trace: Trace, se_cm: float, pom: int, setting: Setting) -> list[Doubt]:
    """All that could be wrong with its DBH. `pom` is the section that a crew would measure."""
    at, hidden_m = trace.breast, trace.hidden_m
    near = trace.seen & (np.abs(trace.height_m - trace.height_m[at]) < hidden_m + NEAR_M)
    arc_deg, clarity = np.median(trace.arc_deg[near]), trace.clarity[near].mean()
    is_crowded = trace.seen[at] and trace.clarity[at] < CROWDED_CLARITY and clarity >= CLARITY.fair
    seen_m = trace.seen.sum() * STEP_M
    oval = abs(trace.harmonics_m[at, 0]) > OVAL * trace.axes.radius_m[at]
    is_fluted = at in trace.irregular or trace.bridged.get(at, 0) > FLUTED
    se_limit_cm = Limits(*np.maximum(SE_CM, np.multiply(SE_SHARE, trace.dbh_cm)))
    hidden = f"hidden at breast height, inferred from {hidden_m:g} m away"
    arc = f"only {arc_deg:.0f}° of the girth was seen"
    faint = "few points, or hard to tell from branches and leaves"
    why = "one side was seen" if arc_deg < ALL_ROUND_DEG else "the bark is rough or the points few"
    why = "it is far from round" if is_fluted and arc_deg >= ALL_ROUND_DEG else why
    why = "the scans are misregistered" if trace.walls_apart_m else why
    why = "leaves hide the bark" if trace.ivy_m else why
    uncertain = f"DBH is uncertain by {1.96 * se_cm:.0f} cm, as {why}"
    not_round = "buttressed or not round: DBH is as by a taut tape"
    if trace.is_twin:
        not_round = "two stems grown together, or very oval: DBH is as by a tape round the whole"
    swollen = f"swollen at breast height, so totals use the diameter at {trace.height_m[pom]:.1f} m"
    seen_through = f"wrapped in ivy or the like, for which {200 * trace.ivy_m:.0f} cm is taken off"
    # An open arc may run through both branches of a fork.
    is_whole_ring = trace.clarity[at] >= FORK_CLARITY and trace.arc_deg[at] >= ALL_ROUND_DEG
    return holding(
        (hidden_m > HIDDEN_M.fair, Doubt(hidden, hidden_m > HIDDEN_M.poor)),
        (arc_deg < ARC_DEG.fair, Doubt(arc, arc_deg < ARC_DEG.poor)),
        (clarity < CLARITY.fair, Doubt(faint, clarity < CLARITY.poor)),
        (is_crowded, Doubt("leaves or shoots crowd the bark just at breast height")),
        (
            seen_m < SEEN_M.fair and not trace.is_plain_at_breast,
            Doubt(f"only {seen_m:g} m of stem was seen", seen_m < SEEN_M.poor),
        ),
        (trace.is_glimpsed, Doubt("mostly in the shadow of other things", True)),
        (oval or is_fluted, Doubt(not_round)),
        (trace.is_crooked, Doubt("very crooked, as a liana is too", trace.dbh_cm < LIANA_CM)),
        (setting.cut, Doubt("cut by the edge of the scan")),
        (pom != at, Doubt(swollen)),
        (_forks(trace), Doubt("forks at breast height", not is_whole_ring)),
        (trace.ivy_m > 0, Doubt(seen_through, True)),
        (
            not trace.ivy_m and is_wrapped(trace),
            Doubt("wrapped in ivy or the like, so the DBH is too large", True),
        ),
        (trace.has_deep_shell, Doubt("the points lie too deep for bark, as in ivy", True)),
        (is_diffuse(trace), Doubt("the points are too diffuse for bark", True)),
        (_is_blurred_sapling(trace), Doubt("so thin and short that noise or leaves may widen it")),
        (
            is_too_slender(trace),
            Doubt("too thin for its height, so only a strip may have been seen"),
        ),
        (setting.doubled, Doubt("the scan is doubled, so this may be a copy")),
        (
            setting.unsure_ground,
            Doubt("the level of the ground is unsure, and so is breast height"),
        ),
        (setting.fused, Doubt("joined to a neighbour at breast height")),
        (se_cm > se_limit_cm.fair, Doubt(uncertain, se_cm > se_limit_cm.poor)),
    )


def _forks(trace: Trace) -> bool:
    """Whether a round stem loses half its area within the metre around breast height."""
    below, above = max(trace.breast - 1, 0), trace.breast + 1
    is_round = trace.seen[below] and trace.seen[above] and not trace.irregular
    return bool(is_round and trace.diameter_cm[above] < FORK_SHARE * trace.diameter_cm[below])


def _is_blurred_sapling(trace: Trace) -> bool:
    is_solid = trace.dbh_cm / 200 < HOLLOW_SCATTERS * trace.foot_scatter_m
    return bool(is_solid and trace.height_m[-1] < SAPLING_M)
