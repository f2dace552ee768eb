"""Score a stem map against reference trees."""

from __future__ import annotations

from .assessment import Assessment
from .options import MAX_DISTANCE, OPTIONS
from .trees import assess

__all__ = ["MAX_DISTANCE", "OPTIONS", "Assessment", "assess"]
