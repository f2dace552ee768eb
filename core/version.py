"""The version, and the record of what made an output."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

VERSION = "0.2.0"


def provenance(settings: Mapping[str, Any]) -> str:
    """One line of ASCII with the version and the settings, to store in an output."""
    return f"StemMap {VERSION} {json.dumps(dict(settings), sort_keys=True)}"
