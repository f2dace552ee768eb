"""Many plots in one run: each mapped into its own folder, with one table of them all."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .api import MappedScan, map_stems, settings_for
from .engine.area import MEMORY
from .engine.fingerprints import CODE_DIGEST, scan_digests
from .engine.workers import workers_at
from .errors import CancelledError, InputError, StemMapError
from .inventory.stand.trees import counted_trees
from .model.fields import Field
from .model.layers import Layer, table_layer
from .progress import Progress
from .read.plot_file import PlotFile
from .read.sources import chosen_scans
from .version import VERSION
from .write.corrections import check_same_trees
from .write.folder import output_paths, prepare_outputs
from .write.las import check_cloud_name
from .write.output_checks import check_outputs, staged
from .write.table import write_csv

SUMMARY_FILE = "summary.csv"
# Written last in a plot's folder: it says that the plot is finished, and from what.
RECEIPT_FILE = "finished.json"
RECEIPT_FORMAT = 2  # 1 knew a scan by its size and time only, so its plots are mapped again
MAPPED, NO_TREES, FAILED = "mapped", "no trees", "failed"
SUMMARY = (
    Field("plot", str, "Plot"),
    Field("status", str, "Status"),
    Field("trees", int, "Trees"),
    Field("good", int, "Good trees"),
    Field("mean_dbh_cm", float, "Mean DBH", "cm", decimals=2),
    Field("basal_area_m2", float, "Basal area", "m²", decimals=4),
    Field("mean_height_m", float, "Mean height", "m", decimals=2),
    Field("volume_m3", float, "Volume", "m³", decimals=3),
    Field("message", str, "Error or warnings"),
)
Row = dict[str, Any]


@dataclass(frozen=True)
class _Plot:
    name: str
    scan: Path
    folder: Path
    crs: str | None
    options: Mapping[str, Any]
    polygons: str | None
    polygons_digest: str | None
    cloud: Path | None

    def recipe(self, progress: Progress) -> dict[str, Any]:
        """All that the result depends on, as it comes back from JSON."""
        parts = {
            "StemMap": [VERSION, CODE_DIGEST],
            "scan": scan_digests([self.scan], progress),
            "CRS": self.crs,
            "settings": settings_for(self.options).values,
            "plot polygons": self.polygons_digest,
            "labelled scan": self.cloud and self.cloud.name,
        }
        return json.loads(json.dumps(parts))


def map_plots(
    paths: Sequence[str | Path],
    folder: str | Path,
    *,
    crs: str | None = None,
    plots: str | Path | None = None,
    output_cloud: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Layer:
    """Map each scan, folder or virtual point cloud as a plot of its own; gives the summary table.

    A plot that fails is reported, and the others go on. One that is already in `folder`, from the
    same scan, settings and code, is not mapped again. `output_cloud` is the labelled scan's name
    in each plot's folder. `scheduler` is a Dask scheduler's address, whose workers must see the
    same paths. The rest is as for `map_stems`.
    """
    progress, folder = progress or Progress(), Path(folder).absolute()
    scans = [Path(path).absolute() for path in chosen_scans(paths)]
    settings = settings_for(options)  # a bad setting fails the run, not each plot
    check_outputs([folder / SUMMARY_FILE], scans)
    if output_cloud:
        _check_cloud_name(Path(output_cloud))
    polygons, digest = _polygons(plots) if plots else (None, None)
    every = [
        _Plot(
            name,
            scan,
            folder / name,
            crs,
            options,
            polygons,
            digest,
            folder / name / output_cloud if output_cloud else None,
        )
        for name, scan in zip(_names(scans), scans, strict=True)
    ]
    rows = {plot.name: row for plot in every if (row := _finished(plot, progress))}
    if rows:
        progress.info(f"Already finished: {len(rows)} of {len(every)} plots.")
    with workers_at(scheduler, settings[MEMORY]) as workers:
        for row in workers.run([partial(_job, p) for p in every if p.name not in rows], progress):
            rows[row["plot"]] = row
            if row["status"] == MAPPED:
                progress.info(f"{row['plot']}: {row['trees']} trees.")
            if row["message"]:
                progress.warn(f"{row['plot']}: {row['status']}. {row['message']}")
    summary = table_layer("summary", SUMMARY, [rows[plot.name] for plot in every])
    write_csv(folder / SUMMARY_FILE, summary)
    return summary


def _check_cloud_name(cloud: Path) -> None:
    check_cloud_name(cloud)
    if len(cloud.parts) > 1:
        raise InputError(
            f"Each plot's labelled scan goes in its own folder. Give only a name, such as "
            f"{cloud.name} (OUTPUT_CLOUD)."
        )


def _polygons(source: str | Path) -> tuple[str, str]:
    """A source that holds in any working folder, and a digest of its shapes and their fields."""
    file = PlotFile.of(source)
    return str(file), hashlib.sha256(repr(file.read()).encode()).hexdigest()


def _names(scans: Sequence[Path]) -> list[str]:
    """Each scan's name; with its folder's, and then a number, where others have it too."""
    own = [scan.name if scan.is_dir() else scan.stem for scan in scans]
    uses = Counter(name.lower() for name in own)
    names: dict[str, str] = {}
    for scan, plain in zip(scans, own, strict=True):
        base = plain if uses[plain.lower()] == 1 else f"{scan.parent.name}-{plain}"
        choices = (f"{base}-{count}" if count > 1 else base for count in range(1, len(scans) + 2))
        name = next(each for each in choices if each.lower() not in names)
        names[name.lower()] = name
    return list(names.values())


def _finished(plot: _Plot, progress: Progress) -> Row | None:
    """The plot's row of the summary, if its results still hold."""
    try:
        receipt = json.loads((plot.folder / RECEIPT_FILE).read_text("utf-8"))
        if not all(path.exists() for path in output_paths(plot.folder, plot.cloud)):
            return None
        changed = ["StemMap"]
        if receipt.get("format") == RECEIPT_FORMAT:
            recipe = plot.recipe(progress)
            changed = [part for part in recipe if receipt["recipe"][part] != recipe[part]]
        if changed:
            progress.info(f"{plot.name}: mapped again, for a change in: {', '.join(changed)}.")
            return None
        progress.info(f"{plot.name}: kept, as its scan, its settings and StemMap are unchanged.")
        return {**receipt["row"], "plot": plot.name}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
        return None


def _job(plot: _Plot) -> Callable[[Progress], Row]:
    return partial(_map_plot, plot)


def _map_plot(plot: _Plot, progress: Progress) -> Row:
    own = progress.quiet()
    try:
        inputs = [plot.scan, *([PlotFile.of(plot.polygons).path] if plot.polygons else [])]
        prepare_outputs(plot.folder, plot.cloud, inputs, own)
        _check_uncorrected(plot)
        recipe = plot.recipe(own)  # first, so that a scan that changes meanwhile is mapped again
        mapped = map_stems(
            plot.scan, crs=plot.crs, plots=plot.polygons, progress=own, **plot.options
        )
        row = _row(plot.name, mapped)
        receipt = {"format": RECEIPT_FORMAT, "recipe": recipe, "row": row}
        receipt["tree_ids"] = mapped.stem_map.stems.tree_id.tolist()
        (plot.folder / RECEIPT_FILE).unlink(missing_ok=True)
        mapped.write(plot.folder, plot.cloud, own.hidden())
        with staged(plot.folder / RECEIPT_FILE) as partial_path:
            partial_path.write_text(json.dumps(receipt), "utf-8")
    except CancelledError:
        raise
    except Exception as fault:  # whatever one scan holds, the campaign goes on
        cause = str(fault) if isinstance(fault, StemMapError) else repr(fault)
        return {"plot": plot.name, "status": FAILED, "message": cause}
    return row


def _check_uncorrected(plot: _Plot) -> None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        mapped_ids = json.loads((plot.folder / RECEIPT_FILE).read_text("utf-8"))["tree_ids"]
        check_same_trees(plot.folder / "stemmap.gpkg", "trees", mapped_ids)


def _row(name: str, mapped: MappedScan) -> Row:
    trees, stems = mapped.trees, counted_trees(mapped.stem_map.stems, 0, Progress())
    columns = map(stems.column, ("dbh_cm", "height_m", "volume_m3"))
    dbh_cm, height_m, volume_m3 = (column[np.isfinite(column)] for column in columns)
    count = len(trees["quality"])
    return {
        "plot": name,
        "status": MAPPED if count else NO_TREES,
        "trees": count,
        "good": int(np.sum(trees["quality"] == "good")),
        "mean_dbh_cm": float(dbh_cm.mean()) if len(dbh_cm) else None,
        "basal_area_m2": float(np.pi * ((dbh_cm / 200) ** 2).sum()) if len(dbh_cm) else None,
        "mean_height_m": float(height_m.mean()) if len(height_m) else None,
        "volume_m3": float(volume_m3.sum()) if len(volume_m3) else None,
        "message": " ".join(mapped.warnings) or None,
    }
