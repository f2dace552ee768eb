"""Import a field sheet."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterFile

from ..core.inventory import sheets
from ..core.model.layers import Geometry
from .support.base import Algorithm, Group
from .support.parameters import tr
from .support.points import add_point, read_point
from .support.run import Run

SHEET_FILTER = "Field sheets (*.csv *.tsv *.txt *.xlsx *.ods);;All files (*.*)"


class ImportField(Algorithm):
    NAME = "importfield"
    TITLE = "1 Import a field sheet"
    GROUP = Group.FIELD
    MANUAL_PAGE = "field-sheets"
    TAGS = ("csv", "excel", "inventory", "azimuth", "distance", "reference")
    HELP = (
        "Turns a table of trees (CSV, TSV, TXT, XLSX or ODS) into points, from X and Y or from "
        "distance and azimuth. DBH becomes dbh_cm and height height_m. All rows and columns are "
        "kept.\n\n"
        "Columns and units are recognised from the headers. Read the log: it says what was taken. "
        "The advanced parameters override it. Gon must be named in the header or set there, and "
        "so must inches or feet for one column at least."
    )

    def declare(self) -> None:
        self.add(
            QgsProcessingParameterFile("INPUT", tr("Field sheet"), fileFilter=SHEET_FILTER),
            "A row for each tree, under a header.",
        )
        self.add(
            QgsProcessingParameterCrs("CRS", tr("CRS of the sheet"), optional=True),
            "Leave it empty for plot coordinates in metres.",
        )
        add_point(
            self,
            "CENTRE",
            "Plot centre",
            "Where distances, or plot coordinates, start from. Empty: the sheet's own centre "
            "columns, or else 0, 0.",
        )
        self.add_options(sheets.OPTIONS)
        self.add_sink("OUTPUT", "Field trees", Geometry.POINT, sheets.FIELDS)

    def execute(self, run: Run) -> None:
        centre, crs = read_point(run, "CENTRE", run.crs())
        trees = sheets.import_field(run.text("INPUT"), run.settings, run.progress, crs, centre)
        run.write_layer("OUTPUT", trees)
