"""Leave a thinned scan on disk for the next stage, where each stage is a process of its own.

This is a cache: whatever goes wrong with it, the scan is simply read again.
"""

from __future__ import annotations

import hashlib
import json
import time
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from .cloud import Cloud
from .frame import Frame, Intake
from .version import VERSION

KEPT_S = 3600
KEPT_SCANS = 2  # so that two chains can run side by side

# What reading said, and whether each message is a warning.
Messages = list[tuple[str, bool]]


@dataclass(frozen=True)
class Handover:
    """A folder of the user's own. A `recipe` is all that a cloud depends on, in plain values."""

    folder: Path

    def load(self, recipe: Any) -> tuple[Cloud, Messages] | None:
        """The cloud that was left for this recipe, if it is there and whole."""
        try:
            with self._path(recipe).open("rb") as file, np.load(file) as saved:
                frame, messages = json.loads(str(saved["about"]))
                cloud = Cloud(saved["xyz"], saved["hits"], saved["keys"], _frame(frame))
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None
        return cloud, [(message, is_warning) for message, is_warning in messages]

    def save(self, recipe: Any, cloud: Cloud, messages: Messages) -> None:
        """Leave a cloud, in place of the oldest."""
        self.tidy(KEPT_SCANS - 1)
        partial = self.folder / f"{uuid.uuid4().hex}.npz"
        about = json.dumps([asdict(cloud.frame), messages])
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                np.savez(partial, about=about, xyz=cloud.xyz, hits=cloud.hits, keys=cloud.keys)
                partial.replace(self._path(recipe))
            finally:
                partial.unlink(missing_ok=True)

    def drop(self, recipe: Any) -> None:
        """Delete the cloud of this recipe."""
        with suppress(OSError):
            self._path(recipe).unlink()

    def tidy(self, keep: int = KEPT_SCANS) -> None:
        """Delete all but the newest clouds, and any that is old."""
        with suppress(OSError):
            by_age = sorted((time.time() - p.stat().st_mtime, p) for p in self.folder.glob("*.npz"))
            for place, (age_s, path) in enumerate(by_age):
                if place >= keep or age_s > KEPT_S:
                    path.unlink()

    def _path(self, recipe: Any) -> Path:
        digest = hashlib.sha256(json.dumps([VERSION, recipe]).encode()).hexdigest()
        return self.folder / f"{digest[:32]}.npz"


def _frame(saved: dict[str, Any]) -> Frame:
    axes, factors, box = (saved["intake"][name] for name in ("axes", "factors", "box"))
    intake = Intake(tuple(axes), tuple(factors), tuple(map(tuple, box)))
    return Frame(tuple(saved["origin"]), saved["crs_wkt"], tuple(saved["metres_per_unit"]), intake)
