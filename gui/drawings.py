"""The inspector's pictures of a tree: its cross-section, and a view from the side."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..algorithms.support.parameters import tr
from ..core.geometry.arrays import Floats
from ..core.geometry.plane import as_rows
from ..core.review import wording
from ..core.review.side_image import PALETTE, Window, side_image, whole_tree
from ..core.review.tree_view import CIRCLE, Section, TreeView
from .map_tool import DRAG_PX

PAPER, INK, FAINT = QColor(255, 255, 255), QColor(30, 38, 34), QColor(110, 110, 110)
FIT, BY_HAND, SLICE = QColor(0, 100, 220), QColor(205, 30, 150), QColor(230, 140, 0)
MOST_DOTS = 3000
WHEEL_ZOOM, FINEST_PIXEL_M = 1.4, 0.004


class Marks(NamedTuple):
    """What the layer says of the tree, in metres above its foot; NaN where it says nothing."""

    top_m: float = np.nan
    top_se_m: float = np.nan
    hand_top_m: float = np.nan
    crown_base_m: float = np.nan


def _pen(colour: QColor, width: float = 1.0, style: Any = Qt.PenStyle.SolidLine) -> QPen:
    return QPen(colour, width, style, Qt.PenCapStyle.RoundCap)


def _polygon(pixels: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in pixels.tolist()])


class Drawing(QWidget):
    """On white, whatever the theme."""

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        try:
            painter.fillRect(self.rect(), PAPER)
            font = painter.font()
            font.setPointSizeF(max(font.pointSizeF() - 1.5, 7))
            painter.setFont(font)
            self.draw(painter)
        finally:
            painter.end()

    def draw(self, painter: QPainter) -> None:
        """Paint the content."""
        raise NotImplementedError

    def write(self, painter: QPainter, text: str, colour: QColor, x: float, y: float) -> None:
        """Text on a veil, with its lower left corner at a pixel. A negative X is from the right."""
        size = painter.fontMetrics().size(0, text)
        left = x if x >= 0 else self.width() + x - size.width()
        box = QRectF(left, y - size.height(), size.width() + 1, size.height())
        painter.fillRect(box, QColor(255, 255, 255, 190))
        painter.setPen(colour)
        painter.drawText(box, 0, text)


class SectionDrawing(Drawing):
    """The points of a slice, with the fit and any hand DBH."""

    def __init__(self) -> None:
        super().__init__()
        self.section: Section | None = None
        self._height_m, self._hand_cm = 0.0, np.nan
        self.setFixedSize(self.fontMetrics().height() * 10, self.fontMetrics().height() * 10)

    def show_section(self, section: Section | None, height_m: float, hand_cm: float) -> None:
        """`hand_cm` is NaN where it does not apply."""
        self.section, self._height_m, self._hand_cm = section, height_m, hand_cm
        self.update()

    def draw(self, painter: QPainter) -> None:
        if (section := self.section) is None:
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        middle = self.width() / 2
        scale = middle / np.fmax(section.reach_m, self._hand_cm / 170) * np.array([1, -1])
        if section.fit is not None:
            painter.setPen(_pen(FIT, 1.5))
            painter.drawPolygon(_polygon(as_rows(section.fit) * scale + middle))
        if np.isfinite(self._hand_cm):
            painter.setPen(_pen(BY_HAND, 1.5, Qt.PenStyle.DashLine))
            painter.drawPolygon(_polygon(as_rows(CIRCLE * self._hand_cm / 200) * scale + middle))
        points = section.points[:: len(section.points) // MOST_DOTS + 1]
        painter.setPen(_pen(INK, 1.4 if len(points) > 400 else 2.6))
        painter.drawPoints(_polygon(as_rows(points) * scale + middle))
        size = wording.with_error(section.diameter_cm, section.diameter_se_cm, 1, "cm")
        line = painter.fontMetrics().height()
        self.write(painter, f"{self._height_m:.1f} m: {size}", FIT, 2, line)
        self.write(painter, f"{100 * section.thickness_m:g} cm thick", FAINT, -2, self.height())
        self.write(painter, "10 cm", FAINT, 2, self.height() - 4)
        painter.drawLine(
            QPointF(3, self.height() - 3), QPointF(3 + scale[0] / 10, self.height() - 3)
        )


class SideDrawing(Drawing):
    """The wheel zooms, a drag pans, and a click asks for the top to be set there."""

    top_clicked = pyqtSignal(float)
    section_clicked = pyqtSignal(float)

    def __init__(self, axis: int) -> None:
        super().__init__()
        self.view: TreeView | None = None
        self._axis, self._marks, self._section_m = axis, Marks(), np.nan
        self._window: Window | None = None
        self._image: tuple[Window, QImage] | None = None
        self._pressed: tuple[QPointF, Window] | None = None
        self._is_dragged = False
        self.setMinimumSize(90, 140)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setToolTip(
            tr("Click: set the top. Right click: show that section. Wheel: zoom. Drag: pan.")
        )

    def show_tree(self, view: TreeView | None, marks: Marks, section_m: float) -> None:
        """The same tree keeps its zoom."""
        if view is not self.view:
            self._window = self._image = self._pressed = None
        self.view, self._marks, self._section_m = view, marks, section_m
        self.update()

    @property
    def part_shown(self) -> Window | None:
        """What the pixels stand for."""
        if self._window is None and self.view is not None:
            self._window = self._whole(self.view)
        return self._window

    def draw(self, painter: QPainter) -> None:
        if (view := self.view) is None or (window := self.part_shown) is None:
            return
        if self._image is None or self._image[0] != window:
            pixels = np.array(PALETTE, np.uint8)[side_image(view, self._axis, window)].tobytes()
            image = QImage(pixels, *window[3:], 3 * window.width, QImage.Format.Format_RGB888)
            self._image = window, image.copy()
        painter.drawImage(0, 0, self._image[1])
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(_pen(FIT))
        for edge in view.stem_edges(self._axis):
            painter.drawPolyline(_polygon(window.pixels(edge)))
        self._draw_scale(painter, window)
        self._draw_marks(painter, window)
        self.write(
            painter, (tr("looking north"), tr("looking west"))[self._axis], FAINT, -2, self.height()
        )

    def resizeEvent(self, _: Any) -> None:
        self._window = None

    def wheelEvent(self, event: Any) -> None:
        if self.view is not None and (window := self.part_shown):
            at, whole = event.position(), self._whole(self.view)
            zoomed = window.zoomed(WHEEL_ZOOM ** (event.angleDelta().y() / 120), at.x(), at.y())
            if zoomed.pixel_m > FINEST_PIXEL_M:
                self._window = zoomed if zoomed.pixel_m < whole.pixel_m else whole
                self.update()

    def mousePressEvent(self, event: Any) -> None:
        window = self.part_shown
        self._pressed, self._is_dragged = window and (QPointF(event.pos()), window), False

    def mouseMoveEvent(self, event: Any) -> None:
        if self._pressed:
            moved, window = QPointF(event.pos()) - self._pressed[0], self._pressed[1]
            self._is_dragged |= moved.manhattanLength() > DRAG_PX
            if self._is_dragged:
                left_m, top_m = window.metres(-moved.x(), -moved.y())
                self._window = window._replace(left_m=left_m, top_m=top_m)
                self.update()

    def mouseReleaseEvent(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed and not self._is_dragged:
            height_m = pressed[1].metres(0, event.pos().y())[1]
            if event.button() == Qt.MouseButton.LeftButton:
                self.top_clicked.emit(height_m)
            elif event.button() == Qt.MouseButton.RightButton:
                self.section_clicked.emit(height_m)

    def _whole(self, view: TreeView) -> Window:
        least_m = np.fmax(self._marks.top_m, self._marks.hand_top_m)
        return whole_tree(view, self._axis, self.width(), self.height(), least_m)

    def _draw_scale(self, painter: QPainter, window: Window) -> None:
        step_m = next((m for m in (0.2, 0.5, 1, 2, 5, 10) if m > 40 * window.pixel_m), 20)
        lowest_m = window.metres(0, window.height)[1]
        for height_m in step_m * np.arange(max(lowest_m // step_m, 0), window.top_m / step_m):
            y = window.row(height_m)
            self.write(painter, f"{height_m:g} m", FAINT, 6, y + painter.fontMetrics().height() / 2)
            painter.drawLine(QPointF(0, y), QPointF(4, y))

    def _draw_marks(self, painter: QPainter, window: Window) -> None:
        marks, line = self._marks, painter.fontMetrics().height()
        if np.isfinite(error_m := wording.SES_IN_95 * marks.top_se_m + 0 * marks.top_m):
            painter.setPen(_pen(FIT, 3))
            ends = (window.row(marks.top_m + side * error_m) for side in (-1, 1))
            painter.drawLine(*(QPointF(self.width() - 2, y) for y in ends))
        is_hand_lower = marks.hand_top_m < marks.top_m
        for height_m, label, colour, style, is_under in (
            (self._section_m, "", SLICE, Qt.PenStyle.SolidLine, False),
            (marks.crown_base_m, tr("crown base"), FAINT, Qt.PenStyle.DashLine, True),
            (marks.top_m, tr("top"), FIT, Qt.PenStyle.SolidLine, marks.hand_top_m >= marks.top_m),
            (marks.hand_top_m, tr("by hand"), BY_HAND, Qt.PenStyle.SolidLine, is_hand_lower),
        ):
            if np.isfinite(height_m):
                y = window.row(height_m)
                if label:
                    self.write(painter, label, colour, -6, max(y + line * is_under, line * (y > 0)))
                painter.setPen(_pen(colour, 1, style))
                painter.drawLine(QPointF(0, y), QPointF(self.width(), y))
