"""Decide which tracks are trees: not a second look at a stem, a limb of one, or a scrap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Mask
from ..geometry.plane import as_rows
from ..model.grid import Grid
from .bark import roundness
from .crossings import comes_out_again
from .slabs import Axes
from .track import STEP_M, Track

MIN_EVIDENCE_M = 0.9  # [tuned] of clear stem, for one that is seen at breast height
HIDDEN_EVIDENCE = 0.3  # [tuned] more, for each metre that it starts above breast height
LEAN_EVIDENCE = 3  # [tuned] and more again for each unit of slope, since limbs lean
TRUNK_SECTIONS = 1.2  # [tuned] of perfectly clear, round bark up to breast height
LIMB_SHARE = 0.75  # [physics] of its trunk's radius: the halves of an even fork have 0.71
RISES_M = np.array([[0], [STEP_M / 2]])  # [design] a section's middle and its upper end
DRIFT = 0.06  # [tuned] how far a stem strays from its course, per metre that it is not seen
MAX_CONTINUATION_M = 6.0  # [tuned] across which a track may be another's upper part
FOOT_M = 3  # [tuned] the part of a track that must be mostly its own
FOOT_SECTIONS = 4  # [design] that give the radius at a track's foot
PAIR_RADIUS = 0.5  # [physics] of a circle's: two stems within it are no thicker
PAIR_WIDEST_M = 0.2  # [physics] within a larger radius, they may be its buttresses
PAIR_MERIT = 0.7  # [real] of its merit, for each of them
WIDTH_POWER = 0.5  # [tuned] of the bark's width, in a track's rank
BLURRING_NOISE_M = (0.007, 0.012)  # [real] over which wide circles come to fit twigs as well


def distinct_stems(
    tracks: Sequence[Track],
    known: Sequence[Track],
    terrain: Grid,
    breast_height_m: float,
    noise_m: float,
    vouched: bool,
    doubted: Sequence[int] = (),
) -> list[Track]:
    """The tracks that are stems of their own at breast height, beside those already `known`.

    Those in the places `doubted` yield to all others.
    Where the user has `vouched` for a stem, half the evidence will do.
    """
    kept = list(known)
    boxes = np.empty((len(known) + len(tracks), 4))
    for index, track in enumerate(known):
        boxes[index] = _box(track, track.ground_z_m(terrain))
    grounds_z_m = np.array([track.ground_z_m(terrain) for track in tracks])
    is_limb, bears_limbs = _limbs_and_trunks(tracks, grounds_z_m + breast_height_m)
    comes_last = is_limb | _spans_a_pair(tracks, grounds_z_m + breast_height_m, is_limb)
    shown = np.array([_bark_shown(track, noise_m) for track in tracks])
    is_doubted = np.isin(np.arange(len(tracks)), doubted)
    for at in np.lexsort((-shown, comes_last, is_doubted)):
        track, ground_z_m = tracks[at], float(grounds_z_m[at])
        box = _box(track, ground_z_m)
        near = (boxes[: len(kept), :2] < box[2:]) & (boxes[: len(kept), 2:] > box[:2])
        own: Track | None = track
        for index in np.flatnonzero(near.all(axis=1)):
            if own is not None:
                own = _apart_from(own, kept[index], ground_z_m + breast_height_m)
        # A trunk that branches at once has few sections of its own, but its limbs speak for it.
        is_trunk = own is track and bears_limbs[at]
        if own is not None and (is_trunk or _stands(own, ground_z_m, breast_height_m, vouched)):
            boxes[len(kept)] = box
            kept.append(own)
    return kept[len(known) :]


def _bark_shown(track: Track, noise_m: float) -> float:
    """Its merit, and in a crisp scan its bark's width: a thin circle on a strip is as clear."""
    # An arc's chord is about √(24 (1 - |facing|)) radii, whatever circle is laid through it.
    chord_m = track.axes.radius_m * np.sqrt(24 * np.clip(1 - np.abs(track.facing), 0, 1 / 6))
    power = np.interp(noise_m, BLURRING_NOISE_M, (WIDTH_POWER, 0))
    return float(track.merits @ (chord_m / track.scatter_m) ** power)


def _spans_a_pair(tracks: Sequence[Track], breasts_z_m: Floats, is_limb: Mask) -> Mask:
    """Which circles run through two thin stems, each of which is nearly as plain on its own."""
    spans = np.zeros(len(tracks), bool)
    if not tracks:
        return spans
    xy = np.concatenate([*map(Track.centre_at, tracks, breasts_z_m[:, None])])
    radius_m = np.array([np.median(track.axes.radius_m[:FOOT_SECTIONS]) for track in tracks])
    merit = np.array([track.merits.sum() for track in tracks])
    around = cKDTree(as_rows(xy)).query_ball_point(as_rows(xy), (1 + PAIR_RADIUS) * radius_m)
    for at, near in enumerate(map(np.array, around)):
        near = near[(radius_m[near] < PAIR_RADIUS * radius_m[at]) & ~is_limb[near]]
        near = near[merit[near] > PAIR_MERIT * merit[at]]
        apart_m = np.abs(xy[near, None] - xy[near])
        spans[at] = (apart_m > radius_m[near, None] + radius_m[near]).any()
    return spans & (radius_m < PAIR_WIDEST_M)


def _limbs_and_trunks(tracks: Sequence[Track], breasts_z_m: Floats) -> tuple[Mask, Mask]:
    """Which start above a much thicker trunk that is plain at breast height; and those trunks."""
    is_limb, bears_limbs = np.zeros((2, len(tracks)), bool)
    sections = {
        at: track.axes.select(np.abs(track.axes.z_m - z_m).argmin(keepdims=True))
        for at, (track, z_m) in enumerate(zip(tracks, breasts_z_m, strict=True))
        if (track.clarity * roundness(track.facing))[track.axes.z_m < z_m + STEP_M / 2].sum()
        > TRUNK_SECTIONS
    }
    if not sections:
        return is_limb, bears_limbs
    rows, trunks = np.array([*sections]), Axes.joined([*sections.values()])
    for at, (track, z_m) in enumerate(zip(tracks, breasts_z_m, strict=True)):
        if track.axes.z_m[0] > z_m - STEP_M / 2:
            # A steep limb, carried down, may have crossed its trunk by the trunk's last section.
            apart = track.centre_at(trunks.z_m + RISES_M) - trunks.xy - trunks.slope * RISES_M
            below = np.abs(apart).min(axis=0) < 1.1 * trunks.radius_m
            # One that was seen at breast height is judged there: it may be the trunk itself.
            foot = slice(1 if track.axes.z_m[0] < z_m else FOOT_SECTIONS)
            below &= np.median(track.axes.radius_m[foot]) < LIMB_SHARE * trunks.radius_m
            is_limb[at] = below.any()
            if track.evidence_m > MIN_EVIDENCE_M:
                bears_limbs[rows[below & (trunks.z_m > z_m - STEP_M)]] = True
    return is_limb, bears_limbs


def _box(track: Track, ground_z_m: float) -> Floats:
    ends = track.centre_at(np.array([ground_z_m, track.axes.z_m[-1] + MAX_CONTINUATION_M]))
    xy = np.concatenate([track.axes.xy, ends])
    margin_m = track.axes.radius_m.max() + 0.3
    corners = np.array([xy.real.min(), xy.imag.min(), xy.real.max(), xy.imag.max()])
    return corners + margin_m * np.array([-1, -1, 1, 1])


def _unseen_m(track: Track, z_m: Floats) -> Floats:
    return np.maximum(np.maximum(track.axes.z_m[0] - z_m, z_m - track.axes.z_m[-1]), 0)


def _apart_from(track: Track, rival: Track, breast_z_m: float) -> Track | None:
    """What is left of a track beside a better one, if it is still a stem of its own."""
    z_m, radius_m = track.axes.z_m, track.axes.radius_m
    rival_radius_m, unseen_m = rival.radius_at(z_m), _unseen_m(rival, z_m)
    # Two stems may press into each other, but neither's centre lies within the other.
    least_m = np.maximum(radius_m, rival_radius_m) + np.minimum(radius_m, rival_radius_m) / 3
    apart = track.axes.xy - rival.centre_at(z_m)
    shared = np.abs(apart) < least_m + DRIFT * unseen_m
    # Nor does a stem's visible bark lie on another.
    shared |= np.abs(apart + radius_m * track.facing) < rival_radius_m + 2 * rival.scatter_m.mean()
    shared &= (unseen_m < STEP_M) | (
        (z_m[0] > rival.axes.z_m[-1] - STEP_M) & (unseen_m < MAX_CONTINUATION_M)
    )
    # From where it meets the rival above breast height, the track is on the rival or its fork,
    # unless the two only cross.
    meets = shared & (z_m >= breast_z_m)
    own = ~shared & (np.cumsum(meets) == 0)
    if meets.any():
        own |= comes_out_again(track, shared, int(meets.argmax()))
    if own.sum() <= shared[z_m < z_m[0] + FOOT_M].sum():
        return None
    track = track.select(own) if shared.any() else track

    below_z_m = np.append(np.arange(breast_z_m, track.axes.z_m[0] - STEP_M / 2, 0.25), breast_z_m)
    apart_m = np.abs(track.centre_at(below_z_m) - rival.centre_at(below_z_m))
    thickest_m = np.maximum(track.radius_at(below_z_m), rival.radius_at(below_z_m))
    doubt_m = DRIFT * (_unseen_m(track, below_z_m) + _unseen_m(rival, below_z_m))
    return None if (apart_m < thickest_m + doubt_m).any() else track


def _stands(track: Track, ground_z_m: float, breast_height_m: float, vouched: bool) -> bool:
    """Whether enough was seen, the more so the higher above the ground it starts."""
    height_m = track.axes.z_m - ground_z_m
    hidden_m = max(height_m[0] - breast_height_m, 0)
    lean = abs(track.axes.slope[:4].mean())
    needed_m = MIN_EVIDENCE_M + hidden_m * (HIDDEN_EVIDENCE + LEAN_EVIDENCE * lean)
    return bool(
        height_m[-1] > breast_height_m - STEP_M / 2 and track.evidence_m >= needed_m / (1 + vouched)
    )
