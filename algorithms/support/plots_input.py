"""A polygon layer as plots."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsGeometry

from ...core.errors import InputError
from ...core.inventory.sheets.layers import plot_names
from ...core.model.plots import Plot
from .features import features_in, plain
from .run import Run


def read_plots(run: Run, wkt: str | None, key: str = "PLOTS") -> list[Plot]:
    """The polygons in the CRS `wkt`; none if the layer was not given.

    They are named by their plot, name or id column, or else numbered from 1.
    """
    source = run.source(key)
    if source is None:
        return []
    features = list(features_in(source, wkt, run.context))
    if not features:
        raise InputError(
            f"The layer {source.sourceName()} has no polygons. Choose another ({key})."
        )
    columns = {
        name: [plain(feature[index]) for feature in features]
        for index, name in enumerate(source.fields().names())
    }
    ids = plot_names(source.sourceName(), columns, len(features))
    plots = []
    for plot_id, feature in zip(ids, features, strict=True):
        run.progress.check()
        geometry = feature.geometry()
        if not geometry.isEmpty():
            geometry = QgsGeometry(geometry.constGet().segmentize())  # circles may be true curves
        if not geometry.area() > 0 or not geometry.isGeosValid():
            raise InputError(
                f"Plot {plot_id} of {source.sourceName()} is not a valid polygon. Redraw "
                f"it, or run Fix geometries ({key})."
            )
        geometry.convertToMultiType()
        rings = [
            np.array([(point.x(), point.y()) for point in ring[:-1]])
            for part in geometry.asMultiPolygon()
            for ring in part
        ]
        plots.append(Plot(plot_id, rings))
    return plots
