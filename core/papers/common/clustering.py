"""scikit-learn's clustering, which most QGIS installs lack."""

from __future__ import annotations

from typing import Any

from ...system.dependencies import missing


def import_clustering(method: str) -> Any:
    """`sklearn.cluster`, or an error that says how to get it."""
    try:
        from sklearn import cluster
    except ImportError:
        raise missing("scikit-learn", f"the detection method {method}") from None
    return cluster
