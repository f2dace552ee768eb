"""Each output field, declared once for the layers, the files and the docs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

SHAPEFILE_NAME_LENGTH = 10
TREE, SNAG, OTHER = "tree", "snag", "other"  # the values of `status`


@dataclass(frozen=True)
class Field:
    """A column of an output. `kind` is int, float or str."""

    name: str
    kind: type
    label: str
    unit: str = ""
    help: str = ""
    decimals: int | None = None

    @property
    def alias(self) -> str:
        """The heading that the user sees."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def plain(self, value: Any) -> Any:
        """`value` as a Python int, float or str; None where it is unknown."""
        if value is None or (not isinstance(value, str) and not math.isfinite(value)):
            return None
        if self.kind is float and self.decimals is not None:
            return round(float(value), self.decimals) + 0.0  # no negative zero
        return self.kind(value)


def _number(name: str, label: str, unit: str, decimals: int, help: str) -> Field:
    return Field(name, float, label, unit, help, decimals)


TREE_ID = Field("tree_id", int, "Tree", help="The same number in all outputs and stages.")
PLOT_ID = Field("plot_id", str, "Plot", help="The plot that holds the stem; NULL without PLOTS.")
DBH = _number("dbh_cm", "DBH", "cm", 2, "Diameter at breast height, across the stem's axis.")
DBH_SE = _number("dbh_se_cm", "DBH standard error", "cm", 2, "Standard error of the DBH.")
HEIGHT = _number("height_m", "Height", "m", 2, "From the ground at the stem to the tree's top.")
Z_GROUND = _number(
    "z_ground", "Ground elevation", "CRS units", 3, "Elevation of the ground at the stem."
)
LEAN = _number("lean_deg", "Lean", "°", 1, "Angle between the stem's axis and the vertical.")
LEAN_AZIMUTH = _number(
    "lean_azimuth", "Lean azimuth", "°", 1, "Direction of the lean, clockwise from grid north."
)
VOLUME = _number(
    "volume_m3",
    "Stem volume",
    "m³",
    4,
    "Over bark: the measured part, and its own taper to its top or break.",
)
SWEEP = _number(
    "sweep_cm",
    "Sweep",
    "cm",
    1,
    "Largest distance of the centre line from its chord, in the lowest 6 m.",
)
TOP_SEEN = Field(
    "top_seen", int, "Top seen", help="1 if the scan shows the tree's top plainly, or else 0."
)
CROWN_AREA = _number("crown_area_m2", "Crown area", "m²", 2, "Area of the crown's polygon.")
ARC = _number("arc_deg", "Girth seen", "°", 0, "How much of the girth has points, out of 360.")
FIT_RMSE = _number("fit_rmse_cm", "Fit RMSE", "cm", 2, "Scatter of the points about the fit.")
N_POINTS = Field("n_points", int, "Points", help="Number of points in the fit.")
QUALITY = Field(
    "quality", str, "Quality", help="good, fair or poor. Unless it is good, the note says why."
)
NOTE = Field("note", str, "Note", help="What is doubtful or could not be measured, in words.")
HEIGHT_SE = _number("height_se_m", "Height standard error", "m", 2, "Standard error of the height.")
VOLUME_SE = _number(
    "volume_se_m3", "Volume standard error", "m³", 4, "Standard error of the volume."
)
STATUS = Field(
    "status",
    str,
    "Status",
    help="tree; snag, which stands with no crown; or other, probably no tree.",
)
POM = _number(
    "pom_m",
    "Point of measurement",
    "m",
    2,
    "Where a crew would measure: breast height, unless a buttress, a swelling or a fork spoils it.",
)
D_POM = _number(
    "d_pom_cm", "Diameter there", "cm", 2, "The diameter at pom_m, which the stand metrics use."
)
CROWN_BASE = _number(
    "crown_base_m", "Crown base", "m", 1, "Height of the lowest branches of the continuous crown."
)
CROWN_WIDTH = _number(
    "crown_width_m",
    "Crown width",
    "m",
    1,
    "Width of the crown's polygon, as the mean over all directions.",
)
SCAN_FILE = Field("scan_file", str, "Scan", help="The name of the scan that it was measured in.")
VOLUME_DBH = _number(
    "volume_dbh_cm", "Volume's hand DBH", "cm", 2, "The hand DBH that volume_m3 follows, if any."
)
VOLUME_HEIGHT = _number(
    "volume_height_m",
    "Volume's hand height",
    "m",
    2,
    "The hand height that volume_m3 follows, if any.",
)
DBH_MANUAL = _number(
    "dbh_manual_cm", "DBH by hand", "cm", 2, "Yours. It wins over the scan's in volumes and totals."
)
HEIGHT_MANUAL = _number("height_manual_m", "Height by hand", "m", 2, DBH_MANUAL.help)
SPECIES = Field("species", str, "Species", help="Yours.")
REMARK = Field("remark", str, "Remark", help="Yours.")
REVIEWED = Field("reviewed", int, "Reviewed", help="1 once you have accepted the tree.")
REASON = Field("reason", str, "Reason", help="Why it is not in the map.")

SECTION_HEIGHT = _number("height_m", "Height", "m", 2, "Above the ground at the stem.")
DIAMETER = _number("diameter_cm", "Diameter", "cm", 2, "Across the stem's axis.")
DIAMETER_SE = _number(
    "diameter_se_cm", "Diameter standard error", "cm", 2, "Standard error of the diameter."
)

Fields = tuple[Field, ...]

# The user's own. No algorithm overwrites them.
BY_HAND: Fields = (DBH_MANUAL, HEIGHT_MANUAL, SPECIES, REMARK, REVIEWED)
TREES: Fields = (
    TREE_ID,
    DBH,
    DBH_SE,
    HEIGHT,
    Z_GROUND,
    LEAN,
    LEAN_AZIMUTH,
    VOLUME,
    SWEEP,
    TOP_SEEN,
    CROWN_AREA,
    ARC,
    FIT_RMSE,
    N_POINTS,
    QUALITY,
    NOTE,
    PLOT_ID,
    STATUS,
    HEIGHT_SE,
    VOLUME_SE,
    POM,
    D_POM,
    CROWN_BASE,
    CROWN_WIDTH,
    *BY_HAND,
    VOLUME_DBH,
    VOLUME_HEIGHT,
    SCAN_FILE,
)
# Named apart from the trees' fields, so that pasting a candidate among those brings no values.
CANDIDATES: Fields = (
    REASON,
    _number("rough_dbh_cm", "Rough DBH", "cm", 1, "Of the stem that was fitted, if any."),
    _number("rough_height_m", "Rough height", "m", 1, "Of a crown whose stem is hidden."),
)
CURVES: Fields = (TREE_ID, SECTION_HEIGHT, DIAMETER, DIAMETER_SE, ARC, FIT_RMSE, N_POINTS)
OUTLINES: Fields = (TREE_ID, DBH)
CROWNS: Fields = (TREE_ID, replace(CROWN_AREA, name="area_m2"), HEIGHT)
TOPS: Fields = (TREE_ID, HEIGHT, TOP_SEEN)
TRUE_TREES: Fields = (TREE_ID, DBH, HEIGHT, Z_GROUND, LEAN, LEAN_AZIMUTH, VOLUME)

# The fields of `TREES` that each stage writes.
DETECTION_FIELDS: Fields = (TREE_ID, Z_GROUND, SCAN_FILE)
DBH_FIELDS: Fields = (
    TREE_ID,
    DBH,
    DBH_SE,
    Z_GROUND,
    LEAN,
    LEAN_AZIMUTH,
    ARC,
    FIT_RMSE,
    N_POINTS,
    QUALITY,
    NOTE,
    POM,
    D_POM,
    *BY_HAND,
    SCAN_FILE,
)
CURVE_FIELDS: Fields = (
    TREE_ID,
    LEAN,
    LEAN_AZIMUTH,
    VOLUME,
    SWEEP,
    QUALITY,
    NOTE,
    VOLUME_SE,
    VOLUME_DBH,
    VOLUME_HEIGHT,
)
HEIGHT_FIELDS: Fields = (
    TREE_ID,
    HEIGHT,
    TOP_SEEN,
    CROWN_AREA,
    QUALITY,
    NOTE,
    STATUS,
    HEIGHT_SE,
    CROWN_BASE,
    CROWN_WIDTH,
)
