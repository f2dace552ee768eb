"""Leave a thinned scan on disk for the next stage, where each stage is a process of its own.

This is a cache: whatever goes wrong with it, the scan is simply read again.
"""

from __future__ import annotations

import hashlib
import json
import time
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ..model.cloud import Cloud
from ..model.frame import Frame, Intake
from ..model.ordered_sample import OrderedSample
from ..tracing.lone_crowns import LoneCrown
from ..tracing.result import Flawed, Tracing, TracingSettings
from ..tracing.slabs import Axes
from ..tracing.trace import Trace
from .area import Area
from .fingerprints import CODE_DIGEST
from .json_records import from_plain, to_plain
from .reading import Reading

KEPT_S = 3600
KEPT_SCANS = 2  # so that two chains can run side by side
RECORDS = (Frame, Intake, Tracing, TracingSettings, Flawed, LoneCrown, Trace, Axes)


class DiskCache:
    """Readings in a folder of the user's own."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stored_about = ""

    def load(self, recipe: Any) -> Reading | None:
        """What was left for this recipe, if it is there and whole."""
        try:
            with self._path(recipe).open("rb") as file, np.load(file) as saved:
                about = saved["about"].tobytes().decode()
                frame, messages, tracing = from_plain(json.loads(about), RECORDS)
                cloud = Cloud(saved["xyz"], saved["hits"], saved["keys"], frame)
                if "stride" in saved:
                    sample = OrderedSample(saved["sample"], saved["block"], int(saved["stride"]))
                    cloud = replace(cloud, sample=sample)
        except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile):
            return None
        self._stored_about = about
        return Reading(recipe, Area(cloud), messages, tracing)

    def leave(self, reading: Reading) -> None:
        """Store a reading in place of the oldest, unless it is in tiles or is stored as it is."""
        cloud = reading.area.cloud
        about = json.dumps(to_plain([cloud.frame, reading.messages, reading.tracing]))
        if reading.area.tiles or about == self._stored_about:
            return
        self.drop(reading.recipe)
        self.tidy(KEPT_SCANS - 1)
        partial = self._folder / f"{uuid.uuid4().hex}.npz"
        arrays: dict[str, Any] = {"xyz": cloud.xyz, "hits": cloud.hits, "keys": cloud.keys}
        if sample := cloud.sample:
            arrays |= {"sample": sample.xyz, "block": sample.block, "stride": sample.stride}
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                np.savez(partial, about=np.frombuffer(about.encode(), np.uint8), **arrays)
                partial.replace(self._path(reading.recipe))
            finally:
                partial.unlink(missing_ok=True)

    def drop(self, recipe: Any) -> None:
        """Delete what was left for this recipe."""
        with suppress(OSError):
            self._path(recipe).unlink()

    def tidy(self, keep: int = KEPT_SCANS) -> None:
        """Delete all but the newest readings, and any that is old."""
        with suppress(OSError):
            by_age = sorted(
                (time.time() - p.stat().st_mtime, p) for p in self._folder.glob("*.npz")
            )
            for place, (age_s, path) in enumerate(by_age):
                if place >= keep or age_s > KEPT_S:
                    path.unlink()

    def _path(self, recipe: Any) -> Path:
        digest = hashlib.sha256(json.dumps([CODE_DIGEST, recipe]).encode()).hexdigest()
        return self._folder / f"{digest[:32]}.npz"
