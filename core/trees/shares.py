"""The chance that each patch of vegetation is each tree's, found in rounds.

A small network weighs the claims to a patch. In the next round it also sees how the claims around
it fared, and the crown that its tree has gained so far. So a crown is shared out as a whole, and a
stem with no crown yet is the likelier owner of one with no stem.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..geometry.arrays import Floats, Indices, Mask
from .claim_evidence import Evidence, first_evidence
from .claims import Claims
from .network import Network
from .ownership import NOBODY
from .patches import Patches
from .stand import Stand
from .vegetation import VOXEL_M

LEAST_SHARE = 0.003  # [design] no claim is ruled out
SURE_SHARE = 2 / 3  # [real] a neighbour's patch widens a crown more than a lost one narrows it
TOUCH_M = 1.5 * VOXEL_M  # [physics] the gap between the means of voxels that touch
CLUMP_GAPS_M = {"clump": TOUCH_M, "cluster": 2.5 * TOUCH_M}  # [design] that hold patches together
FAR_STEPS = 4  # [speed]
CROWN_LEVELS = 5  # [design] of patches, over which a crown's section is taken


@dataclass(frozen=True)
class Shares:
    """`chance` has the claims' shape, and each patch's add up to 1."""

    claims: Claims
    chance: Floats

    def owners(self, ends_z_m: Floats) -> tuple[Indices, Mask]:
        """Each voxel's likeliest tree of those that reach so high, and whether that is sure.

        What has no traced stem is `NOBODY`'s.
        """
        tree, patches = self.claims.tree, self.claims.patches
        reaches = patches.xyz[:, 2:] < np.append(ends_z_m, np.inf)[tree] + VOXEL_M
        chance = (self.chance + 1e-9) * (reaches & ~self.claims.is_void)
        best = np.arange(len(tree)), chance.argmax(axis=1)
        owner = np.where(tree[best] < len(ends_z_m), tree[best], NOBODY)
        is_sure = chance[best] > SURE_SHARE * chance.sum(axis=1)
        return owner[patches.of_voxel], is_sure[patches.of_voxel]


def share_out(stand: Stand, networks: Sequence[Network]) -> Shares:
    """A round for each network."""
    claims, evidence = evidence_after(stand, networks[:-1])
    return Shares(claims, _as_chances(claims, networks[-1].scores(evidence)))


def evidence_after(stand: Stand, networks: Sequence[Network]) -> tuple[Claims, Evidence]:
    """The claims, and what the round after these knows of them."""
    patches = Patches.of(stand.vegetation, stand.owners.tree)
    claims = Claims.of(patches, stand.traces, stand.expected.height_m)
    evidence, neighbours = first_evidence(claims, stand), _Neighbours(claims)
    for network in networks:
        evidence |= neighbours.evidence(_as_chances(claims, network.scores(evidence)))
    return claims, evidence


@dataclass(frozen=True)
class _Neighbours:
    """Gives the evidence that lies in the last round's shares."""

    claims: Claims

    def evidence(self, shares: Floats) -> Evidence:
        """Each value has the claims' shape."""
        around = {"last": shares}
        for name, mean in self._means.items():
            around[name] = (mean @ shares.ravel()).reshape(shares.shape)
        far = around["beside"].ravel()
        for _ in range(FAR_STEPS):
            far = self._means["beside"] @ far
        around["far"] = far.reshape(shares.shape)
        mass = (shares * self._voxels).ravel()
        for name, (group, total) in self._groups.items():
            around[name] = np.bincount(group, mass)[group].reshape(shares.shape) / total
        evidence = {f"{name}_share": own for name, own in around.items()}
        evidence |= {f"log_{name}": np.log(own + LEAST_SHARE) for name, own in evidence.items()}
        evidence |= self._of_crowns(shares)
        return {name: np.asarray(own, np.float32) for name, own in evidence.items()}

    @cached_property
    def _voxels(self) -> Floats:
        return self.claims.patches.voxels.astype(np.float32)[:, None]

    @cached_property
    def _means(self) -> dict[str, sparse.csr_matrix]:
        """Matrices that take the mean of a tree's shares over the neighbouring patches."""
        claims, width = self.claims, self.claims.tree.shape[1]
        patch = claims.start // width
        is_stemless = claims.start - patch * width == width - 1  # that claim takes every step
        size = np.sqrt(self._voxels[:, 0])[claims.end // width]
        near, rise = (
            1 / (1 + (claims.gap_m / np.float32(TOUCH_M)) ** 2),
            claims.rise_m / claims.length_m,
        )
        weights = {
            "beside": near * near * size,
            "below": near * size * np.maximum(-rise, 0) ** 2,
            "above": near * size * np.maximum(rise, 0) ** 2,
        }
        means = {}
        for name, own in weights.items():
            total = np.bincount(patch[is_stemless], own[is_stemless], len(claims.tree)) + 0.01
            means[name] = claims.along_steps(own / total.astype(np.float32)[patch])
        return means

    @cached_property
    def _groups(self) -> dict[str, tuple[Indices, Floats]]:
        """For each claim, a number for its tree within its clump; and the clump's voxels."""
        claims, groups = self.claims, {}
        for name, gap_m in CLUMP_GAPS_M.items():
            held = claims.patches.gaps_m.copy()
            held.data[held.data > gap_m] = 0
            held.eliminate_zeros()
            clump = connected_components(held, directed=False)[1].astype(np.int64)
            keys = clump[:, None] * (claims.tree.max() + 1) + claims.tree
            total = np.bincount(clump, claims.patches.voxels)[clump, None].astype(float)
            groups[name] = np.unique(keys.ravel(), return_inverse=True)[1], total
        return groups

    def _of_crowns(self, shares: Floats) -> Evidence:
        """The claimant's crown so far, level by level, and where the patch lies in it."""
        claims = self.claims
        level = claims.patches.level[:, None]
        shape = claims.tree.max() + 1, level.max() + 1
        cell, offset = claims.tree * shape[1] + level, claims.offset
        mass = shares**2 * self._voxels

        def by_level(values: Floats) -> Floats:
            sums = np.bincount(cell.ravel(), values.ravel(), shape[0] * shape[1])
            return sums.astype(float).reshape(shape)

        def at_claims(table: Floats) -> Floats:
            return table.astype(np.complex64 if np.iscomplexobj(table) else np.float32).take(cell)

        def pooled(table: Floats) -> Floats:
            return ndimage.convolve1d(table, np.ones(CROWN_LEVELS), mode="constant")

        voxels = by_level(mass)
        up_to, section = voxels.cumsum(axis=1), pooled(voxels) + 1
        centre = pooled(by_level(mass * offset.real) + 1j * by_level(mass * offset.imag)) / section
        squares = pooled(by_level(mass * np.abs(offset) ** 2)) / section
        radius_m = at_claims(np.sqrt(np.maximum(squares - np.abs(centre) ** 2, 0)) + VOXEL_M)
        apart_m = np.abs(offset - at_claims(centre))
        just_below = ndimage.convolve1d(voxels, [0, 0, 0, 1, 1], mode="constant")
        evidence = {
            "crown_above": at_claims(np.log1p(np.maximum(up_to[:, -1:] - up_to, 0))),
            "crown_below": at_claims(np.log1p(np.maximum(up_to - voxels, 0))),
            "crown_just_below": at_claims(np.log1p(just_below)),
            "crown_section": at_claims(np.log(section)),
            "crown_radius": np.log(radius_m),
            "crown_aside": at_claims(np.log1p(np.abs(centre))),
            "from_crown": np.log(apart_m + VOXEL_M),
            "crown_radii": apart_m / (radius_m + apart_m),
        }
        for own in evidence.values():
            own[:, -1] = 0
        return evidence


def _as_chances(claims: Claims, log_odds: Floats) -> Floats:
    """Scaled so that each patch's add up to 1."""
    log_odds = np.where(claims.is_void, -np.inf, log_odds).astype(np.float32)
    odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
