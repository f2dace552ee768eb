"""What may be wrong with a tree's measurements. Its `quality` and `note` follow from that."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

GRADES = ("good", "fair", "poor")
NOTE_SEPARATOR = "; "


class Topic(Enum):
    """What a doubt is about. The value starts its words in the note."""

    DBH = ""
    CURVE = "curve: "
    HEIGHT = "height: "


class Doubt(NamedTuple):
    """In words for a forester. A grave one makes the tree poor, and any other fair."""

    words: str
    is_grave: bool = False


@dataclass(frozen=True)
class Doubts:
    """One tree's. A stage replaces those of its own topic, so a stage run twice says it once.

    A tree has no quality until its DBH has been judged. `own_grade` is a word of the user's, and
    `stored_grade` what a layer had.
    """

    by_topic: Mapping[Topic, tuple[Doubt, ...]] = field(default_factory=dict)
    is_graded: bool = False
    own_grade: str | None = None
    stored_grade: str | None = field(default=None, compare=False)

    def about(self, topic: Topic, doubts: Iterable[Doubt]) -> Doubts:
        """With these in place of the topic's earlier ones."""
        by_topic = {**self.by_topic, topic: tuple(doubts)}
        return Doubts(by_topic, True) if topic is Topic.DBH else replace(self, by_topic=by_topic)

    @property
    def quality(self) -> str | None:
        """Good means that there is nothing to look into."""
        if self.own_grade or not self.is_graded:
            return self.own_grade
        every = [doubt for doubts in self.by_topic.values() for doubt in doubts]
        return "poor" if any(doubt.is_grave for doubt in every) else "fair" if every else "good"

    @property
    def note(self) -> str | None:
        """All of them, as one text."""
        parts = [
            topic.value + doubt.words
            for topic in Topic
            for doubt in self.by_topic.get(topic, ())
            if doubt.words
        ]
        return NOTE_SEPARATOR.join(parts) or None

    @classmethod
    def from_layer(cls, quality: str | None, note: str | None) -> Doubts:
        """As a stored layer has them, which a user may have edited. Only its reader calls this."""
        by_topic: dict[Topic, tuple[Doubt, ...]] = dict.fromkeys(Topic, ())
        for part in note.split(NOTE_SEPARATOR) if note else []:
            topic = next(topic for topic in reversed(Topic) if part.startswith(topic.value))
            by_topic[topic] += (Doubt(part.removeprefix(topic.value)),)
        if quality == "poor" or (quality == "fair" and not note):
            by_topic[Topic.DBH] += (Doubt("", quality == "poor"),)
        return cls(by_topic, quality in GRADES, None if quality in GRADES else quality, quality)


def holding(*checks: tuple[bool, Doubt]) -> list[Doubt]:
    """The doubts whose condition is true."""
    return [doubt for holds, doubt in checks if holds]
