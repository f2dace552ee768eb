"""Stems of which a single scan shows too little for the usual rule."""

from dataclasses import replace

import numpy as np

from heuristics import needs, unless
from stemmap.core.tracing import glimpses, tracer
from woods import Wood

OTHERS = [(2, 2), (2, 5), (2, 8), (5, 2), (5, 8), (8, 2)]
STRIP = {"seen": (0.8, 2.3), "arc_deg": 90}


def stand(seed, arc_deg=170):
    wood = Wood(10, seed=seed)
    for x, y in OTHERS:
        wood.stem(x, y, 25, 14, seen=(0, 6), arc_deg=arc_deg)
    return wood


def is_only_a_candidate(wood, xy):
    mapped = wood.mapped()
    return unless(len(mapped) == len(OTHERS) and len(mapped.reasons_near(xy)) > 0)


@needs(glimpses, "LEAST_SHARE", 1)
def test_a_strip_between_shadows_is_mapped_as_poor(seed):
    wood = stand(seed)
    xy = wood.stem(7, 6, 25, 14, **STRIP)
    mapped = wood.mapped()
    if len(mapped) == len(OTHERS):
        return np.inf
    tree = mapped.at(xy)
    assert tree["quality"] == "poor"
    assert "shadow" in tree["note"]
    return abs(tree["dbh_cm"] - 25) / 2


@needs(glimpses, "is_single_scan", lambda _: True)
def test_several_scans_leave_no_such_shadows(seed):
    wood = stand(seed, 360)
    return is_only_a_candidate(wood, wood.stem(7, 6, 25, 14, **STRIP))


@needs(glimpses, "APART_M", 0)
def test_a_strip_beside_a_stem_may_be_its_limb(seed):
    wood = stand(seed)
    return is_only_a_candidate(wood, wood.stem(5, 7.1, 25, 14, **STRIP))


@needs(glimpses, "STEEPEST_SLOPE", np.inf)
def test_a_leaning_strip_may_be_a_limb(seed):
    wood = stand(seed)
    return is_only_a_candidate(wood, wood.stem(7, 6, 25, 14, lean_deg=13, **STRIP))


@needs(glimpses, "MOST_NOISES", np.inf)
def test_a_blurred_strip_may_be_foliage(seed):
    wood = stand(seed)
    wood.stem(7, 6, 25, 14, **STRIP)
    tracing = wood.tracing()
    *stems, strip = sorted(tracing.traces, key=lambda trace: trace.is_glimpsed)
    blurred = replace(strip, scatter_m=np.full_like(strip.scatter_m, 0.02))
    shares = np.append(np.ones(len(stems)), 0.8)
    return unless(not glimpses.are_glimpsed([*stems, blurred], shares, tracing.noise_m).any())


@needs(glimpses, "LEAST_ARC_DEG", 0)
def test_a_narrow_strip_may_be_flat(seed):
    wood = stand(seed)
    return is_only_a_candidate(wood, wood.stem(7, 6, 25, 14, seen=(0.3, 3.3), arc_deg=55))


@needs(glimpses, "STEP_M", np.inf)
def test_a_strip_above_breast_height_gives_no_dbh(seed):
    wood = stand(seed)
    return is_only_a_candidate(wood, wood.stem(7, 6, 25, 14, seen=(2.1, 3.8), arc_deg=90))


@needs(tracer, "stands_apart", lambda *_: True)
def test_a_glimpsed_stem_that_its_crown_leads_to_is_mapped_once(seed):
    wood = stand(seed)
    wood.stem(7, 6, 25, 14, **STRIP)
    wood.crown(7, 6, 2.4, 12, 0.5, 20_000)
    traces = wood.tracing().traces
    return unless(len(traces) == len(OTHERS) + 1 and not any(t.is_glimpsed for t in traces))
