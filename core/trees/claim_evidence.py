"""What speaks for and against each claim, before any is preferred."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..geometry.arrays import ComplexXy, Floats, Mask
from ..geometry.plane import as_complex
from ..geometry.shortest_paths import nearest_sources
from ..tracing.taper_height import Heights
from ..tracing.trace import Trace
from .claims import Claims
from .ownership import GROUND_COST, UNDERSTORY, Owners, crown_radius_m
from .patches import PATCH_M, Patches
from .stand import Stand
from .vegetation import SIDEWAYS, VOXEL_M, direction_cost

Evidence = dict[str, Floats]
FARTHEST = 1e5  # [design] the cost of a claim that no path reaches
BLURS = {"near": 1, "wide": 6}  # [design] steps over which the foliage's middle is found


def first_evidence(claims: Claims, stand: Stand) -> Evidence:
    """Each value broadcasts to the claims."""
    patches, owners, traces = claims.patches, stand.owners, stand.traces

    def mean(values: Floats) -> Floats:
        return (np.bincount(patches.of_voxel, values) / patches.voxels)[:, None]

    is_tree = np.arange(claims.tree.shape[1]) < claims.tree.shape[1] - 1
    owner = np.where(patches.owner == UNDERSTORY, len(traces), patches.owner)
    is_owner = claims.tree == owner[:, None]
    cost = np.log1p(mean(np.minimum(owners.cost, FARTHEST)))
    of_patch = {
        "under_canopy": np.log1p(stand.under_canopy_m(patches.xyz))[:, None],
        "grain": np.linalg.norm(patches.grain, axis=1)[:, None],
        "upright": patches.grain[:, 2:],
        "owners_cost": cost,
        "fill": mean(np.log(stand.vegetation.fill)),
    }
    of_tree = _of_place(claims, traces, stand.expected) | _of_shape(claims)
    of_tree |= _of_stem(claims, traces) | _of_air(claims, stand, of_patch["fill"])
    evidence = (
        of_patch
        | {"is_tree": is_tree, "is_owner": is_owner, "own_cost": is_owner * cost}
        | _of_paths(claims, owners, is_owner)
        | {name: values * is_tree for name, values in of_tree.items()}
    )
    return {name: np.asarray(values, np.float32) for name, values in evidence.items()}


def _by_claim(claims: Claims, of_tree: Floats) -> Floats:
    """Each claimant's value. What has no stem gets that of some tree, which is never used."""
    return np.asarray(of_tree, np.float32).take(claims.tree, mode="clip")


def _over_least(claims: Claims, values: Floats) -> Floats:
    """How far each value lies above the least that a tree has on the same patch."""
    trees = np.where(claims.is_void, np.inf, values)[:, :-1]
    return values - np.minimum(np.minimum.reduce([*trees.T]), values[:, 0])[:, None]


def _of_paths(claims: Claims, owners: Owners, is_owner: Mask) -> Evidence:
    """By steps that shun gaps, and by steps that cross them but keep rising."""
    patches = claims.patches
    is_source = owners.cost <= GROUND_COST * (owners.tree == UNDERSTORY)
    holds_source = np.bincount(patches.of_voxel, is_source) > 0
    sources = np.flatnonzero(is_owner & holds_source[:, None] & ~claims.is_void)
    turn = direction_cost(claims.rise_m / claims.length_m)
    gaps = np.maximum(claims.gap_m / np.float32(VOXEL_M), 1)
    costs = {
        "tight": (claims.length_m + (gaps * gaps) ** 2 / 4) * (1 + turn / SIDEWAYS) / 2,
        "rising": (claims.length_m + gaps * np.sqrt(gaps) / 4) * turn / SIDEWAYS,
    }
    evidence: Evidence = {}
    for name, each in costs.items():
        cost = nearest_sources(claims.along_steps(each), sources, 0.0 * sources, band=2)[1]
        cost = np.log1p(np.minimum(cost, FARTHEST), dtype=np.float32).reshape(claims.tree.shape)
        evidence |= {f"{name}_path": cost, f"{name}_path_over_least": _over_least(claims, cost)}
    return evidence


def _of_place(claims: Claims, traces: Sequence[Trace], expected: Heights) -> Evidence:
    """Where the patch lies, as seen from the claimant's stem."""
    z_m, apart_m = claims.patches.xyz[:, 2:].astype(np.float32), np.abs(claims.offset)
    ground_z_m, last_z_m, dbh_cm = (
        _by_claim(claims, values)
        for values in np.array([(t.ground_z_m, t.axes.z_m[-1], t.dbh_cm) for t in traces]).T
    )
    level = np.log(np.maximum(z_m - ground_z_m, 0.3) / _by_claim(claims, expected.height_m))
    excess = np.arcsinh(level / _by_claim(claims, expected.spread))
    apart, in_crown = np.log(apart_m + 0.2), np.log(apart_m / crown_radius_m(dbh_cm) + 0.1)
    return {
        "apart": apart,
        "apart_over_least": _over_least(claims, apart),
        "in_crown": in_crown,
        "in_crown_over_least": _over_least(claims, in_crown),
        "rise": np.arcsinh(z_m - last_z_m),
        "elevation": np.arctan2(z_m - last_z_m + 1, apart_m),
        "level": level,
        "excess": excess,
        "too_high": np.maximum(excess, 0),
    }


def _of_air(claims: Claims, stand: Stand, fill: Floats) -> Evidence:
    """The free air on the stem's course below the patch, and whether that could be a shadow."""
    level = claims.patches.level[:, None]
    last_z_m = np.array([*(trace.axes.z_m[-1] for trace in stand.traces), np.inf])
    is_free = np.arange(level.max() + 1) * PATCH_M > last_z_m[:, None]
    row, column = np.nonzero((np.abs(claims.offset) < PATCH_M) & ~claims.is_void)
    is_free[claims.tree[row, column], level[row, 0]] = False
    air = np.log1p(is_free.cumsum(axis=1), dtype=np.float32)[claims.tree, level]
    all_round = _by_claim(claims, stand.ends.all_round)
    return {"air": air, "all_round": all_round, "seen_air": air * all_round * fill}


def _of_shape(claims: Claims) -> Evidence:
    """Limbs point away from their stem, and a crown has more of its foliage towards it."""
    patches, outwards = claims.patches, claims.offset / (np.abs(claims.offset) + 0.2)
    turned = as_complex(patches.grain).astype(np.complex64)[:, None] * outwards.conj()
    evidence = {
        "grain_outwards": turned.real,
        "grain_along": np.abs(turned.real),
        "grain_across": np.abs(turned.imag),
    }
    for name, (aside, up_m) in _towards_foliage(patches).items():
        evidence[f"{name}_foliage_outwards"] = (aside[:, None] * outwards.conj()).real
        evidence[f"{name}_foliage_above"] = up_m[:, None]
    return evidence


def _towards_foliage(patches: Patches) -> dict[str, tuple[ComplexXy, Floats]]:
    """From each patch to the middle of what it is joined to, sideways and upwards."""
    joined = patches.gaps_m.copy()
    joined.data = np.exp(-joined.data / VOXEL_M / 2)
    joined = (joined + sparse.identity(len(patches))) @ sparse.diags(patches.voxels)
    total, middle, towards = joined @ np.ones((len(patches), 1)), patches.xyz, {}
    for name, steps in BLURS.items():
        for _ in range(steps):
            middle = joined @ middle / total
        shift = (middle - patches.xyz).astype(np.float32)
        towards[name] = as_complex(shift).astype(np.complex64), shift[:, 2]
    return towards


def _of_stem(claims: Claims, traces: Sequence[Trace]) -> Evidence:
    """How large a tree is, and how much of it is left where its trace ends."""
    sizes = np.log([(trace.dbh_cm, trace.diameter_cm[trace.last_measured]) for trace in traces])
    return {"dbh": _by_claim(claims, sizes[:, 0]), "last_diameter": _by_claim(claims, sizes[:, 1])}
