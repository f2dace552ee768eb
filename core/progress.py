"""Progress, messages and cancellation, whoever is listening."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from .errors import CancelledError

T = TypeVar("T")


def _ignore(_: object) -> None:
    """Nobody listens."""


@dataclass(frozen=True)
class Progress:
    """A share of one run. `Progress()` is silent and is never cancelled."""

    on_fraction: Callable[[float], None] = _ignore
    info: Callable[[str], None] = _ignore
    on_warning: Callable[[str], None] = _ignore
    is_cancelled: Callable[[], bool] = lambda: False
    warnings: list[str] = field(default_factory=list)
    start: float = 0.0
    end: float = 1.0

    def check(self) -> None:
        """Raise if the user has cancelled."""
        if self.is_cancelled():
            raise CancelledError("Cancelled.")

    def update(self, fraction: float) -> None:
        """Report that `fraction` of this share is done, and poll for cancellation."""
        self.check()
        self.on_fraction(self._overall(fraction))

    def part(self, start: float, end: float) -> Progress:
        """The share between two fractions of this one."""
        return replace(self, start=self._overall(start), end=self._overall(end))

    def hidden(self) -> Progress:
        """For work that has no share of its own: it can be cancelled, and moves no bar."""
        return replace(self, on_fraction=_ignore)

    def quiet(self) -> Progress:
        """The same share, for work whose messages and warnings are not passed on."""
        return Progress(self.update, is_cancelled=self.is_cancelled)

    def each(self, items: Sequence[T]) -> Iterator[T]:
        """Iterate, spreading this share evenly over the items."""
        for done, item in enumerate(items):
            self.update(done / len(items))
            yield item
        self.update(1.0)

    def warn(self, message: str) -> None:
        """Tell the user once, and keep the message for the report."""
        if message not in self.warnings:
            self.warnings.append(message)
            self.on_warning(message)

    def _overall(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)
