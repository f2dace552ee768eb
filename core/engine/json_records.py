"""Records as values that JSON can hold, and back, bit for bit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def to_plain(value: Any) -> Any:
    """Anything but a list, number, text or None becomes `{kind: content}`."""
    if isinstance(value, np.ndarray):
        return {"array": [value.dtype.str, value.shape, value.tobytes().hex()]}
    if isinstance(value, list):
        return [*map(to_plain, value)]
    if isinstance(value, tuple):
        return {"tuple": to_plain([*value])}
    if isinstance(value, dict):
        return {"dict": to_plain([*value.items()])}
    if is_dataclass(value):
        return {
            type(value).__name__: to_plain({f.name: getattr(value, f.name) for f in fields(value)})
        }
    return value.item() if isinstance(value, np.generic) else value


def from_plain(plain: Any, records: Iterable[type]) -> Any:
    """The way back. It builds only these kinds of `records`, and raises KeyError on any other."""
    if isinstance(plain, list):
        return [from_plain(each, records) for each in plain]
    if not isinstance(plain, dict):
        return plain
    [(kind, content)] = plain.items()
    if kind == "array":
        dtype, shape, digits = content
        return np.frombuffer(bytearray.fromhex(digits), dtype).reshape(shape)
    parts = from_plain(content, records)
    if kind in ("tuple", "dict"):
        return tuple(parts) if kind == "tuple" else dict(parts)
    return {record.__name__: record for record in records}[kind](**parts)
