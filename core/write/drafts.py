"""Put a run's files in place together, so that new results never mix with earlier ones."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import OutputError
from ..system.databases import is_geopackage
from .faults import faults_named
from .journal import DRAFT_PREFIX, Steps, journal_of, keep_aside, merge, move, recover
from .side_files import side_files


class Drafts:
    """Each file is drafted in a folder of its own beside its place, with its side files.

    `around_placing` is given the function that places them all, and must call it.
    """

    def __init__(self) -> None:
        self.targets: dict[Path, Path] = {}
        self.around_placing: Callable[[Callable[[], None]], None] = lambda place: place()
        self.await_recovery = False

    def of(self, target: Path) -> Path:
        """Where to write what will become `target`, or be added to it if it is a GeoPackage."""
        draft = target.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex[:8]}") / target.name
        with faults_named(target):
            draft.parent.mkdir()
        self.targets[draft] = target
        return draft

    def written(self) -> dict[Path, Path]:
        """The drafts that exist, with their targets."""
        return {draft: target for draft, target in self.targets.items() if draft.exists()}


@contextmanager
def all_or_none() -> Iterator[Drafts]:
    """The drafts become the results if the block ends without an error."""
    drafts = Drafts()
    try:
        yield drafts
        try:
            drafts.around_placing(lambda: _place(drafts))
        except OutputError as error:
            raise OutputError(f"{error} {_rescue(drafts)}".strip()) from error
    except OutputError as error:
        message = str(error)
        for draft, target in drafts.targets.items():
            message = message.replace(str(draft), str(target))
        raise OutputError(message) from error
    finally:
        if not drafts.await_recovery:
            for draft in drafts.targets:
                shutil.rmtree(draft.parent, ignore_errors=True)


def _rescue(drafts: Drafts) -> str:
    """The work is done, so keep it."""
    if drafts.await_recovery:
        return "Some results are new and some are old, until the next run here places the rest."
    written = drafts.written()
    beside = next((target.parent for target in written.values()), None)
    if beside is None or beside.name.startswith(DRAFT_PREFIX):
        return ""
    with suppress(OSError):
        return f"The new results are in {keep_aside((d.parent for d in written), beside)}."
    return ""


def _place(drafts: Drafts) -> None:
    written = drafts.written()
    recover(target.parent for target in written.values())  # or it would later undo this run
    plan = _plan(written)
    journals: list[Path] = []
    try:
        with ExitStack() as held:
            journals.extend(held.enter_context(journal_of(steps)) for steps in plan)
            _take_steps(plan, drafts)
    finally:
        if not drafts.await_recovery:
            for journal in journals:
                journal.unlink(missing_ok=True)


def _plan(targets: dict[Path, Path]) -> list[Steps]:
    by_folder: dict[Path, Steps] = {}
    for draft, target in targets.items():
        steps = by_folder.setdefault(target.parent, Steps(target.parent))
        if is_geopackage(target) or target in steps.results():
            steps.merges.setdefault(target, []).append(draft)
            continue
        # The earlier files out of the way, then the new ones in, the main file last.
        new = sorted(draft.parent.iterdir(), key=lambda path: path == draft)
        earlier = filter(Path.is_file, (target.with_name(path.name) for path in reversed(new)))
        for path in dict.fromkeys([*earlier, *side_files(target)]):
            steps.moves.append((path, draft.with_name(f"earlier-{path.name}")))
        steps.moves += [(path, target.with_name(path.name)) for path in new]
    return list(by_folder.values())


def _take_steps(plan: list[Steps], drafts: Drafts) -> None:
    """All of them, or none, or else the journals stay. Merges come last: they can't be undone."""
    moved: list[tuple[Path, Path]] = []
    can_undo, drafts.await_recovery = True, True
    try:
        for steps in plan:
            for source, destination in steps.moves:
                moved.append((source, destination))
                with faults_named(source if source.parent == steps.folder else destination):
                    move(source, destination)
        for steps in plan:
            for target, sources in steps.merges.items():
                could_undo, can_undo = can_undo, False  # an interrupt may come after the commit
                try:
                    merge(sources, target)
                except OutputError:
                    can_undo = could_undo
                    raise
    except BaseException:
        if can_undo:
            with suppress(OSError):
                for source, destination in reversed(moved):
                    if not source.exists():
                        move(destination, source)
                drafts.await_recovery = False
        raise
    drafts.await_recovery = False
