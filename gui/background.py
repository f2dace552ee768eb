"""Work off the main thread, with its result handed back there."""

from __future__ import annotations

import gc
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.errors import StemMapError
from ..core.progress import Progress
from ..core.review.inspection import Inspection
from ..core.review.tree_view import TreeView

KEPT_VIEWS = 8
Place = tuple[float, float, float]  # local X and Y, and the DBH or 0


def in_words(fault: Exception) -> str:
    """What the user is told. A bug's traceback goes to the log."""
    if isinstance(fault, StemMapError):
        return str(fault)
    if isinstance(fault, MemoryError):
        return "There is not enough memory. Close other programs, or clip the scan."
    text = "".join(traceback.format_exception(fault))
    QgsMessageLog.logMessage(text, "StemMap", Qgis.MessageLevel.Critical)
    return f"{fault!r}. The log messages have more, under StemMap."


class Job(QgsTask):
    """Long work that can be cancelled. It has `ended` with its result, or with why it failed."""

    ended = pyqtSignal(object, str)

    def __init__(self, title: str, work: Callable[[Progress], Any]) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt)
        self._work, self._result, self._failure = work, None, "Cancelled."

    def run(self) -> bool:
        progress = Progress(lambda done: self.setProgress(100 * done), is_cancelled=self.isCanceled)
        try:
            self._result, self._failure = self._work(progress), ""
        except Exception as fault:  # one that left the thread would be lost
            self._failure = in_words(fault)
        return True

    def finished(self, _: bool) -> None:
        self.ended.emit(self._result, self._failure)


class OneTask(QObject):
    """Runs tasks, of which only the `current` one's end is heeded."""

    started = pyqtSignal(str)
    progressed = pyqtSignal(float)
    ended = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.current: Any = None
        self._alive: list[Any] = []  # QGIS does not keep a task's Python half

    def start(self, title: str, task: Any, owner: Any, then: Callable[..., None]) -> None:
        """`then` gets what the `owner` has `ended` with."""

        def end(*outcome: Any) -> None:
            self._alive.remove(owner)
            if self.current is task:
                self.current = None
                self.ended.emit()
                then(*outcome)

        gc.collect()  # or the task's thread may do so, and destroy what earlier ones left of Qt's
        self.current = task
        self._alive.append(owner)
        owner.ended.connect(end)
        task.progressChanged.connect(self.progressed)
        self.started.emit(title)
        QgsApplication.taskManager().addTask(task)

    def abandon(self) -> None:
        """A `Job` is cancelled. Any other task writes results, and goes on to its end."""
        task, self.current = self.current, None
        if isinstance(task, Job):
            task.cancel()


class ViewLoader(QObject):
    """Cuts trees out of the scan: the one that is wanted, and then those that will be next."""

    loaded = pyqtSignal()
    failed = pyqtSignal(str)
    _cut = pyqtSignal(object, object)

    def __init__(self, inspection: Inspection) -> None:
        super().__init__()
        self._inspection = inspection
        self._pool = ThreadPoolExecutor(1)
        self._views: dict[Place, TreeView] = {}
        self._wanted: Sequence[Place] = ()
        self._is_busy = False
        self._cut.connect(self._keep)

    def view(self, places: Sequence[Place]) -> TreeView | None:
        """That of the first place, if it is at hand. Otherwise it is `loaded` soon."""
        self._wanted = places
        self._go_on()
        return self._views.get(places[0])

    def forget(self) -> None:
        """For when more has been measured."""
        self._views.clear()

    def close(self) -> None:
        """Load no more."""
        self._wanted = ()
        self._pool.shutdown()

    def _go_on(self) -> None:
        lacking = [place for place in self._wanted if place not in self._views]
        if lacking and not self._is_busy:
            self._is_busy = True
            self._pool.submit(self._cut_out, lacking[0])

    def _cut_out(self, place: Place) -> None:
        try:
            self._cut.emit(place, self._inspection.view(np.array(place[:2]), place[2] or np.nan))
        except Exception as fault:  # one that left the thread would be lost
            self._cut.emit(place, in_words(fault))

    def _keep(self, place: Place, view: TreeView | str) -> None:
        self._is_busy = False
        if isinstance(view, str):
            self._wanted = ()
            self.failed.emit(view)
            return
        self._views[place] = view
        for old in [each for each in self._views if each not in self._wanted][:-KEPT_VIEWS]:
            del self._views[old]
        if self._wanted and place == self._wanted[0]:
            self.loaded.emit()
        self._go_on()
