"""The small neural network that weighs all the evidence for a top together.

Its score is Σ vⱼ max(0, Σ wᵢⱼ xᵢ + bⱼ) + Σ uᵢ xᵢ. `./dev bench tops` fits it and writes its file.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats

FILE = Path(__file__).with_suffix(".json")


class Network(NamedTuple):
    """Each input is first held within its `limits`, so that nothing is judged by extrapolation."""

    names: list[str]
    limits: Floats
    direct: Floats
    to_hidden: Floats
    bias: Floats
    from_hidden: Floats

    def scores(self, evidence: Mapping[str, Floats]) -> Floats:
        """Log odds, up to a constant for each tree."""
        inputs = np.column_stack([evidence[name] for name in self.names]).clip(*self.limits)
        hidden = np.maximum(inputs @ self.to_hidden + self.bias, 0)
        return hidden @ self.from_hidden + inputs @ self.direct


@cache
def fitted_network() -> Network:
    """The one that is shipped."""
    stored = json.loads(FILE.read_text(encoding="utf-8"))
    return Network(stored.pop("names"), **{name: np.array(part) for name, part in stored.items()})
