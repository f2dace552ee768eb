"""Ray-cast a scene from one scanner position into a spherical depth image."""

from __future__ import annotations

import numpy as np
from numba import njit, prange

LOWEST = np.radians(-65.0)  # the tripod hides what is below
MAX_RANGE = 70.0


def scan(terrain, cones, discs, origin, step_deg, rng):
    """Return unit directions, ranges, kinds and tree ids of every pulse that hit."""
    step = np.radians(step_deg)
    azimuth = (np.arange(round(2 * np.pi / step)) + rng.random()) * step
    elevation = LOWEST + (np.arange(int((np.pi / 2 - LOWEST) / step)) + rng.random()) * step
    depth = np.full((len(azimuth), len(elevation)), MAX_RANGE, np.float32)
    owner = np.zeros(depth.shape, np.int32)  # tree id * 8 + kind
    trig = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
    grid = (azimuth[0], elevation[0], step)
    _draw_cones(depth, owner, cones, origin, grid, *trig)
    _draw_discs(depth, owner, discs, origin, grid, *trig)
    _draw_ground(depth, owner, terrain, origin, *trig)
    _mix_edges(depth, owner, int(rng.integers(2**31)))
    i, j = np.nonzero(depth < MAX_RANGE)
    rays = np.column_stack([trig[0][i] * trig[2][j], trig[1][i] * trig[2][j], trig[3][j]])
    return rays, depth[i, j], (owner[i, j] % 8).astype(np.uint8), owner[i, j] // 8


@njit
def _window(x, y, z, radius, grid, columns, rows):
    """Pixel bounds of a sphere at (x, y, z) from the scanner."""
    flat = np.hypot(x, y)
    distance = np.hypot(flat, z)
    if distance <= radius:
        return 0, columns - 1, 0, rows - 1
    up, spread = np.arctan2(z, flat) - grid[1], np.arcsin(radius / distance)
    j0, j1 = (
        max(int(np.ceil((up - spread) / grid[2])), 0),
        min(int((up + spread) / grid[2]), rows - 1),
    )
    if flat <= radius:
        return 0, columns - 1, j0, j1
    around, spread = np.arctan2(y, x) + 4 * np.pi - grid[0], np.arcsin(radius / flat)
    return int(np.ceil((around - spread) / grid[2])), int((around + spread) / grid[2]), j0, j1


@njit(fastmath=True)
def _draw_cones(depth, owner, cones, origin, grid, ca, sa, ce, se):
    for cone in cones:
        start, w = cone[0:3] - origin, cone[3:6] - cone[0:3]
        length = np.sqrt((w * w).sum())
        w = w / length
        u = np.array([np.cos(cone[9]), np.sin(cone[9]), 1e-3])
        u -= (u * w).sum() * w
        u /= np.sqrt((u * u).sum())
        u, v = u / cone[8], np.cross(w, u) / (2 - cone[8])  # an oval of the same girth
        ou, ov, ow = -(start * u).sum(), -(start * v).sum(), -(start * w).sum()
        taper, widest = (cone[7] - cone[6]) / length, max(cone[6], cone[7]) * cone[8]
        r0 = cone[6] + taper * ow
        pieces = int(length / max(2 * widest, 0.15)) + 1
        for piece in range(pieces):
            x, y, z = start + w * length * (piece + 0.5) / pieces
            bound = np.hypot(length / pieces / 2 + 0.01, widest)
            i0, i1, j0, j1 = _window(x, y, z, bound, grid, *depth.shape)
            for column in range(i0, i1 + 1):
                i = column % depth.shape[0]
                for j in range(j0, j1 + 1):
                    dx, dy, dz = ca[i] * ce[j], sa[i] * ce[j], se[j]
                    du, dv = dx * u[0] + dy * u[1] + dz * u[2], dx * v[0] + dy * v[1] + dz * v[2]
                    dw = dx * w[0] + dy * w[1] + dz * w[2]
                    a = du * du + dv * dv - (taper * dw) ** 2
                    b = ou * du + ov * dv - r0 * taper * dw
                    root = b * b - a * (ou * ou + ov * ov - r0 * r0)
                    if root <= 0 or a <= 1e-9:
                        continue
                    t = (-b - np.sqrt(root)) / a
                    if t < 0.4 or not -0.005 <= ow + t * dw <= length + 0.005:
                        continue
                    if cone[10] > 0:  # bark furrows lie inside the girth that a tape measures
                        angle = np.arctan2(ov + t * dv, ou + t * du)
                        t += cone[10] * max(np.sin(19 * angle + 2 * np.sin(9 * t * dz)), 0) ** 2
                    if t < depth[i, j]:
                        depth[i, j], owner[i, j] = t, int(cone[12]) * 8 + int(cone[11])


@njit(fastmath=True)
def _draw_discs(depth, owner, discs, origin, grid, ca, sa, ce, se):
    for disc in discs:  # x, y, z, radius, kind, tree, normal
        x, y, z = disc[0] - origin[0], disc[1] - origin[1], disc[2] - origin[2]
        if x * x + y * y + z * z < 0.36:
            continue
        plane = x * disc[6] + y * disc[7] + z * disc[8]
        i0, i1, j0, j1 = _window(x, y, z, disc[3], grid, *depth.shape)
        for column in range(i0, i1 + 1):
            i = column % depth.shape[0]
            for j in range(j0, j1 + 1):
                dx, dy, dz = ca[i] * ce[j], sa[i] * ce[j], se[j]
                t = plane / (dx * disc[6] + dy * disc[7] + dz * disc[8] + 1e-12)
                miss = (t * dx - x) ** 2 + (t * dy - y) ** 2 + (t * dz - z) ** 2
                if 0 < t < depth[i, j] and miss < disc[3] ** 2:
                    depth[i, j], owner[i, j] = t, int(disc[5]) * 8 + int(disc[4])


@njit(parallel=True, fastmath=True)
def _draw_ground(depth, owner, terrain, origin, ca, sa, ce, se):
    """Walk outward along each azimuth; the rising horizon gives each pulse its first hit."""
    for i in prange(depth.shape[0]):
        j, before = 0, -1.5
        for flat in np.arange(0.02, MAX_RANGE, 0.02):
            x, y = origin[0] + ca[i] * flat, origin[1] + sa[i] * flat
            z = terrain[0] * x + terrain[1] * y - origin[2]
            for k in range(2, len(terrain), 4):
                z += terrain[k] * np.sin(terrain[k + 1] * x + terrain[k + 2] * y + terrain[k + 3])
            while j < depth.shape[1] and se[j] / ce[j] * flat <= z:
                slope = se[j] / ce[j]
                above, below = slope * (flat - 0.02) - before, z - slope * flat
                t = (flat - 0.02 * below / (above + below + 1e-12)) / ce[j]
                if t < depth[i, j]:
                    depth[i, j], owner[i, j] = t, 0
                j += 1
            before = z


@njit
def _mix_edges(depth, owner, seed):
    """A beam split by an edge returns a ghost between the two surfaces."""
    np.random.seed(seed)
    for i in range(depth.shape[0] - 1):
        for j in range(depth.shape[1]):
            jump = depth[i + 1, j] - depth[i, j]
            if 0.1 < abs(jump) < 1.5 and depth[i, j] < MAX_RANGE and np.random.random() < 0.15:
                depth[i, j] += jump * np.random.random()
                owner[i, j] = 6
