"""Gather all that is known of each possible top, and give each its chance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Indices
from ..model.canopy_surface import crown_tops
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..tracing.taper_height import STAND_SPREAD, Heights, taper_heights, with_stand_curve
from ..tracing.trace import Trace
from .last_bark import last_bark
from .ownership import NOBODY, UNDERSTORY, fair_shares, path_owners
from .stem_ends import stem_ends
from .top_candidates import Candidates, find_candidates
from .top_choice import as_chances, choose, moments_m, weigh
from .top_context import (
    Courses,
    course_context,
    rival_context,
    rival_courses,
    stand_context,
    stem_context,
)
from .top_network import Network
from .vegetation import Vegetation

EDGE_M = 3.0  # [physics] further within the scan, a crown is seldom cut by its edge
FIRST_SHARE = 0.4  # [real] up to here, it costs no accuracy on trees left out of the fit
LEAST_CHANCE = 1e-4  # [design] the first guess rules nothing out


class Tops(NamedTuple):
    """The candidates, and what can be said of them before any is preferred."""

    candidates: Candidates
    dbh_cm: Floats
    by_taper: Heights
    context: dict[str, Floats]
    courses: Courses


def possible_tops(
    cloud: Cloud, vegetation: Vegetation, dsm: Grid, traces: Sequence[Trace], hidden: Indices
) -> Tops:
    """Each tree's, after a first sharing of the vegetation."""
    dbh_cm, by_taper = np.array([trace.dbh_cm for trace in traces]), taper_heights(traces)
    expected = with_stand_curve(dbh_cm, by_taper, by_taper)
    height_m = np.maximum(expected.height_m, [trace.height_m[-1] for trace in traces])
    owners = path_owners(vegetation, traces, hidden)
    shares = fair_shares(
        vegetation, owners.tree, traces, height_m, np.maximum(expected.spread, STAND_SPREAD)
    )
    summits, ends = crown_tops(dsm, vegetation.top), stem_ends(cloud, traces)
    candidates = find_candidates(vegetation, traces, owners, shares, summits, ends)
    xyz, owner = candidates.xyz, np.append(owners.tree, 0)[candidates.voxel]
    context = {
        "within_edge": np.clip(cloud.depth_inside_m(xyz), 0, EDGE_M),
        "under_canopy": np.log1p(np.maximum(dsm.filled[dsm.cells(xyz)] - xyz[:, 2], 0)),
        "understory": (owner == UNDERSTORY) * 1.0,
        "unreached": (owner == NOBODY) * 1.0,
    }
    context |= stem_context(candidates, traces, ends)
    context |= {name: own[candidates.tree] for name, own in last_bark(cloud, traces).items()}
    context |= course_context(candidates, traces, vegetation, owners.tree)
    return Tops(candidates, dbh_cm, by_taper, context, rival_courses(candidates, traces))


def all_evidence(tops: Tops, weights: Mapping[str, float]) -> dict[str, Floats]:
    """With the first guess at every tree's top, which these `weights` give."""
    candidates, tree = tops.candidates, tops.candidates.tree
    chances, evidence = weigh(candidates, tops.dbh_cm, tops.by_taper, weights)
    mean_m, spread_m = moments_m(candidates, chances)
    over_guess_m = candidates.height_m - choose(candidates, chances).height_m[tree]
    guess = {
        "first_chance": np.log(chances + LEAST_CHANCE),
        "over_first_guess": np.arcsinh(over_guess_m),
        "first_spread": np.log1p(spread_m)[tree],
    }
    rivals = rival_context(candidates, tops.courses, chances, mean_m, spread_m)
    stand = stand_context(candidates, tops.courses, tops.dbh_cm, mean_m, spread_m)
    return evidence | tops.context | guess | rivals | stand


def top_chances(tops: Tops, weights: Mapping[str, float], network: Network) -> Floats:
    """Of each candidate. A tree's add up to 1.

    The first guess keeps a share of the log odds. Being linear, it errs less on a tree that is like
    none in the fit.
    """
    evidence = all_evidence(tops, weights)
    log_odds = FIRST_SHARE * evidence["first_chance"] + (1 - FIRST_SHARE) * network.scores(evidence)
    return as_chances(tops.candidates.tree, log_odds)
