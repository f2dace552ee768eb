"""What may be a tree but is not in the map, each with the reason."""

from __future__ import annotations

from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Points
from ...geometry.nearest import match_nearest
from ...geometry.plane import as_complex
from ...model.stems import SNAP_M, Stems, are_beside
from ...options import BREAST_HEIGHT, MIN_DBH, Settings
from ...progress import Progress
from ...tracing.dense_crowns import dense_crowns
from ...tracing.trace import Trace
from ...trees.hidden_trees import APART_M
from ...trees.stemless_crowns import stemless_crowns
from ..scene import Scene
from .auto import THIN, is_tall_enough, reasons_left_out
from .contract import north_to_south

HIDDEN = "a crown grows from the ground here, but its stem is hidden"
STEMLESS = "no mapped stem seems to carry this crown: its own may be hidden, a few steps from here"
FEW = 5  # [design] crowns with no stem: the shrubs round a single tree may be so many


def candidates(scene: Scene, settings: Settings) -> Stems:
    """With `reason`, and a `rough_dbh_cm` or `rough_height_m`. Their ids are 0."""
    reasons = zip(scene.traced.traces, reasons_left_out(scene, settings), strict=True)
    left_out = [(trace, why) for trace, why in reasons if why not in ("", THIN)]
    left_out += [
        (f.trace, f.reason) for f in scene.traced.flawed if f.trace.dbh_cm >= settings[MIN_DBH]
    ]
    left_out = [(trace, why) for trace, why in left_out if not _is_in_lone_crown(trace, scene)]
    tops = _hidden_tops(scene, settings)
    for trace, _ in left_out:  # its own crown
        z_m = np.nan_to_num(tops[:, 2], nan=trace.axes.z_m[-1])
        tops = tops[np.abs(trace.centre_at(z_m) - as_complex(tops)) > APART_M]
    breasts = [trace.xyz[trace.breast] for trace, _ in left_out]
    crowns = _stemless_tops(scene, np.vstack([*breasts, tops]))
    reasons_of_tops = [HIDDEN] * len(tops) + [STEMLESS] * len(crowns)
    tops = np.vstack([tops, crowns])
    ground_z_m = scene.terrain.at(tops[:, :2])
    feet = np.column_stack([tops[:, :2], ground_z_m + settings[BREAST_HEIGHT]])
    xyz = np.vstack([*breasts, feet])
    values = {
        "reason": np.array([*(why for _, why in left_out), *reasons_of_tops], object),
        "rough_dbh_cm": np.append(
            [trace.dbh_cm for trace, _ in left_out], np.full(len(tops), np.nan)
        ),
        "rough_height_m": np.append(np.full(len(left_out), np.nan), tops[:, 2] - ground_z_m),
    }
    return Stems(np.zeros(len(xyz), np.int64), xyz, values).select(north_to_south(xyz))


def warn_if_most(others: Stems, scene: Scene, progress: Progress) -> None:
    """Whatever the cause, a map that lacks most of the trees must say so."""
    crowns = np.isin(others.fields["reason"], [HIDDEN, STEMLESS]).sum() if len(others) else 0
    if scene.traced.traces and crowns > max(len(scene.traced.traces), FEW):
        progress.warn(
            "More trees may be missing from the map than are in it, so its totals are too low. "
            "The candidates show where, and why. Their stems are hidden, blurred or doubled: scan "
            "from more positions, check the registration, or map only the well-seen part."
        )


def _is_in_lone_crown(trace: Trace, scene: Scene) -> bool:
    """Then it is that tree's twigs, or a poor fit of its stem."""
    return any(crown.holds(trace.xyz[[trace.breast]])[0] for crown in scene.traced.lone_crowns)


def _hidden_tops(scene: Scene, settings: Settings) -> Points:
    """Of the crowns that have no mapped stem. Z is NaN where a crown's top is not its own."""
    lone = scene.traced.lone_crowns
    crowns = dense_crowns(scene.cloud, scene.terrain, scene.traced.traces)
    tops = np.array([own.top for own in lone]).reshape(-1, 3)
    for others in (
        scene.whole_trees.hidden_tops if scene.whole_trees else np.empty((0, 3)),
        np.column_stack([crowns, np.full(len(crowns), np.nan)]),
    ):
        tops = np.vstack([tops, others[cKDTree(tops[:, :2]).query(others[:, :2])[0] > APART_M]])
    return np.delete(tops, np.flatnonzero([is_tall_enough(own, settings) for own in lone]), axis=0)


def _stemless_tops(scene: Scene, listed: Points) -> Points:
    """Of the crowns that no stem carries, away from what is `listed` already."""
    if not scene.whole_trees:
        return np.empty((0, 3))
    # A height by hand cuts a crown off, but the user has looked there.
    booked = [tree.top for tree in scene.whole_trees.trees if np.isfinite(tree.hand_height_m)]
    known = np.vstack([listed, *booked])[:, :2]
    return stemless_crowns(scene.cloud, scene.terrain, scene.whole_trees, known)


def not_taken(others: Stems, traced: Scene, given: Stems, settings: Settings) -> Stems:
    """Without those that the user has put a stem on. A limb beside a detected stem stays."""
    found = compress(traced.traced.traces, reasons_left_out(traced, settings) == "")
    detected = np.array([trace.xyz[trace.breast, :2] for trace in found]).reshape(-1, 2)
    ones = np.ones(len(detected))
    is_added = match_nearest(given.xyz[:, :2], detected, SNAP_M * ones, ones) < 0
    return others.select(~are_beside(others, given.select(is_added)))


def with_rejected(others: Stems | None, rejected: Stems) -> Stems:
    """With the stems to which a published method gives no DBH. Their notes are the reasons."""
    parts = [*filter(None, [others]), rejected.with_values(reason=rejected.fields["note"])]
    values = {"reason": np.concatenate([part.values["reason"] for part in parts])}
    for name in ("rough_dbh_cm", "rough_height_m"):
        values[name] = np.concatenate([part.column(name) for part in parts])
    xyz = np.vstack([part.xyz for part in parts])
    return Stems(np.zeros(len(xyz), np.int64), xyz, values).select(north_to_south(xyz))
