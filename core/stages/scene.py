"""What a method may look at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Indices
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.stems import Stems
from ..tracing.matching import lone_crown_at
from ..tracing.result import Tracing
from ..tracing.trace import Trace
from ..trees.vegetation import Vegetation
from ..trees.whole_trees import WholeTrees


@dataclass(frozen=True)
class Scene:
    """A cloud and its terrain; for a method that `needs_tracing`, also the traced stems.

    Once there is a table of stems, `trace_of_tree` has the place in the tracing of each `tree_id`
    that was found there. Traces that no tree has still count: they own their crowns.
    A method that `needs_trees` also gets the whole tree of each trace.
    The `vegetation` that those grow in is there only if it was made while the stems were traced.
    """

    cloud: Cloud
    terrain: Grid
    tracing: Tracing | None = None
    trace_of_tree: Mapping[int, int] | None = None
    whole_trees: WholeTrees | None = None
    vegetation: Vegetation | None = None

    @property
    def traced(self) -> Tracing:
        """The tracing, for a method that has asked for it."""
        if self.tracing is None:
            raise ValueError("The stems were not traced: the method must declare needs_tracing.")
        return self.tracing

    @property
    def grown(self) -> WholeTrees:
        """The whole trees, for a method that has asked for them."""
        if self.whole_trees is None:
            raise ValueError("No trees were grown: the method must declare needs_trees.")
        return self.whole_trees

    def trace_of_row(self, stems: Stems) -> Indices:
        """The place of each stem's trace, or -1."""
        places = self.trace_of_tree or {}
        return np.array([places.get(tree, -1) for tree in stems.tree_id.tolist()], np.intp)

    def tree_of_row(self, stems: Stems) -> Indices:
        """The place of each stem's whole tree, or -1. Those of lone crowns follow the traces'."""
        of_row, crown = self.trace_of_row(stems), lone_crown_at(stems.xyz[:, :2], self.traced)
        return np.where((of_row < 0) & (crown >= 0), len(self.traced.traces) + crown, of_row)

    def traces_of(self, stems: Stems) -> dict[int, Trace]:
        """By `tree_id`, of those that have one."""
        pairs = zip(stems.tree_id.tolist(), self.trace_of_row(stems), strict=True)
        return {tree: self.traced.traces[place] for tree, place in pairs if place >= 0}
