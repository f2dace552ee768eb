"""Angles that are written with letters or with minutes: N 12° E, 77°30', 61°12'30" N."""

from __future__ import annotations

import re

from .numbers import plain_text

NUMBER = r"\d+(?:[.,]\d+)?"
SEXAGESIMAL = re.compile(
    rf"({NUMBER})\s*(?:[°d:-]\s*(?:({NUMBER})\s*(?:['′’:-]\s*(?:({NUMBER})\s*(?:\"|”|''|′′)?)?)?)?)?"
)
# Where each quadrant's bearings start from, and which way they turn.
QUADRANTS = {"NE": (0, 1), "SE": (180, -1), "SW": (180, 1), "NW": (360, -1)}
CARDINALS = {"N": 0.0, "E": 90.0, "S": 180.0, "W": 270.0}


def bearing_deg(cell: str) -> float | None:
    """The azimuth of a quadrant bearing, of a cardinal point, or of degrees with minutes."""
    text = _plain(cell)
    if found := re.fullmatch(r"([NS])\s*(\d.*?)\s*([EW])", text):
        angle = _sexagesimal_deg(found[2])
        return None if angle is None else from_quadrant(found[1] + found[3], angle)
    return _sexagesimal_deg(text) if "°" in text else CARDINALS.get(text)


def from_quadrant(quadrant: str, angle_deg: float) -> float | None:
    """The azimuth of a bearing from north or south, towards east or west."""
    if quadrant not in QUADRANTS or not 0 <= angle_deg <= 90:
        return None
    start, turn = QUADRANTS[quadrant]
    return start + turn * angle_deg


def coordinate_deg(cell: str) -> float | None:
    """A longitude or a latitude with minutes, or with its hemisphere before or after it."""
    found = re.fullmatch(r"([NSEW-]?)\s*(\d.*?)\s*([NSEW]?)", _plain(cell))
    if not found or not (found[3] or found[1].isalpha() or "°" in found[2]):
        return None
    angle = _sexagesimal_deg(re.sub(r"(?<=\d) +(?=\d)", ":", found[2]))
    return angle and -angle if {found[1], found[3]} & {"S", "W", "-"} else angle


def _plain(cell: str) -> str:
    return plain_text(cell).upper().replace("D", "d")


def _sexagesimal_deg(text: str) -> float | None:
    if not (found := SEXAGESIMAL.fullmatch(text)):
        return None
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0"))
    return degrees + minutes / 60 + seconds / 3600 if max(minutes, seconds) < 60 else None
