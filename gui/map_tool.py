"""The inspector on the map: clicks that pick or add a stem, and a frame round the one shown."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

DRAG_PX = 4
PICK_PX = 12
FRAME_PX = 30
FARTHEST_SCALE, CLOSE_SCALE = 2000, 150  # beyond the first, the trees run together


class StemTool(QgsMapTool):
    """A drag pans, as with QGIS's own tool."""

    clicked = pyqtSignal(QPoint)

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self._pressed: QPoint | None = None
        self._is_dragged = False
        self._frame = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        self._frame.setIcon(QgsRubberBand.IconType.ICON_BOX)
        self._frame.setIconSize(FRAME_PX)
        self._frame.setWidth(2)
        self._frame.setStrokeColor(QColor(255, 255, 255))
        self._frame.setSecondaryStrokeColor(QColor(0, 0, 0))

    def canvasPressEvent(self, event: Any) -> None:
        is_left = event.button() == Qt.MouseButton.LeftButton
        self._pressed, self._is_dragged = QPoint(event.pos()) if is_left else None, False

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and event.buttons() & Qt.MouseButton.LeftButton:
            self._is_dragged |= (event.pos() - self._pressed).manhattanLength() > DRAG_PX
            if self._is_dragged:
                self.canvas().panAction(event)

    def canvasReleaseEvent(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed is not None and self._is_dragged:
            self.canvas().panActionEnd(event.pos())
        elif pressed is not None:
            self.clicked.emit(pressed)

    def in_layer(self, layer: Any, pixel: QPoint) -> list[tuple[float, float]]:
        """A pixel's place, and one at the distance within which it picks."""
        points = (self.toLayerCoordinates(layer, at) for at in (pixel, pixel + QPoint(PICK_PX, 0)))
        return [(point.x(), point.y()) for point in points]

    def frame(self, layer: Any, xy: tuple[float, float] | None) -> None:
        """Mark a place, or none."""
        self._frame.reset(QgsWkbTypes.GeometryType.PointGeometry)
        if xy is not None:
            self._frame.setToGeometry(QgsGeometry.fromPointXY(QgsPointXY(*xy)), layer)

    def go_to(self, layer: Any, xy: tuple[float, float]) -> None:
        """Pan only if the place is out of sight or near the edge, so that the map stays calm."""
        canvas, point = self.canvas(), self.toMapCoordinates(layer, QgsPointXY(*xy))
        if canvas.scale() > FARTHEST_SCALE:
            canvas.zoomScale(CLOSE_SCALE)
        if not canvas.extent().scaled(0.9).contains(point):
            canvas.setCenter(point)
            canvas.refresh()

    def remove(self) -> None:
        """Leave the canvas as it was."""
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self._frame)
