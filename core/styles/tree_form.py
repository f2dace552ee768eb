"""The trees' attribute form, the order of their table, and their map tip."""

from __future__ import annotations

from collections.abc import Sequence

from ..model.fields import BY_HAND, SHAPEFILE_NAME_LENGTH, TREES
from . import qml

FRONT = ("tree_id", "quality", "note", "dbh_cm", "height_m", "volume_m3", "status")
EDITABLE = {"tree_id", "plot_id", "status"}
NOTE_WIDTH_PX = 320


def _value(name: str) -> str:
    """NULL in a layer that lacks the field. A Shapefile has cut its name."""
    names = dict.fromkeys([name, name[:SHAPEFILE_NAME_LENGTH]])
    return f"coalesce({', '.join(f'attributes()[{each!r}]' for each in names)})"


def _size(label: str, name: str, unit: str, decimals: int) -> str:
    def shown(expression: str) -> str:
        return f"format_number(to_real({expression}), {decimals})"

    suffix = unit.replace("³", "3")
    error = f"' ± ' || {shown('1.96 * ' + _value(f'{name}_se_{suffix}'))}"
    by_hand = f"{shown(_value(f'{name}_manual_{suffix}'))} || ' {unit} by hand'"
    by_scan = f"{shown(_value(f'{name}_{suffix}'))} || coalesce({error}, '') || ' {unit}'"
    return f"[% coalesce('<br>{label} ' || coalesce({by_hand}, {by_scan}), '') %]"


def _text(name: str, before: str) -> str:
    """Users' text stays text."""
    escaped = f"replace({_value(name)}, array('&', '<'), array('&amp;', '&lt;'))"
    return f"[% coalesce('{before}' || {escaped}, '') %]"


HAND_DBH = f"try(to_real({_value('dbh_manual_cm')}))"
MAP_TIP = (
    '<div style="width: 260px; font: 9pt sans-serif">'
    f"<b>{_text('tree_id', 'Tree ')}</b>{_text('species', ' ')}{_text('quality', ', ')}"
    + _size("DBH", "dbh", "cm", 1)
    + _size("Height", "height", "m", 1)
    + _size("Volume", "volume", "m³", 2)
    + _text("note", "<br>")
    + _text("remark", "<br>")
    + "</div>"
)


def tree_form(names: Sequence[str]) -> list[str]:
    """For a layer with these fields. What is measured can't be typed over in the form."""
    measured = {field.name for field in TREES if field not in BY_HAND}
    # Beside a `scan_` field, that of the same name is the user's.
    measured -= {
        name.removeprefix("scan_")
        for name in names
        if name not in measured and name.startswith("scan_")
    }
    front = [name for name in (*FRONT, *(field.name for field in BY_HAND)) if name in names]
    details = [name for name in names if name in measured and name not in front]
    own = [name for name in names if name not in (*front, *details)]
    widgets = {name: qml.text_box(name == "note") for name in front if name != "species"}
    widgets |= {"reviewed": qml.check_box()} if "reviewed" in names else {}
    tabs = {"Tree": front, "Details": details, "Other fields": own}
    widths = {name: NOTE_WIDTH_PX if name == "note" else -1 for name in (*front, *own, *details)}
    return [
        qml.form(tabs, [name for name in names if name in measured - EDITABLE], widgets),
        qml.table_order(widths),
        qml.map_tip(MAP_TIP, "concat('Tree ', tree_id)"),
    ]
