"""Rough poses, from the stems that each pair of scans shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ..align.fits import MIN_PAIRS
from ..align.register import TOLERANCE, MirroredError, NotUniqueError, align
from ..errors import InputError
from ..geometry.arrays import Array, Indices, Points
from ..options import Settings
from ..progress import Progress
from .landmarks import Landmarks

# Two views of a stem agree to a few centimetres. The rest allows for a tilt on uneven ground.
SAME_STEM_M = 0.25
GROUND_SE_M = 0.05  # of the ground at a stem, as one scan sees it
TILT_SE_RAD = np.radians(2.0)
MATCHING = Settings([TOLERANCE], {TOLERANCE.name: SAME_STEM_M})

Motion = Array  # 4 by 4, from a scan's local metres to the fixed scan's


@dataclass(frozen=True)
class Link:
    """Two scans by their numbers, and the rows of the stems that they share."""

    first: int
    second: int
    first_rows: Indices
    second_rows: Indices


def moved(motion: Motion, xyz: Points) -> Points:
    """Rows of XYZ under a motion."""
    return xyz @ motion[:3, :3].T + motion[:3, 3]


def links_of(scans: Sequence[Landmarks], progress: Progress) -> tuple[list[Link], list[str]]:
    """Every pair whose stems match beyond chance; and for each scan, why it may have none."""
    links, pairs = [], [*combinations(range(len(scans)), 2)]
    reasons = [
        "its stems match no placed scan's better than chance"
        if len(scan.stems) > MIN_PAIRS
        else f"it shows {len(scan.stems)} stems, and more than {MIN_PAIRS} are needed"
        for scan in scans
    ]
    quiet = progress.hidden().quiet()
    for first, second in progress.each(pairs):
        try:
            found = align(scans[first].stems, scans[second].stems, MATCHING, quiet, len(pairs))
        except MirroredError:
            reasons[first] = reasons[second] = "it is a mirror image of another scan"
        except NotUniqueError:
            reasons[first] = reasons[second] = "its stems fit in several ways, as in a plantation"
        except InputError:
            continue
        else:
            links.append(Link(first, second, found.rows, found.reference_rows))
    return links, reasons


def chained(scans: Sequence[Landmarks], links: Sequence[Link], fixed: int) -> dict[int, Motion]:
    """The scans that links lead to from the fixed one, each by the most stems first."""
    motions = {fixed: np.eye(4)}
    while open_links := [k for k in links if (k.first in motions) != (k.second in motions)]:
        link = max(open_links, key=lambda link: len(link.first_rows))
        ends = [(link.first, link.first_rows), (link.second, link.second_rows)]
        (new, rows), (placed, partners) = ends[::-1] if link.first in motions else ends
        target = moved(motions[placed], scans[placed].stems.xyz[partners])
        motions[new] = _fitted(scans[new].stems.xyz[rows], target)
    return motions


def _fitted(start: Points, end: Points) -> Motion:
    """By the centres at breast height, and near level where those stand in a row."""
    weight, motion = np.ones(len(start)), np.eye(4)
    up = np.array([[0, 0, GROUND_SE_M / TILT_SE_RAD]])
    for _ in range(8):
        middles = [np.average(side, 0, weight) for side in (start, end)]
        arms = np.vstack([end - middles[1], up]), np.vstack([start - middles[0], up])
        motion[:3, :3] = Rotation.align_vectors(*arms, np.append(weight, 1))[0].as_matrix()
        motion[:3, 3] = middles[1] - motion[:3, :3] @ middles[0]
        weight = 1 / (1 + ((moved(motion, start) - end) ** 2).sum(axis=1) / GROUND_SE_M**2)
    return motion


def contradicted(
    scans: Sequence[Landmarks], links: Sequence[Link], motions: dict[int, Motion]
) -> list[Link]:
    """The links whose stems the poses put apart: around a loop of scans, one must be wrong."""

    def apart_m(link: Link) -> float:
        first = moved(motions[link.first], scans[link.first].stems.xyz[link.first_rows])
        second = moved(motions[link.second], scans[link.second].stems.xyz[link.second_rows])
        return float(np.median(np.hypot(*(first - second)[:, :2].T)))

    return [k for k in links if {k.first, k.second} <= motions.keys() and apart_m(k) > SAME_STEM_M]


def shared_trees(scans: Sequence[Landmarks], motions: dict[int, Motion]) -> dict[int, Indices]:
    """For each placed scan, the number of each of its stems among the trees of all."""
    known, numbers = np.zeros((0, 2)), {}
    for scan, motion in motions.items():
        xy = moved(motion, scans[scan].stems.xyz)[:, :2]
        number = np.full(len(xy), -1)
        if len(known):
            apart_m, nearest = cKDTree(known).query(xy)
            # Stems of one stool are nearer than the tolerance, so each must choose the other.
            is_mutual = cKDTree(xy).query(known[nearest])[1] == np.arange(len(xy))
            number = np.where(is_mutual & (apart_m < SAME_STEM_M / 2), nearest, -1)
        is_new = number < 0
        number[is_new] = len(known) + np.arange(is_new.sum())
        known, numbers[scan] = np.vstack([known, xy[is_new]]), number
    return numbers
