"""A scan as read, with the last tracing of it: the one thing that the engine caches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ..options import Settings
from ..progress import Progress
from ..tracing.result import Tracing
from .area import Area, Step
from .results import Results


@dataclass
class Reading:
    """`recipe` is all that the `area` depends on, and `messages` what was said as it was read."""

    recipe: Any
    area: Area
    messages: list[tuple[str, bool]]  # and whether each is a warning
    tracing: Tracing | None = None

    def run(self, step: Step, given: Results, settings: Settings, progress: Progress) -> Results:
        """Run a step, and offer it the last tracing. The step checks that tracing's settings."""
        results = self.area.run(step, replace(given, tracing=self.tracing), settings, progress)
        self.tracing = results.tracing or self.tracing
        return results
