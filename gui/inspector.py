"""The tree inspector: a dock that ties the panel, the map and a review to the scan."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QPoint, Qt, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFrame, QScrollArea

from ..algorithms.support.disk_cache import inspections_folder
from ..algorithms.support.manual import manual_url
from ..algorithms.support.parameters import tr
from ..algorithms.support.stored_run import StoredCrs
from ..core import pipeline
from ..core.errors import InputError, StemMapError
from ..core.model import fields
from ..core.model.stems import Stems
from ..core.options import Settings
from ..core.progress import Progress
from ..core.review.inspection import Inspection
from ..core.review.inspection_cache import InspectionCache
from .background import Job, OneTask, ViewLoader
from .layer_choice import LayerChoice
from .map_tool import StemTool
from .measuring_again import MeasuringAgain
from .panel import Panel
from .review import Review
from .scan_dialogs import ask_for_file, ask_for_folder
from .stem_layers import StemLayers
from .stops import Stop, places
from .tree_page import TreePage

WIDTH_LINES = 27
AHEAD = 2  # trees that are loaded before they are asked for
NO_MAP = "Run Map stems, or load the trees of an earlier run."
GO_ON = "Click a tree on the map, or press → for the next to check."
ALL_DONE = "Nothing is left to check. Click a tree on the map, or save and measure again."


class Inspector(QgsDockWidget):
    """It works only while it is open. One `task` runs at a time."""

    layer_edited = pyqtSignal(object)

    def __init__(self, canvas: Any, project: Any) -> None:
        super().__init__(tr("Tree inspector"))
        self.setObjectName("StemMapInspector")
        self.panel, self.tool = Panel(), StemTool(canvas)
        self.review: Review | None = None
        self.inspection: Inspection | None = None
        self._tasks = OneTask()
        self._canvas, self._project, self._page = canvas, project, TreePage(self.panel)
        self._loader: ViewLoader | None = None
        self._choice = LayerChoice(self.panel.layers, project)
        # Or QGIS's window would outgrow a small screen.
        scrolling = QScrollArea(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        scrolling.setMinimumWidth(WIDTH_LINES * self.fontMetrics().height())
        scrolling.setWidget(self.panel)
        self.setWidget(scrolling)
        self._connect()
        self._show()

    @property
    def task(self) -> Any:
        """What runs in the background, if anything."""
        return self._tasks.current

    @property
    def _locks_layers(self) -> bool:
        return self.task is not None and not isinstance(self.task, Job)

    def begin(self, layer: Any = None) -> None:
        """Open on this layer, if it is a stem map, or else on the topmost one."""
        self.setUserVisible(True)
        self._choice.follow(layer)
        self._canvas.setMapTool(self.tool)
        self.panel.setFocus()

    def end(self) -> None:
        """Let go of the layers, the scan and the map."""
        self._save_entries()
        self._choice.stop()
        self._canvas.unsetMapTool(self.tool)

    def _connect(self) -> None:
        panel = self.panel
        for button, action in (
            (panel.previous, lambda review: self._moving(review.go_back)),
            (panel.next, lambda review: self._moving(review.go_on)),
            (panel.accept, self._accept),
            (panel.reject, lambda review: self._moving(partial(review.reject, review.current))),
            (panel.undo, lambda review: self._moving(review.undo)),
            (panel.with_good, self._widen),
            (panel.measure, self._measure_again),
            (panel.report, lambda review: _browse(review.layers.report.as_uri())),
            (panel.find_file, lambda review: self.locate(ask_for_file(self))),
            (panel.find_folder, lambda review: self.locate(ask_for_folder(self))),
        ):
            button.clicked.connect(lambda _=False, action=action: self._do(action))
        for entry in panel.entries.values():
            entry.editingFinished.connect(self._save_entries)
        for side in panel.sides:
            side.top_clicked.connect(lambda top_m: self._do(partial(self._set_top, top_m)))
        self.tool.clicked.connect(lambda pixel: self._do(partial(self._click, pixel)))
        panel.add.toggled.connect(self._arm)
        panel.help.clicked.connect(lambda: _browse(manual_url("checking")))
        panel.cancel.clicked.connect(lambda: self.task and self.task.cancel())
        self._tasks.started.connect(self._show_task)
        self._tasks.ended.connect(self._show_task)
        self._tasks.progressed.connect(lambda percent: panel.bar.setValue(int(percent)))
        self._choice.chosen.connect(self._take_up)
        self._choice.others_changed.connect(lambda: self.review.reload() if self.review else None)
        self.closed.connect(self.end)

    def _do(self, action: Callable[[Review], Any]) -> None:
        """What was typed is saved first, and what the user can put right is said."""
        if self.review is not None and self._save_entries():
            try:
                if self.task is None and self.inspection is not None:
                    self.panel.say()
                action(self.review)
            except StemMapError as error:
                self._say(str(error))
            self.panel.setFocus()

    def _say(self, *lines: str) -> None:
        self.panel.say(*lines, asks_for_scan=self.review is not None and self.inspection is None)

    def _take_up(self, layer: Any) -> None:
        if self.review is not None:
            self.review.close()
        self._tasks.abandon()
        self.review = None
        for entry in self.panel.entries.values():
            entry.setModified(False)
        self._use(None)
        if layer is not None:
            self.review = Review(StemLayers(self._project, layer))
            self.review.with_good = self.panel.with_good.isChecked()
            self.review.changed.connect(self._show)
            self.review.edited.connect(self.layer_edited)
            self._moving(self.review.go_on)
            self._open_scan(self.review)

    def locate(self, scan: str) -> None:
        """Use the scan that the user has found."""
        if scan and self.review is not None:
            self.review.layers.locate(scan)
            self._open_scan(self.review)

    def _open_scan(self, review: Review, *then_say: str) -> None:
        layers, xy, wkt = review.layers, review.tree_places(), review.crs_wkt
        crs, stored = StoredCrs.of(layers.trees), layers.record.settings
        given = {o.name: stored[o.name] for o in pipeline.OPTIONS if o.name in stored}
        folder, search = inspections_folder(), layers.scan_search()

        def opened(progress: Progress) -> Inspection:
            scans, settings = search.found(), Settings(pipeline.OPTIONS, given)
            cache = InspectionCache(folder, scans, crs.for_scans(scans), settings)
            return cache.opened(xy, wkt, progress)

        self._run(
            "Reading the scan",
            opened,
            lambda found: self._use(found, *then_say),
            lambda why: self._use(None, why, *then_say),
        )

    def _use(self, inspection: Inspection | None, *lines: str) -> None:
        if self._loader is not None:
            self._loader.close()
        self.inspection, self._loader = inspection, ViewLoader(inspection) if inspection else None
        if self._loader is not None:
            self._loader.loaded.connect(self._show)
            self._loader.failed.connect(partial(self._use, None))
        self._say(*lines)
        self._show()

    def _run(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
    ) -> None:
        def end(result: Any, failure: str) -> None:
            try:
                failed(failure) if failure else done(result)
            except StemMapError as error:
                self._say(str(error))

        job = Job(title, work)
        self._tasks.start(title, job, job, end)

    def _show_task(self, title: str = "") -> None:
        self.panel.say(*filter(None, [title]), is_busy=bool(title))
        self._show()

    def _show(self) -> None:
        panel, review = self.panel, self.review
        stop, left = (review.current, review.to_check()) if review else (None, [])
        self.tool.frame(review and review.layers.trees, stop and stop.xy)
        panel.counter.setText(f"{len(left)} to check" if review else "")
        can_edit = review is not None and not self._locks_layers
        can_measure = self.inspection is not None and self.task is None
        is_tree = stop is not None and not stop.is_candidate
        for widgets, is_enabled in (
            ((panel.previous, panel.next), review is not None),
            ((panel.accept,), can_edit and (is_tree or (stop is not None and can_measure))),
            ((panel.reject,), can_edit and stop is not None),
            (panel.entries.values(), can_edit and is_tree),
            ((panel.add, panel.measure), can_measure),
            ((panel.undo,), can_edit and review is not None and review.can_undo()),
            ((panel.report,), review is not None and review.layers.report is not None),
        ):
            for widget in widgets:
                widget.setEnabled(is_enabled)
        if review is None or stop is None:
            self._page.show_nothing(NO_MAP if review is None else GO_ON if left else ALL_DONE)
            return
        view = None
        if self._loader is not None and self.inspection is not None:
            wanted = [stop, *left[:AHEAD]]
            xy_m = self.inspection.to_local(places(wanted), review.crs_wkt).tolist()
            view = self._loader.view(
                [(x, y, s.dbh_cm) for (x, y), s in zip(xy_m, wanted, strict=True)]
            )
        (self._page.show_tree if is_tree else self._page.show_candidate)(review.cells(stop), view)

    def _moving(self, step: Callable[[], None]) -> None:
        step()
        if self.review is not None and self.review.current is not None:
            self.tool.go_to(self.review.layers.trees, self.review.current.xy)

    def _widen(self, review: Review) -> None:
        review.with_good = self.panel.with_good.isChecked()
        self._show() if review.current else self._moving(review.go_on)

    def _save_entries(self) -> bool:
        """False if one was refused. It is then cleared, and the message quotes it."""
        for field, entry in self.panel.entries.items():
            if entry.isModified():
                entry.setModified(False)
                try:
                    if self.review is not None and self.review.current is not None:
                        self.review.enter(self.review.current, field, entry.text())
                except StemMapError as error:
                    self._say(str(error))
                    self._show()
                    return False
        return True

    def _accept(self, review: Review) -> None:
        if review.current is not None and review.current.is_candidate:
            self._add(review, review.current.xy)
        elif review.current is not None:
            self._moving(partial(review.accept, review.current))

    def _set_top(self, top_m: float, review: Review) -> None:
        stop: Stop | None = review.current
        if stop is not None and stop.is_candidate:
            raise InputError("Accept the candidate first, and then set its top.")
        if stop is not None and not self._locks_layers:
            review.enter(stop, fields.HEIGHT_MANUAL, f"{top_m:.1f}")

    def _arm(self, is_adding: bool) -> None:
        self._canvas.setMapTool(self.tool)
        self.tool.setCursor(Qt.CursorShape.CrossCursor if is_adding else Qt.CursorShape.ArrowCursor)

    def _click(self, pixel: QPoint, review: Review) -> None:
        xy, beside = self.tool.in_layer(review.layers.trees, pixel)
        self.activateWindow()
        if not self.panel.add.isChecked():
            # A miss shows no tree, or the next key would act on the one before.
            reach = float(np.hypot(*np.subtract(xy, beside)))
            review.go_to(review.nearest(xy, reach), is_picked=True)
            return
        self.panel.add.setChecked(False)
        if (there := review.nearest(xy, 0)) and not there.is_candidate:
            review.go_to(there, is_picked=True)
            raise InputError("That stem is in the map already.")
        review.go_to(review.current, is_picked=True)
        self._add(review, xy)

    def _add(self, review: Review, xy: tuple[float, float]) -> None:
        if (inspection := self.inspection) is None or self.task is not None:
            return
        xy_m = inspection.to_local(np.vstack([xy, review.tree_places()]), review.crs_wkt)
        listed = Stems(np.arange(len(xy_m) - 1), np.pad(xy_m[1:], [(0, 0), (0, 1)]))

        def added(stem: Stems) -> None:
            self._save_entries()
            if self._loader is not None:
                self._loader.forget()
            review.add(stem, inspection)
            if np.isnan(stem.column("dbh_cm")[0]):
                top = " and click its top" * bool(np.isnan(stem.column("height_m")[0]))
                self._say(f"No stem could be measured there. Type its DBH{top}, or undo.")

        self._run("Measuring the stem", partial(inspection.add, xy_m[0], listed), added, self._say)

    def _measure_again(self, review: Review) -> None:
        def end(lines: list[str]) -> None:
            review.reload()
            self._open_scan(review, *lines)

        if self.inspection is not None:
            run = MeasuringAgain(review.layers, self.inspection.scans)
            self._tasks.start("Measuring again", run.task, run, end)


def _browse(url: str) -> None:
    QDesktopServices.openUrl(QUrl(url))
