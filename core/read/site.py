"""The passes over a site's scans: thin them, until the origin is right and the strays are out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array, Floats
from ..model.frame import Frame
from ..options import Settings
from ..progress import Progress
from ..system.threads import batches, streamed
from . import diagnose
from .crs import choose_crs, choose_intake, nominal_frame, scan_frame, warn_of_scale
from .extent import GAP_M, SAMPLE_POINTS, Survey
from .options import AUTO, UNITS, UP_AXIS
from .sampler import Sampler
from .scan_file import ScanFile
from .sources import open_scan, scan_files
from .thinning import CACHED_POINTS, LIMITS_M, STEP_M, sorted_points
from .voxel_collector import Thinner

# Leaving out some strays may lay bare others.
STRAY_ROUNDS = 4
AnyThinner = TypeVar("AnyThinner", bound=Thinner)


def each_chunk(files: Sequence[ScanFile], progress: Progress) -> Iterator[Array]:
    """The usable points of some files, 3 by N, as the files have them."""
    ends = np.cumsum([0, *(file.size_bytes for file in files)], dtype=np.int64)
    for at, file in enumerate(files):
        part = progress.part(ends[at] / ends[-1], ends[at + 1] / ends[-1])
        for xyz, share in file.points():
            part.update(share)
            if xyz.size:
                yield xyz


class Site:
    """The open scans of one site, and the CRS and axes that they are taken in."""

    def __init__(
        self,
        paths: Sequence[str | Path],
        crs: str | None,
        settings: Settings,
        progress: Progress,
        max_area_ha: float,
    ) -> None:
        if not paths:
            raise InputError("No scan was given. Choose a file or a folder.")
        self._settings, self._progress, self._max_area_ha = settings, progress, max_area_ha
        self._files = [open_scan(path) for path in progress.part(0, 0).each(scan_files(paths))]
        self._names = ", ".join(file.path.name for file in self._files[:3])
        if len(self._files) > 3:
            self._names += f" and {len(self._files) - 3} more"
        for file in self._files:
            if file.remark:
                progress.info(f"{file.path.name}: {file.remark}")
        self._crs = choose_crs(self._files, crs, progress, settings[UNITS] != AUTO)
        self._nominal = nominal_frame(np.zeros(3), self._crs)
        self._intake = choose_intake(self._crs, settings)

    def thin(self, new_thinner: Callable[[], AnyThinner]) -> tuple[AnyThinner, Frame]:
        """The thinned points, and their frame."""
        # The origin is the points' least corner, so that it moves with them. LAS headers state
        # it, which saves a pass, unless they turn out to be wrong.
        frame = self._stated_frame()
        done = 0.9 if frame else 0.4
        thinner = new_thinner()
        survey = self._pass(frame, thinner, self._progress.part(0, done))
        if not survey.count:
            raise InputError(
                f"There are no points in {self._names}, or all are withheld, classed as noise or "
                "without coordinates. Choose another scan, or reclass its points."
            )
        all_points, rounds = survey.count, 0
        self._diagnose(survey)
        while True:
            body = survey.body() if rounds < STRAY_ROUNDS else survey.corners
            has_strays = not np.array_equal(body, survey.corners)
            tried, frame = frame, scan_frame(body[0], self._crs)
            if has_strays:
                self._intake = replace(self._intake, box=tuple(map(tuple, body.tolist())))
            else:
                diagnose.check_extent(frame.to_local(body[1]), self._names, self._max_area_ha)
                if (
                    tried
                    and np.abs(tried.to_local(body) - frame.to_local(body)).max() < STEP_M / 100
                ):
                    break
            start, done, rounds = done, done + 0.9 * (1 - done), rounds + 1
            thinner = new_thinner()
            survey = self._pass(frame, thinner, self._progress.part(start, done))
            if not survey.count or rounds > STRAY_ROUNDS + 1:
                raise InputError(f"{self._names} changed while being read. Run again.")
        if strays := all_points - survey.count:
            self._progress.warn(
                f"Left out {strays:,} stray point{'s' * (strays > 1)} of {self._names}, over "
                f"{GAP_M:g} m from the rest."
            )
        warn_of_scale(frame, self._crs, self._progress)
        diagnose.check_precision(frame.to_local(survey.first_points.T), self._names, self._progress)
        self._progress.update(1)
        return thinner, replace(frame, intake=self._intake)

    def _stated_frame(self) -> Frame | None:
        corner = np.min([file.corner for file in self._files], axis=0)
        if (np.abs(corner) < 1e15).all():
            with suppress(InputError):
                return scan_frame(self._intake.converted(corner[:, None])[:, 0], self._crs)
        return None

    def _pass(self, frame: Frame | None, thinner: Thinner, progress: Progress) -> Survey:
        """Survey the points, and thin them for as long as they fit the frame."""
        survey = Survey(self._nominal.metres_per_unit)
        pieces = self._surveyed(frame, survey, thinner.sampler, progress)
        for points in streamed(lambda xyz: sorted_points(xyz, frame or self._nominal), pieces):
            thinner.add(points, progress)
        return survey

    def _surveyed(
        self, frame: Frame | None, survey: Survey, sampler: Sampler, progress: Progress
    ) -> Iterator[Array]:
        """Adds all points to the survey, and gives those that are worth thinning, in pieces."""
        next_check = SAMPLE_POINTS
        for xyz in map(self._intake.converted, each_chunk(self._files, progress)):
            if self._intake.box:
                xyz = xyz[:, self._intake.keeps(xyz)]
            if not xyz.size:
                continue
            survey.add(xyz)
            if frame and self._holds(frame.to_local(survey.corners)):
                sampler.add(xyz, frame)
                yield from (xyz[:, rows] for rows in batches(xyz.shape[1], CACHED_POINTS))
            elif survey.count >= next_check:
                next_check = 2 * survey.count
                self._refuse_early(survey)

    def _holds(self, corners_m: Floats) -> bool:
        low_m, high_m = corners_m
        inside = low_m.min() > -STEP_M and (high_m < LIMITS_M - STEP_M / 2).all()
        return bool(inside) and diagnose.fits(high_m - low_m, self._max_area_ha)

    def _sample_m(self, survey: Survey) -> Floats:
        sample = survey.sample()
        if not len(sample):
            return sample
        return scan_frame(np.median(sample, axis=0), self._crs).to_local(sample)

    def _refuse_early(self, survey: Survey) -> None:
        """Stop as soon as the bulk of the points is beyond the limits."""
        if len(sample_m := self._sample_m(survey)):
            size_m = np.ptp(np.quantile(sample_m, [0.02, 0.98], axis=0), axis=0)
            if not diagnose.fits(size_m, self._max_area_ha):
                self._check_units(sample_m)
                diagnose.check_extent(size_m, self._names, self._max_area_ha)

    def _diagnose(self, survey: Survey) -> None:
        sample_m = self._sample_m(survey)
        self._check_units(sample_m)
        if self._settings[UP_AXIS] == AUTO:
            diagnose.check_upright(sample_m, self._names)

    def _check_units(self, sample_m: Floats) -> None:
        if self._settings[UNITS] == AUTO:
            diagnose.check_units(sample_m, self._names, self._crs is not None, self._progress)
