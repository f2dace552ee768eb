"""The steps that put drafts in place, noted first, so that the next run can finish a killed one's.

While a folder holds new files beside old ones, it holds a journal too, under a name that says so.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from ..gdal import gdal_route
from .faults import faults_named

DRAFT_PREFIX = ".partial-"
JOURNAL_NAME = "UNFINISHED-stemmap-{}.txt"
FORMAT = 1
READ_ME = (
    "StemMap was stopped while it put results in place, so this folder may hold new files beside "
    "old ones. The next run of StemMap that reads or writes here finishes the job. Until then, "
    "do not use the files named below, and keep the .partial folders."
)
# The steps take seconds. A file that changed later than this after the journal is someone's work.
STEPS_S = 60
# On Windows, a virus scanner holds a new file for a moment.
MOVE_TRIES = 20 if sys.platform == "win32" else 1


@dataclass
class Steps:
    """For one folder: the renames in order, and then the drafts to merge into each GeoPackage."""

    folder: Path
    moves: list[tuple[Path, Path]] = field(default_factory=list)
    merges: dict[Path, list[Path]] = field(default_factory=dict)

    def paths(self) -> list[Path]:
        """Every file that a step touches."""
        groups = [*self.moves, self.merges, *self.merges.values()]
        return list(dict.fromkeys(path for group in groups for path in group))

    def results(self) -> list[Path]:
        """The files of the folder itself."""
        return [path for path in self.paths() if path.parent == self.folder]

    def draft_folders(self) -> list[Path]:
        """Where the others are."""
        return sorted({path.parent for path in self.paths()} - {self.folder})


@dataclass(frozen=True)
class Recovery:
    """The results of a killed run, and what to tell the user of them."""

    results: list[Path]
    message: str


def move(source: Path, destination: Path) -> None:
    """Rename, over any file of that name."""
    for _ in range(MOVE_TRIES - 1):
        with suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(0.1)
    source.replace(destination)


def merge(drafts: list[Path], target: Path) -> None:
    """Add drafts to a GeoPackage. They go, so that it is not done twice."""
    with faults_named(target):
        gdal_route().merge_geopackages(drafts, target)
    for draft in drafts:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def journal_of(steps: Steps) -> Iterator[Path]:
    """Note the steps, and keep other runs off them during the block. The caller deletes it."""
    path = steps.folder / JOURNAL_NAME.format(uuid.uuid4().hex[:8])

    def named(paths: Iterable[Path]) -> list[str]:
        return [each.relative_to(steps.folder).as_posix() for each in paths]

    content = {
        "read_me": READ_ME,
        "format": FORMAT,
        "moves": [named(pair) for pair in steps.moves],
        "merges": {target.name: named(drafts) for target, drafts in steps.merges.items()},
    }
    with faults_named(path):
        file = path.open("xb", buffering=0)
    with file:
        _lock(file)
        try:
            with faults_named(steps.folder):
                text = json.dumps(content, indent=1).encode()
                while text:
                    text = text[file.write(text) :]
                os.fsync(file.fileno())
        except BaseException:
            file.close()
            path.unlink()
            raise
        yield path


def keep_aside(draft_folders: Iterable[Path], beside: Path) -> Path:
    """Gather drafts that were not placed in a folder that the user can see."""
    kept = beside / f"stemmap-unplaced-{uuid.uuid4().hex[:8]}"
    kept.mkdir()
    for number, folder in enumerate(filter(Path.is_dir, draft_folders), 1):
        files = list(folder.iterdir())
        prefix = f"{number}-" * any((kept / file.name).exists() for file in files)
        for file in files:
            shutil.move(file, kept / f"{prefix}{file.name}")
        folder.rmdir()
    return kept


def recover(folders: Iterable[Path]) -> list[Recovery]:
    """Finish what killed runs left half done in these folders."""
    journals = [path for each in set(folders) for path in each.glob(JOURNAL_NAME.format("*"))]
    recoveries = []
    for path in sorted(journals):
        with faults_named(path), suppress(FileNotFoundError):  # its own run has just ended
            with path.open("r+b") as file:
                if not _lock(file):
                    continue
                # One that can't be read was cut short, before any step was taken.
                if steps := _read_steps(file.read(), path.parent):
                    recoveries.append(_finish(steps, path.stat().st_mtime))
            path.unlink()
    return recoveries


def _finish(steps: Steps, noted_at: float) -> Recovery:
    moves = [
        (source, destination)
        for source, destination in steps.moves
        # Once an earlier file is aside, the one under its name is the new one.
        if source.exists() and (destination.parent == steps.folder or not destination.exists())
    ]
    merges = {
        target: left
        for target, drafts in steps.merges.items()
        if (left := [draft for draft in drafts if draft.exists()])
    }
    stopped = f"A run was stopped while it put its results in {steps.folder}."
    touched = [path for path in Steps(steps.folder, moves, merges).results() if path.exists()]
    changed = [path.name for path in touched if path.stat().st_mtime > noted_at + STEPS_S]
    placed = {destination for _, destination in moves}
    changed += [path.name for path in merges if not path.exists() and path not in placed]
    if changed:
        kept = keep_aside(steps.draft_folders(), steps.folder)
        return Recovery(
            steps.results(),
            f"{stopped} {', '.join(changed)} has changed since, and is left as it is, so the "
            f"folder mixes two runs. The rest of both is in {kept.name}. Make the results again.",
        )
    for source, destination in moves:
        with faults_named(source if source.parent == steps.folder else destination):
            move(source, destination)
    for target, drafts in merges.items():
        merge(drafts, target)
    for folder in steps.draft_folders():
        shutil.rmtree(folder, ignore_errors=True)
    return Recovery(steps.results(), f"{stopped} They are all in place now.")


def _read_steps(text: bytes, folder: Path) -> Steps | None:
    def place(name: str) -> Path:
        # A journal may have come with someone else's folder, and must not reach out of it.
        *within, last = PurePosixPath(name).parts
        is_draft = len(within) == 1 and within[0].startswith(DRAFT_PREFIX)
        path = folder.joinpath(*within, last)
        is_plain = path.name == last != ".." and not (within and path.parent.is_symlink())
        if not is_plain or (within and not is_draft) or "\\" in name:
            raise ValueError(name)
        return path

    try:
        content = json.loads(text)
        moves = [(place(source), place(destination)) for source, destination in content["moves"]]
        merges = {place(name): [*map(place, drafts)] for name, drafts in content["merges"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    return Steps(folder, moves, merges)


def _lock(file: IO[bytes]) -> bool:
    """Whether no living run holds the file. The lock goes with the file, or the process."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as fault:
        return not isinstance(fault, BlockingIOError | PermissionError)  # some drives have no locks
    return True
