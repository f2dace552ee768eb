"""The words of `header_words.ini` and the user's own, in the form that headers are compared in."""

from __future__ import annotations

import configparser
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path

from ...errors import InputError
from ...options import Settings
from ...system.text_codecs import marked_codec
from .options import HEADER_WORDS

BUILT_IN = Path(__file__).with_name("header_words.ini")
OWN_FILE = "~/.stemmap/header_words.ini"
# Scripts that put no spaces between words: kana, Han and Hangul.
UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
WORD = re.compile(rf"[{UNSPACED}]+|\d+|[^\W\d_{UNSPACED}]+")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """`sections` has each section's words with their rank, and `units` each unit word's unit."""

    sections: Mapping[str, Mapping[str, int]]
    units: Mapping[str, str]
    known: frozenset[str]

    def has(self, word: str, *sections: str) -> bool:
        """Whether a word is in any of these sections."""
        return any(word in self.sections[section] for section in sections)


def words_of(text: str) -> list[str]:
    """In lower case and without accents. Digits, and a change of script, start a new word."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return WORD.findall(unicodedata.normalize("NFC", bare))


def vocabulary(settings: Settings) -> Vocabulary:
    """The built-in words, after those of the user's file."""
    named, own = settings[HEADER_WORDS].strip(), b""
    try:
        own = Path(named or OWN_FILE).expanduser().read_bytes()
    except (OSError, RuntimeError):  # the latter if there is no home folder
        if named:
            raise InputError(f"{named} can't be read. Choose another (HEADER_WORDS).") from None
    return _with_own(own, named or OWN_FILE)


@lru_cache(maxsize=4)
def _with_own(own: bytes, name: str) -> Vocabulary:
    built_in, added = _parsed(BUILT_IN.read_bytes(), BUILT_IN.name), _parsed(own, name)
    units = {word: unit for unit, words in built_in.pop("units").items() for word in words}
    own_units = added.pop("units", {})
    for given, allowed in ((added, built_in), (own_units, dict.fromkeys(units.values()))):
        if unknown := sorted(given.keys() - allowed.keys()):
            raise InputError(
                f"{name} has {unknown[0]!r}, which is none of: {', '.join(allowed)}. Correct it "
                "(HEADER_WORDS)."
            )
    units |= {word: unit for unit, words in own_units.items() for word in words}
    lists = {
        section: [word for group in (added.get(section, {}), groups) for word in _flat(group)]
        for section, groups in built_in.items()
    }
    lists["y"] += lists["latitude"]
    for axis in "xy":
        # "Plot N" is the plot's number, not its northing.
        sides = [word for word in lists[axis] if len(word) > 1 or word == axis]
        pairs = product(lists["plot"] + lists["centre"], sides)
        lists[f"centre {axis}"] = [word for a, b in pairs for word in (a + b, b + a)]
    sections = {
        section: {word: rank for rank, word in enumerate(dict.fromkeys(words))}
        for section, words in lists.items()
    }
    return Vocabulary(sections, units, frozenset().union(*lists.values()))


def _flat(groups: Mapping[str, list[str]]) -> list[str]:
    return [word for words in groups.values() for word in words]


def _parsed(content: bytes, name: str) -> dict[str, dict[str, list[str]]]:
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=["#"])
    with suppress(UnicodeError):
        try:
            parser.read_file(content.decode(marked_codec(content) or "utf-8").splitlines(), name)
        except configparser.Error as fault:
            cause = " ".join(str(fault).split())
            raise InputError(
                f"{name} can't be read ({cause}). Correct it (HEADER_WORDS)."
            ) from None
        return {
            section.lower(): {
                group: [key for word in re.split("[,;、，\n]", text) if (key := _key(word))]
                for group, text in parser[section].items()
            }
            for section in parser.sections()
        }
    raise InputError(f"{name} is not Unicode. Save it as UTF-8 (HEADER_WORDS).")


def _key(phrase: str) -> str:
    return "".join(words_of(phrase))
