"""Crowns and tops from the watersheds of a smoothed DSM (Brolly and Király 2009)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats, Indices, Points, Xy
from ...geometry.runs import least_per_group, run_starts
from ...model.canopy import Canopy
from ...model.canopy_surface import watershed
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...model.stems import Stems
from ...options import Option, Settings
from ...progress import Progress
from ..adapters.height import NO_TOP, canopy_rasters, height_records

CELL = Option(
    "TOPS_CELL", "nearest_top, axis_top: cell", 0.2, "Of the surface model.", "m", (0.05, 2.0)
)
SMOOTHING = Option(
    "TOPS_SMOOTHING",
    "nearest_top, axis_top: smoothing",
    1.5,
    "The spline halves the bumps of this width, and all but removes narrower ones.",
    unit="m",
    bounds=(0.0, 20.0),
)
OPTIONS = (CELL, SMOOTHING)
LOWEST_TOP_M = 2.0
SUMMIT_M = 0.5
FAR_M = 2.0
SHARED = "the top is nearer to another stem, so this tree may be lower"


def least_curvature(values: Array, wavelength_cells: float) -> Array:
    """The smoothing spline that trades squared misfit against squared curvature."""
    down, across = (2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in values.shape)
    curvature = (down[:, None] + across) * (wavelength_cells / (2 * np.pi)) ** 2
    return fft.idctn(fft.dctn(values) / (1 + curvature**2))


@dataclass(frozen=True)
class Basins:
    """The canopy's rasters, its tops, and coarse points with the top (or -1) that each is under."""

    dsm: Grid
    chm: Grid
    smooth: Grid
    tops_xyz: Points
    xyz: Points
    top_of_point: Indices

    @classmethod
    def of(cls, cloud: Cloud, terrain: Grid, settings: Settings, progress: Progress) -> Basins:
        """The watersheds of a cloud."""
        cell_m = settings[CELL]
        dsm, chm = canopy_rasters(cloud, terrain, cell_m, progress.part(0, 0.7))
        # Seen from below, many cells miss the crown's upper side. They are holes, not heights.
        closed = ndimage.grey_closing(dsm.filled, size=3)
        smooth = least_curvature(closed, settings[SMOOTHING] / cell_m)
        basin = watershed(smooth).ravel()
        # Smoothing lowers a summit, so its top is the highest cell of the DSM close to it.
        centres = dsm.centres()
        close = np.hypot(*(centres - centres[basin]).T) <= max(SUMMIT_M, cell_m)
        cells = np.flatnonzero(close & (np.nan_to_num(chm.values.ravel()) > LOWEST_TOP_M))
        tops = cells[least_per_group(basin[cells], -dsm.values.ravel()[cells])]
        top_of_basin = np.full(len(basin), -1)
        top_of_basin[basin[tops]] = np.arange(len(tops))
        xyz = cloud.xyz[run_starts(cloud.keys >> 2)].astype(float)
        xyz = xyz[xyz[:, 2] - terrain.at(xyz) > LOWEST_TOP_M]
        under = top_of_basin[basin.reshape(smooth.shape)[dsm.cells(xyz)]]
        tops_xyz = np.column_stack([centres[tops], dsm.values.ravel()[tops]])
        progress.update(1)
        return cls(dsm, chm, dsm.with_values(smooth), tops_xyz, xyz, under)

    def heights(
        self, stems: Stems, aims_xy: Array, ground_z_m: Floats, notes: list[list[str]]
    ) -> tuple[Stems, Canopy]:
        """Give each stem the top nearest its aim; NaN aims get none. A crown goes to one stem."""
        tops_xyz = np.full((len(stems), 3), np.nan)
        row_of_top = np.full(len(self.tops_xyz) + 1, -1)
        aimed = np.isfinite(aims_xy).all(axis=1)
        rows = np.flatnonzero(aimed & self._covers(np.nan_to_num(stems.xyz)))
        if len(rows) and len(self.tops_xyz):
            apart_m, top = cKDTree(self.tops_xyz[:, :2]).query(aims_xy[rows])
            tops_xyz[rows] = self.tops_xyz[top]
            nearest = least_per_group(top, apart_m)
            row_of_top[top[nearest]] = rows[nearest]
            for row, own, off_m in zip(rows, row_of_top[top] == rows, apart_m, strict=True):
                if not own or off_m > FAR_M:
                    notes[row].append(f"the nearest top is {off_m:.1f} m away" if own else SHARED)
        for row in np.flatnonzero(np.isnan(tops_xyz[:, 2])):
            notes[row] = notes[row] or [NO_TOP]
        owner = row_of_top[self.top_of_point]
        owned = self.xyz[owner >= 0], owner[owner >= 0]
        height_m = tops_xyz[:, 2] - ground_z_m
        return height_records(stems, height_m, tops_xyz, notes, (self.dsm, self.chm), owned)

    def _covers(self, xy: Xy) -> Array:
        size_m = np.array(self.dsm.values.shape[::-1]) * self.dsm.cell_m
        within = ((xy[:, :2] > -SUMMIT_M) & (xy[:, :2] < size_m + SUMMIT_M)).all(axis=1)
        return within & np.isfinite(self.dsm.values[self.dsm.cells(xy)])
