"""Tree positions from X and Y, or from distance and azimuth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, Floats, Xy
from ...options import Settings
from ...progress import Progress
from ...read.crs import frame_at
from ...system.projection import Crs, geodesic_ends
from . import coordinates, headers, options, polar
from .coordinates import Names, is_on_a_grid, metres_per_unit
from .headers import Role
from .several_plots import warn_of_piled_plots, with_centres_filled
from .table import Table

XY, POLAR = headers.POSITION_PAIRS
CENTRE = (headers.CENTRE_X, headers.CENTRE_Y)


@dataclass(frozen=True)
class Placer:
    """Places a table's trees. `centre` is the plot's, in map coordinates, if the user gave it."""

    table: Table
    centre: Array | None
    crs: Crs | None
    settings: Settings
    progress: Progress

    def positions(self, dbh_cm: Floats) -> Array:
        """Map XY of each row, NaN where it has none."""
        table, polar_chosen = self.table, self._is_chosen(POLAR)
        names = None if self._is_chosen(XY) and not polar_chosen else self._pair(POLAR)
        centre_names = self._pair(CENTRE) if names and self.centre is None else None
        needs_xy = not names or (self.centre is None and not (centre_names and polar_chosen))
        xy_names = self._pair(XY) if needs_xy else None
        if names and xy_names:
            # Sheets often repeat the plot's coordinates on every row.
            if 2 * self._distinct(xy_names) <= self._distinct(names):
                centre_names, xy_names = centre_names or xy_names, None
            elif not polar_chosen:
                self.progress.info(
                    f"{table.name} also has {names[0]!r} and {names[1]!r}. To place the trees by "
                    "those, name them (DISTANCE_FIELD, AZIMUTH_FIELD)."
                )
                names = None
        if names:
            return self._from_polar(names, centre_names, dbh_cm)
        if not xy_names:
            raise InputError(
                f"No positions were recognised in {table.name}. Its columns are: {table.listing}. "
                "Name the X and Y columns (X_FIELD, Y_FIELD), or the distance and azimuth columns "
                "(DISTANCE_FIELD, AZIMUTH_FIELD)."
            )
        return self._from_xy(xy_names)

    def _is_chosen(self, roles: tuple[Role, Role]) -> bool:
        return any(self.settings[role.option] for role in roles)

    def _pair(self, roles: tuple[Role, Role]) -> Names | None:
        table = self.table
        for role, other in (roles, roles[::-1]):
            if not table.candidates(role, self.settings):
                if self.settings[other.option]:
                    raise InputError(
                        f"{table.name} has no {role.label} column to go with {other.option.name}. "
                        f"Name one of {table.listing} ({role.option.name})."
                    )
                return None
        first, second = (str(table.find(role, self.settings)) for role in roles)
        return first, second

    def _distinct(self, names: Names) -> int:
        pairs = zip(*(self.table.columns[name] for name in names), strict=True)
        return len({pair for pair in pairs if all(any(map(str.isdigit, cell)) for cell in pair)})

    def _from_xy(self, names: Names) -> Array:
        table, crs, settings, progress = self.table, self.crs, self.settings, self.progress
        progress.info(f"{table.name}: X from {names[0]!r}, Y from {names[1]!r}.")
        columns = f"Columns {names[0]!r} and {names[1]!r} of {table.name}"
        if len(table) > 2 and self._distinct(names) == 1:
            raise InputError(
                f"{columns} give every tree the same position. Name the trees' own columns "
                "(X_FIELD and Y_FIELD, or DISTANCE_FIELD and AZIMUTH_FIELD)."
            )
        if settings[options.DECLINATION] or settings[options.DISTANCE_TO] == "bark":
            progress.warn(
                "DECLINATION and DISTANCE_TO apply to distance and azimuth, not to X and Y."
            )
        xy = coordinates.pair_numbers(table, names, progress)
        is_local = not is_on_a_grid(xy) and not table.header(names[1]).mentions("latitude")
        if not is_local and (self.centre is not None or self._is_chosen(CENTRE)):
            raise InputError(
                f"{columns} are map coordinates already. Leave the centre empty (CENTRE, "
                "CENTRE_X_FIELD, CENTRE_Y_FIELD)."
            )
        coordinates.warn_of_lone_trees(xy, table, names, progress)
        centre_names = self._centres_of_offsets(xy) if is_local else None
        if self.centre is not None or centre_names:
            east_m, north_m = coordinates.offsets_m(xy, table, names, crs, settings, progress).T
            azimuth_deg = np.degrees(np.arctan2(east_m, north_m))
            return self._walked(centre_names, np.hypot(east_m, north_m), azimuth_deg, False)
        if is_local and crs is None:
            xy = coordinates.offsets_m(xy, table, names, crs, settings, progress)
        else:
            xy = coordinates.on_the_map(xy, table, names, crs, self._is_chosen(XY), progress)
        warn_of_piled_plots(xy, None, table, settings, progress)
        return xy

    def _centres_of_offsets(self, xy: Xy) -> Names | None:
        """The centre's columns, unless the trees already stand about those centres."""
        names = self._pair(CENTRE) if self.centre is None else None
        if not names or self._is_chosen(CENTRE):
            return names
        centres = np.column_stack([self.table.rough_numbers(name) for name in names])
        from_centre, from_origin = np.hypot(*(xy - centres).T), np.hypot(*xy.T)
        return (
            names
            if np.sum(from_centre > from_origin) > np.sum(from_centre <= from_origin)
            else None
        )

    def _from_polar(self, names: Names, centre_names: Names | None, dbh_cm: Floats) -> Array:
        table, settings, progress = self.table, self.settings, self.progress
        if not centre_names and self.centre is None:
            if self.crs is not None:
                raise InputError(
                    f"{table.name} gives distances and azimuths, but no plot centre in "
                    f"{self.crs.name}. Set the centre (CENTRE) or its columns (CENTRE_X_FIELD, "
                    "CENTRE_Y_FIELD), or leave the CRS empty to work in plot coordinates."
                )
            progress.info(f"{table.name}: no plot centre is given, so it is put at 0, 0.")
        distance_m = polar.distances_m(table, names[0], dbh_cm, settings, progress)
        azimuth_deg = polar.azimuths_deg(table, names[1], settings, progress)
        # The centre tree has no direction.
        azimuth_deg[(table.numbers(names[0]) == 0) & np.isnan(azimuth_deg)] = 0
        return self._walked(centre_names, distance_m, azimuth_deg + settings[options.DECLINATION])

    def _centres(self, names: Names | None) -> Array:
        table, progress = self.table, self.progress
        if not names:
            return np.tile(np.zeros(2) if self.centre is None else self.centre, (len(table), 1))
        progress.info(f"{table.name}: plot centre from {names[0]!r} and {names[1]!r}.")
        xy = with_centres_filled(
            coordinates.pair_numbers(table, names, progress), table, self.settings
        )
        return coordinates.on_the_map(xy, table, names, self.crs, self._is_chosen(CENTRE), progress)

    def _walked(
        self,
        centre_names: Names | None,
        distance_m: Floats,
        azimuth_deg: Floats,
        is_polar: bool = True,
    ) -> Array:
        """Where a walk from each row's centre ends, in map coordinates."""
        centres, crs = self._centres(centre_names), self.crs
        if crs is not None and crs.is_geographic:
            xy = geodesic_ends(centres, azimuth_deg, distance_m, crs)
        else:
            _check_scale(centres, crs)
            angle = np.radians(azimuth_deg)
            steps = np.column_stack([np.sin(angle), np.cos(angle)]) * distance_m[:, None]
            xy = centres + steps / metres_per_unit(crs)
        # X and Y may run over the whole site from one origin; distances and azimuths never do.
        origin = centres if is_polar or centre_names else None
        about = xy if origin is not None else xy - centres
        warn_of_piled_plots(about, origin, self.table, self.settings, self.progress)
        return xy


def _check_scale(centres: Xy, crs: Crs | None) -> None:
    for centre in centres[np.isfinite(centres).all(axis=1)][:1]:
        try:
            frame_at(np.r_[centre, 0], crs)
        except InputError:
            raise InputError(
                f"Lengths are not true in {crs.name if crs else 'the CRS'} at the plot centre. "
                "Check the centre (CENTRE), and use a local CRS such as its UTM zone (CRS)."
            ) from None
