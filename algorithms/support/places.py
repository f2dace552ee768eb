"""Where a run's inputs and outputs lie on disk, so that none is overwritten by mistake."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsDataSourceUri, QgsProviderRegistry

from ...core.errors import OutputError
from ...core.progress import Progress
from ...core.write.output_checks import check_outputs, recover_results, same_file, with_members


@dataclass(frozen=True)
class Place:
    """A file, or one table of a GeoPackage."""

    path: Path
    table: str | None = None

    @property
    def source(self) -> str:
        """As a layer names it."""
        return str(self.path) + (f"|layername={self.table}" if self.table else "")

    def overlaps(self, other: Place) -> bool:
        """Whether writing one would destroy the other."""
        apart = self.table and other.table and self.table.lower() != other.table.lower()
        return not apart and same_file(self.path, other.path)

    def as_written(self) -> Place:
        """An output to a GeoPackage with no table named goes to the table of the file's name."""
        is_package = self.path.suffix.lower() == ".gpkg"
        return Place(self.path, self.table or (self.path.stem if is_package else None))


def layer_place(layer: Any) -> Place | None:
    """Where a map layer is stored, if in a file."""
    if layer is None:
        return None
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path = parts.get("path")
    return Place(Path(path), parts.get("layerName") or None) if path else None


def destination_place(destination: str) -> Place | None:
    """Where an output goes, unless that is memory, a database server or nowhere."""
    if destination.startswith("ogr:"):
        uri = QgsDataSourceUri(destination.removeprefix("ogr:"))
        if uri.database():
            return Place(Path(uri.database()), uri.table() or None)
        return Place(Path(destination.removeprefix("ogr:").partition("|")[0]))
    provider, colon, _ = destination.partition(":")
    if not destination or (colon and len(provider) > 2 and provider.isalnum()):
        return None
    return Place(Path(destination))


def check_places(outputs: Sequence[Place], inputs: Sequence[Place], progress: Progress) -> None:
    """Refuse outputs that would destroy an input or each other, or that can't be written."""
    recover_results((each.path for each in outputs), (each.path for each in inputs), progress)
    inputs = [Place(path, each.table) for each in inputs for path in with_members([each.path])]
    earlier = list[Place]()
    for place in outputs:
        # Another table of the same GeoPackage may be an input.
        exposed = [o.path for o in inputs if place.overlaps(o) or not same_file(o.path, place.path)]
        check_outputs([place.path], exposed, progress)
        if any(place.overlaps(other) for other in earlier):
            raise OutputError(
                f"Two outputs would be written to {place.path}. Give each its own file, or its "
                "own layer with Save to GeoPackage."
            )
        earlier.append(place)
