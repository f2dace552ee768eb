"""The inspector's widgets, and the keys that work them."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QEvent, Qt
from qgis.PyQt.QtGui import QKeySequence
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QSizePolicy,
    QSlider,
    QTextBrowser,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.support.parameters import tr
from ..core.model import fields
from .drawings import SectionDrawing, SideDrawing

Key = Qt.Key
ENTRY_KEYS = {
    fields.DBH_MANUAL: Key.Key_D,
    fields.HEIGHT_MANUAL: Key.Key_H,
    fields.SPECIES: Key.Key_S,
    fields.REMARK: Key.Key_R,
}
SLIDER_STEPS_PER_M = 10


class Panel(QWidget):
    """Only the entries take the focus from it, so its keys work after any click."""

    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.layers, self.title, self.counter = QComboBox(), QLabel(), QLabel()
        self.layers.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.with_good = QCheckBox(tr("Good trees too"))
        self.help = _button("", "The manual", "mActionHelpContents")
        self.previous = _button("", "Previous (←)", "mActionArrowLeft")
        self.next = _button("", "Next to check (→)", "mActionArrowRight")
        self.accept = _button(
            "Accept", "Mark it as reviewed; of a candidate, add it (A)", "mIconSuccess"
        )
        self.reject = _button("Reject", "Delete it (X)", "mActionDeleteSelected")
        self.add = _button("Add stem", "Then click a missed stem on the map (N)", "mActionAdd")
        self.add.setCheckable(True)
        self.undo = _button("Undo", "Take back the last edit (Ctrl+Z)", "mActionUndo")
        self.measure = _button(
            "Save and measure again", "Renews the layers and the report", "mActionRefresh"
        )
        self.report = _button("Report", "Open it in the browser", "mIconHtml")
        self.find_file, self.find_folder = _button("Find the scan…"), _button("Its folder…")
        self.cancel, self.bar = _button("Cancel"), QProgressBar()
        self.sides, self.section = (SideDrawing(0), SideDrawing(1)), SectionDrawing()
        self.slider = QSlider(Qt.Orientation.Vertical)
        self.slider.setToolTip(tr("Height of the cross-section (↑, ↓)"))
        self.facts, self.message = QTextBrowser(), QTextBrowser()
        for box, lines in ((self.facts, 10), (self.message, 5)):
            box.setFixedHeight(lines * self.fontMetrics().height())
        self.entries = {field: QLineEdit() for field in ENTRY_KEYS}
        self._lay_out()
        for widget in self.findChildren(QWidget):
            if widget not in self.entries.values():
                widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for entry in self.entries.values():
            entry.returnPressed.connect(self.setFocus)
        self._keys = {
            Key.Key_Left: self.previous.click,
            Key.Key_Right: self.next.click,
            Key.Key_Up: lambda: self.slider.setValue(self.slider.value() + SLIDER_STEPS_PER_M // 2),
            Key.Key_Down: lambda: self.slider.setValue(
                self.slider.value() - SLIDER_STEPS_PER_M // 2
            ),
            Key.Key_A: self.accept.click,
            Key.Key_X: self.reject.click,
            Key.Key_Delete: self.reject.click,
            Key.Key_N: self.add.click,
            Key.Key_Escape: lambda: self.add.setChecked(False),
            **{key: _focusing(self.entries[field]) for field, key in ENTRY_KEYS.items()},
        }
        self.say()

    def say(self, *lines: str, asks_for_scan: bool = False, is_busy: bool = False) -> None:
        """Show a message, or with no lines, none."""
        self.message.setHtml("<br>".join(map(escape, lines)))
        self.message.setVisible(bool(lines) and not is_busy)
        self.bar.setValue(0)
        self.bar.setFormat(f"{lines[0]} %p %" if is_busy else "")
        for widget in (self.find_file, self.find_folder):
            widget.setVisible(asks_for_scan)
        for widget in (self.bar, self.cancel):
            widget.setVisible(is_busy)

    def event(self, event: Any) -> bool:
        # QGIS has shortcuts of its own on some of these keys.
        if event.type() == QEvent.Type.ShortcutOverride and self._action(event):
            event.accept()
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: Any) -> None:
        action, is_edit = self._action(event), event.key() in (Key.Key_A, Key.Key_X, Key.Key_Delete)
        if action is None:
            super().keyPressEvent(event)
        elif not (is_edit and event.isAutoRepeat()):  # a held key must not judge unseen trees
            action()

    def _action(self, event: Any) -> Any:
        if self.focusWidget() in self.entries.values():
            return None
        if event.matches(QKeySequence.StandardKey.Undo):
            return self.undo.click
        held = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
        return None if event.modifiers() & held else self._keys.get(event.key())

    def _lay_out(self) -> None:
        form = QGridLayout()
        for place, (field, entry) in enumerate(self.entries.items()):
            entry.setPlaceholderText(f"({chr(ENTRY_KEYS[field])})")
            form.addWidget(QLabel(tr(field.alias)), place // 2, place % 2 * 2)
            form.addWidget(entry, place // 2, place % 2 * 2 + 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.setSpacing(4)
        column.addLayout(_row(self.layers, self.with_good, self.help, stretching=self.layers))
        column.addLayout(
            _row(self.previous, self.next, self.title, self.counter, stretching=self.title)
        )
        # Above the drawings, so that the buttons never move from under the mouse.
        column.addWidget(self.message)
        column.addLayout(_row(self.bar, self.cancel, self.find_file, self.find_folder))
        column.addLayout(_row(*self.sides), 1)
        self.slider.setFixedHeight(self.section.height())
        column.addLayout(_row(self.section, self.slider, self.facts, stretching=self.facts))
        column.addLayout(form)
        for buttons in (
            (self.accept, self.reject, self.add, self.undo),
            (self.measure, self.report),
        ):
            for button in buttons:
                button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            column.addLayout(_row(*buttons))


def _button(label: str, tip: str = "", icon: str = "") -> QToolButton:
    button = QToolButton()
    button.setText(tr(label))
    button.setToolTip(tr(tip))
    if icon:
        button.setIcon(QgsApplication.getThemeIcon(f"/{icon}.svg"))
    if label:
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button


def _row(*widgets: QWidget, stretching: QWidget | None = None) -> QHBoxLayout:
    row = QHBoxLayout()
    for widget in widgets:
        row.addWidget(widget, int(widget is stretching))
    return row


def _focusing(entry: QLineEdit) -> Any:
    return lambda: entry.setFocus(Qt.FocusReason.ShortcutFocusReason)
