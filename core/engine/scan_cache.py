"""Keep the scan last read for a few minutes, so that the next stage of a chain starts at once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ..options import Settings
from ..progress import Progress
from ..system.memory import give_back
from .area import READING_OPTIONS, read_area
from .disk_cache import DiskCache
from .fingerprints import scan_digests
from .reading import Reading

KEPT_S = 180

_kept: list[tuple[Reading, threading.Timer]] = []


def forget() -> None:
    """Give back the memory and the temporary files."""
    for _, timer in _kept[:]:
        timer.cancel()
    _kept.clear()
    give_back()


def read_or_recall(
    paths: Sequence[str | Path],
    crs: str | None,
    settings: Settings,
    progress: Progress,
    disk_cache: DiskCache | None = None,
) -> Reading:
    """As `read_area`, with its messages, but without reading files that have not changed."""
    recipe = scan_digests(paths, progress), crs, [settings[each] for each in READING_OPTIONS]
    reading = next((kept for kept, _ in _kept[:] if kept.recipe == recipe), None)
    forget()  # before reading, so that two scans are never held
    if disk_cache and not reading:
        reading = disk_cache.load(recipe)
    if reading:
        progress.info("The scan is unchanged since the last run read it, so that reading is used.")
        for message, is_warning in reading.messages:
            (progress.warn if is_warning else progress.info)(message)
        progress.update(1)
    else:
        messages: list[tuple[str, bool]] = []
        area = read_area(paths, crs, settings, _noting(progress, messages))
        reading = Reading(recipe, area, messages)
    timer = threading.Timer(KEPT_S, forget)
    timer.daemon = True
    _kept.append((reading, timer))
    timer.start()
    return reading


def _noting(progress: Progress, messages: list[tuple[str, bool]]) -> Progress:
    def noted(say: Callable[[str], None], is_warning: bool) -> Callable[[str], None]:
        def note(message: str) -> None:
            messages.append((message, is_warning))
            say(message)

        return note

    info, on_warning = noted(progress.info, False), noted(progress.on_warning, True)
    return replace(progress, info=info, on_warning=on_warning)
