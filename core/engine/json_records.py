"""Records as values that JSON can hold, and back, bit for bit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

LARGE_BYTES = 10_000


def to_plain(value: Any, aside: dict[str, Any] | None = None) -> Any:
    """Anything but a list, number, text or None becomes `{kind: content}`.

    Large arrays are put `aside`, if that is given, and only named.
    """
    if isinstance(value, np.ndarray) and aside is not None and value.nbytes > LARGE_BYTES:
        aside[name := f"array{len(aside)}"] = value
        return {"aside": name}
    if isinstance(value, np.ndarray):
        return {"array": [value.dtype.str, value.shape, value.tobytes().hex()]}
    if isinstance(value, list):
        return [to_plain(each, aside) for each in value]
    if isinstance(value, tuple):
        return {"tuple": to_plain([*value], aside)}
    if isinstance(value, dict):
        return {"dict": to_plain([*value.items()], aside)}
    if is_dataclass(value):
        members = {f.name: getattr(value, f.name) for f in fields(value)}
        return {type(value).__name__: to_plain(members, aside)}
    return value.item() if isinstance(value, np.generic) else value


def from_plain(plain: Any, records: Iterable[type], aside: Mapping[str, Any] | None = None) -> Any:
    """The way back. It builds only these kinds of `records`, and raises KeyError on any other."""
    if isinstance(plain, list):
        return [from_plain(each, records, aside) for each in plain]
    if not isinstance(plain, dict):
        return plain
    [(kind, content)] = plain.items()
    if kind == "aside":
        return (aside or {})[content]
    if kind == "array":
        dtype, shape, digits = content
        return np.frombuffer(bytearray.fromhex(digits), dtype).reshape(shape)
    parts = from_plain(content, records, aside)
    if kind in ("tuple", "dict"):
        return tuple(parts) if kind == "tuple" else dict(parts)
    return {record.__name__: record for record in records}[kind](**parts)
