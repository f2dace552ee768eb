"""Keep the scan last read for a few minutes, so that the next stage of a chain starts at once."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from . import read
from .handover import Handover, Messages
from .options import Settings
from .progress import Progress
from .tiles.area import READING_OPTIONS, Area, read_area

KEPT_S = 180


@dataclass(frozen=True)
class _Kept:
    recipe: Any
    area: Area
    messages: Messages
    timer: threading.Timer


_kept: list[_Kept] = []


def forget() -> None:
    """Give back the memory and the temporary files."""
    for kept in _kept[:]:
        kept.timer.cancel()
    _kept.clear()


def read_or_recall(
    paths: Sequence[str | Path],
    crs: str | None,
    settings: Settings,
    progress: Progress,
    handover: Handover | None = None,
    has_successor: bool = False,
) -> Area:
    """As `read_area`, with its messages, but without reading files that have not changed.

    With a `handover`, the scan is also sought there, and left there if the run `has_successor`.
    """
    recipe = read.fingerprint(paths), crs, [settings[each] for each in READING_OPTIONS]
    known = next(((k.area, k.messages) for k in _kept[:] if k.recipe == recipe), None)
    forget()  # before reading, so that two scans are never held
    if handover and not known and (left := handover.load(recipe)):
        known = Area(left[0]), left[1]
    if known:
        area, messages = known
        for message, is_warning in messages:
            (progress.warn if is_warning else progress.info)(message)
        progress.update(1)
    else:
        area, messages = _read_and_note(paths, crs, settings, progress)
        if handover and has_successor and not area.tiles:
            handover.save(recipe, area.cloud, messages)
    if handover and not has_successor:
        handover.drop(recipe)
    timer = threading.Timer(KEPT_S, forget)
    timer.daemon = True
    _kept.append(_Kept(recipe, area, messages, timer))
    timer.start()
    return area


def _read_and_note(
    paths: Sequence[str | Path], crs: str | None, settings: Settings, progress: Progress
) -> tuple[Area, Messages]:
    messages: Messages = []

    def noted(say: Callable[[str], None], is_warning: bool) -> Callable[[str], None]:
        def note(message: str) -> None:
            messages.append((message, is_warning))
            say(message)

        return note

    info, on_warning = noted(progress.info, False), noted(progress.on_warning, True)
    area = read_area(paths, crs, settings, replace(progress, info=info, on_warning=on_warning))
    return area, messages
