"""Fill the panel with one tree or candidate."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from ..algorithms.support.features import as_number
from ..algorithms.support.tree_columns import stems_of_columns
from ..core.errors import InputError
from ..core.model.frame import Frame
from ..core.model.hand_values import LIMITS
from ..core.review import wording
from ..core.review.tree_view import TreeView
from .drawings import Marks
from .panel import SLIDER_STEPS_PER_M, Panel

# Beyond this, the layer's DBH is not that of the fit which is drawn.
SAME_DBH_CM = 0.1


class TreePage:
    """The words come from the layer at once, and the drawings when the tree's view is loaded."""

    def __init__(self, panel: Panel) -> None:
        self._panel, self._marks, self._hand_cm = panel, Marks(), np.nan
        self._view: TreeView | None = None
        panel.slider.valueChanged.connect(self._draw)
        for side in panel.sides:
            side.section_clicked.connect(self._cut_at)

    def show_nothing(self, words: str) -> None:
        """With no tree."""
        self._fill("", [escape(words)], {}, Marks(), None)

    def show_candidate(self, cells: Mapping[str, Any], view: TreeView | None) -> None:
        """`cells` are its feature's."""
        dbh_cm, height_m = (as_number(cells.get(n)) for n in ("rough_dbh_cm", "rough_height_m"))
        lines = [f"Not in the map: {escape(str(cells.get('reason')))}."]
        lines += [f"<b>DBH</b> about {dbh_cm:.0f} cm"] * bool(np.isfinite(dbh_cm))
        lines += [f"<b>Height</b> about {height_m:.0f} m"] * bool(np.isfinite(height_m))
        lines.append("Accept adds it to the trees. Reject drops it.")
        self._fill("<b>Candidate</b>", lines, {}, Marks(height_m), view)

    def show_tree(self, cells: Mapping[str, Any], view: TreeView | None) -> None:
        """`cells` are its feature's."""
        name, faults = cells.get("tree_id") or "with no id", []
        ids, xyz, columns = np.array([name]), np.zeros((1, 3)), {n: [c] for n, c in cells.items()}
        try:
            tree = stems_of_columns(ids, xyz, columns, Frame())
        except InputError as error:
            sound = {n: c for n, c in columns.items() if n not in (f.name for f in LIMITS)}
            tree, faults = stems_of_columns(ids, xyz, sound, Frame()), [str(error)]
        names = "height_m", "height_se_m", "height_manual_m", "crown_base_m", "dbh_cm"
        *marks, dbh_cm = (float(tree.column(name)[0]) for name in names)
        if view is not None and abs(view.fit.dbh_cm - dbh_cm) > SAME_DBH_CM:
            faults.append(f"The fit that is drawn has {view.fit.dbh_cm:.1f} cm: measure again.")
        lines = [f"<b>{label}</b> {escape(words)}" for label, words in wording.sizes(tree).items()]
        lines += [
            *map(escape, [*faults, *wording.doubts(tree)]),
            f"<small>{wording.ERRORS}</small>",
        ]
        title = f"<b>Tree {escape(str(name))}</b> &nbsp;{escape(wording.verdict(tree))}"
        self._hand_cm = float(tree.column("dbh_manual_cm")[0])
        self._fill(title, lines, cells, Marks(*marks), view)

    def _fill(
        self,
        title: str,
        lines: list[str],
        cells: Mapping[str, Any],
        marks: Marks,
        view: TreeView | None,
    ) -> None:
        panel, is_new = self._panel, view is not self._view
        self._view, self._marks = view, marks
        self._hand_cm = self._hand_cm if cells else np.nan
        panel.title.setText(title)
        panel.facts.setHtml("<br>".join(lines))
        for field, entry in panel.entries.items():
            value = cells.get(field.name)
            if not entry.isModified():  # or what is being typed would go
                entry.setText(
                    ""
                    if value is None
                    else f"{value:g}"
                    if isinstance(value, float)
                    else str(value)
                )
                entry.setCursorPosition(0)
        if is_new and view is not None:
            top_m = float(view.xyz[:, 2].max(initial=view.fit.breast_m))
            panel.slider.blockSignals(True)
            panel.slider.setRange(1, int(SLIDER_STEPS_PER_M * top_m) + 1)
            self._cut_at(view.fit.breast_m)
            panel.slider.blockSignals(False)
        self._draw()

    def _cut_at(self, height_m: float) -> None:
        self._panel.slider.setValue(round(SLIDER_STEPS_PER_M * height_m))

    def _draw(self) -> None:
        panel, view = self._panel, self._view
        height_m = panel.slider.value() / SLIDER_STEPS_PER_M
        is_breast = view is not None and panel.slider.value() == round(
            SLIDER_STEPS_PER_M * view.fit.breast_m
        )
        height_m = view.fit.breast_m if view is not None and is_breast else height_m
        section = None if view is None else view.section(height_m)
        panel.section.show_section(section, height_m, self._hand_cm if is_breast else np.nan)
        for side in panel.sides:
            side.show_tree(view, self._marks, height_m)
