"""A traced stem's radii from the ground to its own top: as measured, but tapering as wood must."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...geometry.arrays import Floats
from ...model.fields import TREE
from ...tracing.measuring_point import measuring_level
from ...tracing.trace import Trace
from ...tracing.track import STEP_M
from ...trees.whole_trees import WholeTree
from .volume import frustums_m3

# A stem's radius goes with its distance from the top, to a power that is its form.
PARABOLOID = 0.5  # [literature] the fullest form of a whole stem
# The usual form of all that is above a section, which lies at this share of the tree's height.
LEVELS = (0.15, 0.35)  # [real] a stem that is lost lower is hidden; higher, it may also fork
USUAL_FORMS = (0.62, 0.9)  # [literature] a form factor of 0.47; in the crown, nearly a cone
USUAL_FORM_SDS = (0.18, 0.3)  # [real] between trees
SWELL_SHARE = 0.15  # [real] of the height: the taper below tells nothing of that above
TIP_FORMS = (0.5, 2.0)  # [literature] from a paraboloid to beyond a neiloid
TIP_M = 5.0  # [design] the last length of measured stem, which tells its own form
FORM_SD = 0.25  # [tuned] how far the form changes from there to the tip
STUB_DIAMETERS = (14, 28)  # [physics] a tip so short is a new crown on a break; so long, the stem
FIRM_SECTIONS = 5  # [statistics] their median withstands two that were fitted too thin
CRISP_M = 0.008  # [physics] the noise of a tripod scanner on bark
WIDENING_PER_M = 0.12  # [real] of the further noise: a mobile scanner's beam widens upper stems
# A section's blur is its scatter over its clarity. Its shell is some two blurs thick on each side.
HOLLOW_BLURS = (1.5, 3.0)  # [statistics] of the radius: from a solid blob to a plain ring
TRIMMED_SE = 0.5  # [design] of the volume that is taken off the sections as fitted
MODEL_SE = 0.02  # [simulated] of the volume: the butt, and the sections' shape


class Taper(NamedTuple):
    """The radius of each section that counts; the volume, its error and that one's chief cause."""

    radius_m: Floats
    volume_m3: float
    volume_se_m3: float
    chief_doubt: str


def taper_of(trace: Trace, tree: WholeTree, diameter_se_cm: Floats, noise_m: float) -> Taper:
    """Up to the last measured section, and from there by the stem's own form to the top."""
    height_m, at = trace.height_m, measuring_level(trace)
    is_whole = tree.crown.status == TREE and not tree.unseen
    usable = (trace.measured if is_whole else trace.seen) & (height_m < tree.height_m)
    body = slice(max(np.flatnonzero(usable).max(initial=0), trace.breast) + 1)
    height_m, radius_m = height_m[body], trace.axes.radius_m[body].copy()
    se_m, top_m = diameter_se_cm[body] / 200, max(tree.height_m, height_m[-1])
    at = min(max(at, trace.breast), len(radius_m) - 1)
    fitted_m3 = frustums_m3(height_m, trace.axes.xy[body], radius_m)
    firm_m = _without_sleeves(radius_m[at:], se_m[at:])
    radius_m[at + 1 :] = np.minimum(firm_m[1:], radius_m[at])
    if is_whole and top_m > height_m[-1]:
        fullest_m = radius_m[at] * ((top_m - height_m[at:]) / (top_m - height_m[at])) ** PARABOLOID
        widening_m = WIDENING_PER_M * max(noise_m - CRISP_M, 0) * (height_m[at:] - height_m[at])
        radius_m[at:] -= np.clip(radius_m[at:] - fullest_m, 0, widening_m)
        blur_m = (trace.scatter_m / np.maximum(trace.clarity, 1e-3))[body]
        radius_m[at:] = _through_blur(height_m[at:], radius_m[at:], blur_m[at:], top_m)
    measured_m3 = frustums_m3(height_m, trace.axes.xy[body], radius_m)

    left_m = top_m - height_m[-1]
    cylinder_m3 = np.pi * radius_m[-1] ** 2 * left_m
    form, form_sd = _tip_form(height_m[at:], radius_m[at:], top_m)
    form *= is_whole
    tip_m3 = cylinder_m3 / (2 * form + 1)
    if is_whole:
        stub_m3 = np.pi * radius_m[-1] ** 2 * min(left_m, STEP_M / 2)
        tip_m3 = np.interp(
            left_m / (2 * radius_m[-1]), STUB_DIAMETERS, [min(stub_m3, tip_m3), tip_m3]
        )
    volume_m3 = float(measured_m3 + tip_m3)
    radius_share = np.average(se_m / radius_m, weights=radius_m**2)  # the sections err alike
    by_form_m3 = tip_m3 * 2 * form_sd / (2 * form + 1)
    errors_m3 = {
        "the diameters are unsure": 2 * volume_m3 * radius_share,
        f"the stem was measured only to {height_m[-1]:.0f} m": by_form_m3,
        "the height is unsure": np.pi * radius_m[-1] ** 2 * tree.height_se_m / (2 * form + 1),
        "twigs or noise widen the upper stem": TRIMMED_SE * (fitted_m3 - measured_m3),
    }
    se_m3 = float(np.linalg.norm([*errors_m3.values(), MODEL_SE * volume_m3]))
    return Taper(radius_m, volume_m3, se_m3, max(errors_m3, key=errors_m3.__getitem__))


def _without_sleeves(radius_m: Floats, se_m: Floats) -> Floats:
    """Twigs only ever widen a section, so none may be much wider than a whole length below it."""
    firm_m = ndimage.median_filter(radius_m + se_m, FIRM_SECTIONS, mode="nearest")
    return np.minimum(radius_m, np.minimum.accumulate(firm_m))


def _through_blur(height_m: Floats, radius_m: Floats, blur_m: Floats, top_m: float) -> Floats:
    """A section with no hollow may be any stem up to that size, so it narrows by the usual form."""
    unsure = np.interp(radius_m / blur_m, HOLLOW_BLURS, (1, 0))
    left_m, form = top_m - height_m, np.interp(height_m / top_m, LEVELS, USUAL_FORMS)
    radius_m = radius_m.copy()
    for level in range(1, len(radius_m)):
        usual_m = radius_m[level - 1] * (left_m[level] / left_m[level - 1]) ** form[level]
        radius_m[level] -= unsure[level] * max(radius_m[level] - usual_m, 0)
    return radius_m


def _tip_form(height_m: Floats, radius_m: Floats, top_m: float) -> tuple[float, float]:
    """The form of the last measured metres, drawn towards the usual one; and that one's spread."""
    usual, spread = (
        float(np.interp(height_m[-1] / top_m, LEVELS, each))
        for each in (USUAL_FORMS, USUAL_FORM_SDS)
    )
    last = (height_m > max(height_m[-1] - TIP_M, SWELL_SHARE * top_m)) & (height_m < top_m)
    if last.sum() < 3:
        return usual, spread
    log_left = np.log(top_m - height_m[last])
    own = np.polyfit(log_left, np.log(radius_m[last]), 1)[0]
    variance = FORM_SD**2 + (0.05 / np.ptp(log_left)) ** 2  # radii are good to a twentieth
    gain = spread**2 / (spread**2 + variance)
    return float(np.clip(usual + gain * (own - usual), *TIP_FORMS)), spread
