"""What a layer of trees remembers of its run, so that it can be inspected and measured again."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from ..version import provenance


@dataclass(frozen=True)
class RunRecord:
    """`crs` is one that was given in place of the scan's. `last_id` is the highest ever used.

    A layer of 0.1 has only its `settings`.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    scans: Sequence[Path] = ()
    crs: str | None = None
    last_id: int = 0

    @property
    def text(self) -> str:
        """As a layer's description."""
        about = {
            "SCAN": [scan.absolute().as_posix() for scan in self.scans],
            "CRS": crs_in_short(self.crs),
            "LAST_ID": self.last_id,
        }
        return provenance({**self.settings, **{key: own for key, own in about.items() if own}})

    @classmethod
    def parsed(cls, description: str) -> RunRecord | None:
        """None if StemMap did not write it. The user may have added words around it."""
        if not (start := re.search(r"StemMap \S+ (?=\{)", description)):
            return None
        try:
            settings = json.JSONDecoder().raw_decode(description, start.end())[0]
            scans, crs = [*map(Path, settings.pop("SCAN", []))], settings.pop("CRS", None)
            last_id = int(settings.pop("LAST_ID", 0))
        except (ValueError, TypeError, OverflowError, RecursionError):
            return None
        return cls(settings, scans, crs and str(crs), last_id)


def crs_in_short(crs: str | None) -> str | None:
    """Its EPSG code, if its WKT ends in one."""
    code = re.search(r'ID\["EPSG",(\d+)\]\]$', crs or "")
    return f"EPSG:{code[1]}" if code else crs


def found_scans(scans: Sequence[Path], folders: Iterable[Path]) -> list[Path]:
    """The scans where they were, or else all in one of these folders; none if any is missing."""
    names = [PureWindowsPath(scan).name for scan in scans]  # takes either slash
    places = [list(scans), *([folder / name for name in names] for folder in folders)]
    return next((paths for paths in places if all(map(_exists, paths))), [])


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False
