"""Gather all that is known of each possible top, and give each its chance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats
from ..tracing.taper_height import Heights
from .claim_evidence import FARTHEST
from .network import Network
from .ownership import NOBODY, UNDERSTORY
from .stand import Stand
from .stem_ends import amid_round_stems
from .top_candidates import Candidates, find_candidates
from .top_choice import as_chances, choose, moments_m, weigh
from .top_context import (
    Courses,
    course_context,
    rival_context,
    rival_courses,
    stand_context,
    stem_context,
    taper_context,
)
from .way_up import other_tips

EDGE_M = 3.0  # [physics] further within the scan, a crown is seldom cut by its edge
FIRST_SHARE = 0.4  # [real] of the paths' log odds: being linear, it errs less on a strange tree
PATHS_SHARE = 0.5  # [design] of a doubtful tree's chances: the two opinions count alike
DOUBT_M = (1.0, 1.5)  # [design] the paths' spread, over which the shares gain their say
LEAST_CHANCE = 1e-4  # [design] the first guess rules nothing out


class Tops(NamedTuple):
    """The candidates, and what can be said of them before any is preferred."""

    candidates: Candidates
    dbh_cm: Floats
    by_taper: Heights
    context: dict[str, Floats]
    courses: Courses


def possible_tops(stand: Stand) -> Tops:
    """Each tree's."""
    traces, owners = stand.traces, stand.owners
    candidates = find_candidates(stand)
    xyz, owner = candidates.xyz, np.append(owners.tree, 0)[candidates.voxel]
    cost = np.log1p(np.minimum(np.append(owners.cost, 0)[candidates.voxel], FARTHEST))
    context = {
        "within_edge": np.clip(stand.footprint.depth_m(xyz), 0, EDGE_M),
        "under_canopy": np.log1p(stand.under_canopy_m(xyz)),
        "understory": (owner == UNDERSTORY) * 1.0,
        "unreached": (owner == NOBODY) * 1.0,
        "path": cost,
        "own_path": cost * candidates.evidence["own"],
    }
    context |= stem_context(candidates, traces, stand.ends)
    context |= {name: own[candidates.tree] for name, own in stand.last_bark.items()}
    context |= course_context(candidates, traces, stand.vegetation, owners.tree)
    context |= other_tips(candidates)
    context["seen_gap"] = context["longest_gap"] * amid_round_stems(traces)[candidates.tree]
    courses = rival_courses(candidates, traces)
    return Tops(candidates, stand.dbh_cm, stand.by_taper, context, courses)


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
    tapers = taper_context(candidates, tops.by_taper, mean_m, spread_m)
    return evidence | tops.context | guess | rivals | stand | tapers


def top_chances(
    tops: Tops,
    shared: Mapping[str, Floats],
    weights: Mapping[str, float],
    by_paths: Network,
    by_shares: Network,
) -> Floats:
    """Of each candidate: a mixture of two opinions. A tree's add up to 1.

    `shared` is the evidence of the shares. They only settle what the paths leave in doubt: they are
    more often right, but will give a tree any crown above it that has no stem.
    """
    evidence, tree = all_evidence(tops, weights), tops.candidates.tree
    first, network = evidence["first_chance"], by_paths.scores(evidence)
    paths = as_chances(tree, FIRST_SHARE * first + (1 - FIRST_SHARE) * network)
    shares = as_chances(tree, by_shares.scores({**evidence, **shared}))
    weight = np.interp(moments_m(tops.candidates, paths)[1], DOUBT_M, (1, PATHS_SHARE))[tree]
    return weight * paths + (1 - weight) * shares
