"""The fields of a comparison's layers."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..model import fields
from ..model.fields import Field, Fields

SURVIVOR, NEW, GONE = "survivor", "new", "gone"


@dataclass(frozen=True)
class Size:
    """A measure of a tree, and the fields of its change."""

    now: Field
    se: Field

    def _named(self, word: str, label: str, help: str) -> Field:
        name, _, unit = self.now.name.partition("_")
        return replace(self.now, name=f"{name}_{word}_{unit}", label=label, help=help)

    @property
    def scanned(self) -> str:
        """The name of a working column, which is 1 where the size and its error are a scan's."""
        return f"{self.now.name}_scanned"

    @property
    def before(self) -> Field:
        """The earlier map's."""
        return self._named("before", f"{self.now.label}, earlier", "In the earlier map.")

    @property
    def change(self) -> Field:
        """The growth."""
        return self._named("change", f"{self.now.label}, change", "Later minus earlier.")

    @property
    def change_se(self) -> Field:
        """Of the growth."""
        label = f"{self.now.label}, change's standard error"
        return self._named("change_se", label, "From both maps' errors, less what they share.")

    @property
    def is_sure(self) -> Field:
        """Whether the growth exceeds its error."""
        name, label = self.now.name.partition("_")[0], f"{self.now.label} changed"
        return Field(f"{name}_changed", int, label, help="1 if by over 1.96 standard errors.")


DBH = Size(fields.DBH, fields.DBH_SE)
HEIGHT = Size(fields.HEIGHT, fields.HEIGHT_SE)
VOLUME = Size(fields.VOLUME, fields.VOLUME_SE)
SIZES = (DBH, HEIGHT, VOLUME)
CHANGES: Fields = (
    replace(fields.TREE_ID, help="The earlier map's id. New trees follow its highest."),
    Field("later_id", str, "Id in the later map", help="NULL for a tree that is gone."),
    Field("change", str, "Change", help=f"{SURVIVOR}, {NEW} or {GONE}."),
    Field(
        "doubtful",
        int,
        "Doubtful",
        help="1 if its fate or its growth in DBH should not be believed. The note says why.",
    ),
    *(
        field
        for size in SIZES
        for field in (size.now, size.se, size.before, size.change, size.change_se, size.is_sure)
    ),
    replace(
        fields.STATUS, help="The later map's. A tree that is gone has other, and is in no total."
    ),
    fields.NOTE,
    fields.PLOT_ID,
)
SUMMARY: Fields = (
    fields.PLOT_ID,
    Field(
        "component",
        str,
        "Component",
        help="increment, ingrowth, losses, doubtful ingrowth or doubtful losses.",
    ),
    Field("trees", int, "Trees", help="How many the component has."),
    Field("ba_m2", float, "Basal area", "m²", "Over the whole period.", 4),
    Field("volume_m3", float, "Volume", "m³", "Over the whole period.", 3),
    Field("stems_ha", float, "Stems", "per ha", "Needs PLOTS, as do those that follow.", 1),
    Field("ba_m2_ha", float, "Basal area", "m²/ha", "Over the whole period.", 3),
    Field("ba_se", float, "Its standard error", "m²/ha", "Of the measurements alone.", 3),
    Field("vol_m3_ha", float, "Volume", "m³/ha", "Over the whole period.", 2),
    Field("vol_se", float, "Its standard error", "m³/ha", "Of the measurements alone.", 2),
    Field("vol_ha_yr", float, "Volume a year", "m³/ha", "Needs YEARS.", 2),
)
