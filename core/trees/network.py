"""The small neural networks that weigh all the evidence for a top, or for a claim, together.

A score is Σ vⱼ max(0, Σ wᵢⱼ xᵢ + bⱼ) + Σ uᵢ xᵢ. `./dev bench tops` fits and writes them.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats
from ..system.threads import batches

TOP_FILE = Path(__file__).with_name("top_network.json")
SHARE_FILE = Path(__file__).with_name("share_networks.json")
ROWS = 1000  # [speed] that stay in the processor's cache


class Network(NamedTuple):
    """Each input is first held within its `limits`, so that nothing is judged by extrapolation."""

    names: list[str]
    limits: Floats
    direct: Floats
    to_hidden: Floats
    bias: Floats
    from_hidden: Floats

    def scores(self, evidence: Mapping[str, Floats]) -> Floats:
        """Log odds, up to a constant for each choice. The inputs broadcast to their shape."""
        columns = np.broadcast_arrays(*(evidence[name] for name in self.names))
        limits, direct, to_hidden, bias, from_hidden = (p.astype(np.float32) for p in self[1:])
        least, most = limits[..., None]
        scores = np.empty(columns[0].shape)
        for rows in batches(len(scores), ROWS):
            inputs = np.array([own[rows] for own in columns], np.float32).reshape(len(columns), -1)
            inputs.clip(least, most, out=inputs)
            hidden = np.maximum(to_hidden.T @ inputs + bias[:, None], 0)
            scores[rows] = (from_hidden @ hidden + direct @ inputs).reshape(scores[rows].shape)
        return scores


@cache
def fitted_networks(file: Path) -> list[Network]:
    """Those that are shipped."""
    return [
        Network(stored.pop("names"), **{name: np.array(part) for name, part in stored.items()})
        for stored in json.loads(file.read_text(encoding="utf-8"))
    ]
