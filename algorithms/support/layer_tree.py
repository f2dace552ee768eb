"""Group a run's layers under the scan's name, stacked so that none hides the stems."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsLayerTreeLayer

LEVEL = "stemmap/level"  # of a layer's style
SCAN = "stemmap/scan"  # of a group


def group_for(node: Any, scan_name: str, levels: set[int]) -> Any:
    """The scan's latest group, as in a chain of stages, unless it has such layers already.

    Earlier maps of the scan are then unticked, so that one is seen at a time.
    """
    root, beside = node, node
    while root.parent() is not None:
        root = root.parent()
    while beside.parent().customProperty(SCAN):  # QGIS has put it in the selected group
        beside = beside.parent()
    earlier = [group for group in root.findGroups(True) if _scan_of(group)[0] == scan_name]
    earlier.sort(key=_scan_of)
    if earlier and not levels & {*_levels(earlier[-1], node).values()}:
        return earlier[-1]
    for group in earlier:
        group.setItemVisibilityChecked(False)
        group.setExpanded(False)
    number, parent = _scan_of(earlier[-1])[1] + 1 if earlier else 1, beside.parent()
    name = f"{scan_name} ({number})" if earlier else scan_name
    group = parent.insertGroup(parent.children().index(beside), name)
    group.setCustomProperty(SCAN, f"{scan_name}/{number}")
    return group


def stack(node: Any, level: int, group: Any) -> None:
    """Move a node to below the group's layers of a higher level, and above the rest of them."""
    levels = _levels(group, node)
    if levels or group is not node.parent():
        last = max(levels, default=-1) + 1
        # The copy goes in first: QGIS drops a layer that has no node left.
        group.insertChildNode(
            min((r for r in levels if levels[r] <= level), default=last), node.clone()
        )
        node.parent().removeChildNode(node)


def _scan_of(group: Any) -> tuple[str, int]:
    name, _, number = str(group.customProperty(SCAN) or "/0").rpartition("/")
    return name, int(number)


def _levels(group: Any, but: Any) -> dict[int, int]:
    """Of StemMap's layers, by their row."""
    return {
        row: int(each.layer().customProperty(LEVEL))
        for row, each in enumerate(group.children())
        if isinstance(each, QgsLayerTreeLayer)
        and each is not but
        and each.layer() is not None
        and each.layer().customProperty(LEVEL) is not None
    }
