"""Score a stem map, as a GeoPackage or a CSV file, against a plot's true values."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

MATCH_RADIUS = 0.5
VISIBLE = 100  # points on the stem between 0.5 m and 4 m
STANDARD_ERRORS = {"dbh_cm": "dbh_se_cm", "height_m": "height_se_m", "volume_m3": "volume_se_m3"}
Table = dict[str, np.ndarray]


def read_table(path: Path, layer: str = "trees") -> Table:
    if path.suffix == ".csv":
        rows = np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))
        return {name: rows[name] for name in rows.dtype.names}
    import pyogrio.raw
    import shapely

    layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
    meta, _, wkb, columns = pyogrio.raw.read(path, layer=layer if len(layers) > 1 else layers[0])
    x, y = shapely.get_coordinates(shapely.from_wkb(wkb)).T
    return dict(zip(meta["fields"], columns, strict=True)) | {"x": x, "y": y}


def match(found: Table, true: Table) -> tuple[np.ndarray, np.ndarray]:
    distance = np.hypot(found["x"][:, None] - true["x"], found["y"][:, None] - true["y"])
    i, j = linear_sum_assignment(np.where(distance <= MATCH_RADIUS, distance, 1e3))
    near = distance[i, j] <= MATCH_RADIUS
    return i[near], j[near]


def rmse(error: np.ndarray) -> float:
    error = error[np.isfinite(error)]
    return float(np.sqrt(np.mean(error**2))) if len(error) else float("nan")


def score(plot: Path, trees: Path, curves: Path | None = None, dtm: Path | None = None) -> dict:
    true, truth = read_table(plot / "trees.csv"), np.load(plot / "truth.npz")
    found = read_table(trees)
    x0, y0, x1, y1 = truth["bounds"]
    i, j = match(found, true)
    counted = (found["x"] >= x0) & (found["x"] <= x1) & (found["y"] >= y0) & (found["y"] <= y1)
    counted[i] = True
    visible = true["low_stem_points"] >= VISIBLE

    def error(name: str) -> np.ndarray:
        return found[name][i].astype(float) - true[name][j]

    dbh = error("dbh_cm") if "dbh_cm" in found else np.full(len(j), np.nan)
    result = {
        "trees": len(visible),
        "visible": visible.mean(),
        "completeness": len(j) / len(visible),
        "completeness_visible": visible[j].sum() / visible.sum(),
        "correctness": len(j) / max(counted.sum(), 1),
        "mean_accuracy": 2 * len(j) / (len(visible) + counted.sum()),
        "location_rmse_cm": rmse(np.hypot(error("x"), error("y"))) * 100,
        "with_dbh": (np.isfinite(dbh) | np.isnan(true["dbh_cm"][j])).sum() / max(len(j), 1),
        "dbh_rmse_cm": rmse(dbh),
        "dbh_bias_cm": np.nanmean(dbh),
        "dbh_within_2cm": (np.abs(dbh) <= 2).sum() / len(visible),  # share of all true trees
    }
    if "height_m" in found:
        result["with_height"] = np.isfinite(error("height_m")).mean()
        result["height_rmse_m"] = rmse(error("height_m"))
        result["height_within_1m"] = np.mean(np.abs(error("height_m")) <= 1)
    for name, spread in STANDARD_ERRORS.items():
        if spread in found and name in true:
            known = np.isfinite(true[name][j])
            within = np.abs(error(name)) <= 1.96 * found[spread][i].astype(float)
            result[f"{name.split('_')[0]}_in_95_interval"] = within[known].mean()
            result[spread.replace("_se_", "_median_se_")] = np.nanmedian(
                found[spread][i].astype(float)
            )
    if "quality" in found:
        good = found["quality"][i] == "good"
        result["good_share"] = good.mean()
        result["good_within_2cm"] = np.mean(np.abs(dbh[good & np.isfinite(dbh)]) <= 2)
        if "height_m" in found:
            wrong = (np.abs(dbh) > np.maximum(2, 0.05 * true["dbh_cm"][j])) | (
                np.abs(error("height_m")) > 2
            )
            false = (found["quality"][counted] == "good").sum() - good.sum()
            result["good_but_wrong"] = ((good & wrong).sum() + false) / max(good.sum() + false, 1)
    if "volume_m3" in found and "volume_m3" in true:
        result["volume_rrmse"] = rmse(error("volume_m3")) / true["volume_m3"][j].mean()
        result["volume_total_error"] = (
            abs(np.nansum(error("volume_m3"))) / true["volume_m3"][j].sum()
        )
    if "crown_area_m2" in found and "crown_area_m2" in true:
        off = np.abs(error("crown_area_m2")) / true["crown_area_m2"][j]
        result["crown_area_within_25"] = np.mean(off <= 0.25)
    if "crown_base_m" in found and "crown_base_m" in true:
        off = np.abs(error("crown_base_m"))[np.isfinite(true["crown_base_m"][j])]
        result["crown_base_within_2m"] = np.mean(off <= 2)
    if curves:
        result |= _curve_errors(
            plot, curves, dict(zip(true["tree_id"][j], found["tree_id"][i], strict=True))
        )
    if dtm:
        import rasterio

        with rasterio.open(dtm) as raster:
            z = np.ma.stack(list(raster.sample(truth["terrain"][:, :2], masked=True)))
        z = z.astype(float).filled(np.nan).ravel()
        result["dtm_cover"] = np.isfinite(z).mean()
        result["dtm_rmse_cm"] = rmse(z - truth["terrain"][:, 2]) * 100
    return {name: round(float(value), 3) for name, value in result.items()}


def _curve_errors(plot: Path, curves: Path, found_id: dict) -> dict[str, float]:
    """Diameter error at the true curve's heights, within the span that was measured."""
    true, found = read_table(plot / "curves.csv"), read_table(curves, "stem_curves")
    errors = [np.empty(0)]
    for tree, other in found_id.items():
        mine, wanted = found["tree_id"] == other, true["tree_id"] == tree
        order = np.argsort(found["height_m"][mine])
        heights, diameters = found["height_m"][mine][order], found["diameter_cm"][mine][order]
        at = np.full(wanted.sum(), np.nan)
        if mine.any():
            at = np.interp(true["height_m"][wanted], heights, diameters, np.nan, np.nan)
        errors.append(at - true["diameter_cm"][wanted])
    error = np.concatenate(errors)
    return {"curve_rmse_cm": rmse(error), "curve_cover": np.isfinite(error).mean()}
