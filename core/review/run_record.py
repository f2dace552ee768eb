"""What a layer of trees remembers of its run, so that it can be inspected and measured again."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from ..errors import InputError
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


@dataclass(frozen=True)
class ScanSearch:
    """`located` is the user's answer: the scan itself, or a folder that holds it among others."""

    scans: Sequence[Path]
    located: Path | None = None
    folders: Sequence[Path] = ()

    def found(self) -> list[Path]:
        """All of them, in the first place that has them. A lost network drive makes this slow."""
        names = [PureWindowsPath(scan).name for scan in self.scans]  # takes either slash
        places = [[*self.scans], *([folder / name for name in names] for folder in self.folders)]
        if self.located:
            places[:0] = [self.located / name for name in names], [self.located]
        for paths in places:
            if paths and all(map(_exists, paths)):
                return paths
        lack = f"{names[0]} is no longer where it was." if names else "The layer names no scan."
        raise InputError(f"{lack} Find the scan, to see the trees' points.")


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False
