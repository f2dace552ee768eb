"""The scan parameter: a file's path, or a point cloud layer where QGIS has one."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsPointCloudLayer,
    QgsProcessingParameterPointCloudLayer,
    QgsProcessingParameters,
    QgsProcessingUtils,
)

from ...core.errors import InputError
from ...core.read.sources import SCAN_SUFFIXES, TABLE_SUFFIXES, VIRTUAL_SUFFIXES
from .features import crs_wkt

_PATTERNS = " ".join(
    f"*{suffix}" for suffix in (*SCAN_SUFFIXES, *TABLE_SUFFIXES, *VIRTUAL_SUFFIXES)
)
SCAN_FILTER = f"Scans ({_PATTERNS} {_PATTERNS.upper()})"
# LAS comes first, and so is the default: it needs no lazrs.
CLOUD_OUTPUT_FILTER = "LAS files (*.las);;LAZ files (*.laz)"
# By name, so that only a dialog imports it. A QGIS that has dropped such widgets uses its own.
WIDGET = f"{__name__.partition('.')[0]}.gui.scan_widget.ScanWidgetWrapper"


class ScanParameter(QgsProcessingParameterPointCloudLayer):
    """Takes a path without loading it: QGIS would index the file, or without PDAL, reject it."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # QGIS's own widget offers vector layers, takes no folder, and links to no file input.
        self.setMetadata({"widget_wrapper": {"class": WIDGET}})

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        if isinstance(value, str) and value:
            return True
        return bool(super().checkValueIsAcceptable(value, context))

    def createFileFilter(self) -> str:
        return f"{SCAN_FILTER};;All files (*.*)"

    def clone(self) -> ScanParameter:
        return ScanParameter(self)


@dataclass(frozen=True)
class ScanInput:
    """The file or folder to read, and the CRS that its layer has in the project."""

    path: Path
    crs_wkt: str | None = None

    @property
    def name(self) -> str:
        """What its layers are grouped under."""
        return self.path.absolute().name if self.path.is_dir() else self.path.stem


def scan_input(definition: Any, parameters: dict[str, Any], context: Any) -> ScanInput:
    """Resolve the parameter. A layer that isn't simply a local file is refused."""
    layer = parameters.get(definition.name())
    if not isinstance(layer, QgsMapLayer):
        text = QgsProcessingParameters.parameterAsString(definition, parameters, context)
        layer = QgsProcessingUtils.mapLayerFromString(text, context, False)
        if not isinstance(layer, QgsPointCloudLayer):
            return ScanInput(_local_path(text, text))
    if getattr(layer, "subsetString", str)():  # filters came with QGIS 3.26
        raise InputError(
            f"The layer {layer.name()} has a filter, and StemMap reads the whole file. Clear the "
            "filter, or export the filtered points and choose that file."
        )
    return ScanInput(_local_path(layer.source(), f"The layer {layer.name()}"), crs_wkt(layer.crs()))


def _local_path(source: str, name: str) -> Path:
    if not source:
        raise InputError("No scan was given. Choose a file or a folder.")
    # An EPT index is a file, but its points are not in it.
    if re.match(r"\w{2,}://|/vsi", source) or Path(source).name == "ept.json":
        raise InputError(
            f"{name} is not a scan file on this computer. Download it or export it as LAS or LAZ, "
            "and choose that file."
        )
    return Path(source)
