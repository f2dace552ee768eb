"""The project's layers that show a file which a run is to replace.

Windows can't replace a file that a layer has open, and elsewhere the layer would go on showing the
old one. So they let go of it for the moment that it takes, and then show the new results.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayerStyle
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

from ...core.errors import OutputError
from .local_crs import drop_stand_in
from .places import Place, layer_place

# A script may hold the main thread until the run has ended.
MAIN_THREAD_S = 20


class OpenLayers:
    """Those that show any of `places`. They are looked up anew each time."""

    def __init__(self, project: Any, places: Sequence[Place]) -> None:
        self._project, self._places = project, [place.as_written() for place in places]

    def shows(self, place: Place) -> bool:
        """Whether one of them shows this."""
        return bool(self._layers([place.as_written()]))

    def while_closed(self, work: Callable[[], None]) -> None:
        """Do `work` while none has its file open. Refuses if one is being edited."""

        def close_and_work() -> None:
            with ExitStack() as reopening:
                for layer in self._unedited():
                    reopening.enter_context(_closed(layer))
                work()

        if not (self._unedited() and _on_main_thread(close_and_work)):
            work()

    def _unedited(self) -> list[Any]:
        layers = self._layers(self._places)
        for layer in layers:
            if layer.isEditable():
                raise OutputError(
                    f"The layer {layer.name()} is being edited, and an output would replace it. "
                    "Choose another name for the output, or stop editing."
                )
        return layers

    def _layers(self, places: Sequence[Place]) -> list[Any]:
        layers = self._project.mapLayers().values() if self._project and places else []
        return [
            layer
            for layer in layers
            if (own := layer_place(layer)) and any(map(own.overlaps, places))
        ]


@contextmanager
def _closed(layer: Any) -> Iterator[None]:
    source, provider, style = layer.source(), layer.providerType(), QgsMapLayerStyle()
    style.readFromLayer(layer)
    had_crs = layer.crs().isValid()
    if layer.isValid():
        layer.dataProvider().reloadData()  # closes its pooled connections, which would outlive it
    layer.setDataSource("", layer.name(), provider, QgsDataProvider.ProviderOptions())
    try:
        yield
    finally:
        layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
        style.writeToLayer(layer)
        if not had_crs:
            drop_stand_in(layer)
        layer.triggerRepaint()


class _Errands(QObject):
    """Does work on the thread that it belongs to, when that is `due`."""

    due = pyqtSignal(object, object)

    @pyqtSlot(object, object)  # type: ignore[untyped-decorator]
    def run(self, work: Callable[[], None], outcome: Future[None]) -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                work()
                outcome.set_result(None)
            except BaseException as fault:
                outcome.set_exception(fault)


# One for all runs: a worker that let go of its own would free it while the main thread is in it.
_ERRANDS = _Errands()
if QCoreApplication.instance():
    _ERRANDS.moveToThread(QCoreApplication.instance().thread())
_ERRANDS.due.connect(_ERRANDS.run)


def _on_main_thread(work: Callable[[], None]) -> bool:
    """Layers may only be changed there. False if it doesn't answer, and so nothing was done."""
    if QThread.currentThread() == QCoreApplication.instance().thread():
        work()
        return True
    outcome: Future[None] = Future()
    _ERRANDS.due.emit(work, outcome)
    wait([outcome], MAIN_THREAD_S)
    if outcome.cancel():
        return False
    outcome.result()
    return True
