"""The sheet of cross-sections: the points at breast height under each fitted outline."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array
from ..model.cloud import Cloud
from ..model.polygons import Polygons
from ..model.stems import Stems
from .charts import dots, outline
from .markup import Markup, number, section, tag

MAX_POINTS = 350
HALF_SLICE_M = 0.1
SIZE = 200


def cross_sections(cloud: Cloud, stems: Stems, outlines: Polygons) -> Markup | None:
    """The sections of the most doubtful stems."""
    if not len(stems):
        return None
    order = stems.most_doubtful()
    rings = dict(zip(outlines.tree_id, outlines.rings, strict=True))
    cards = [_card(cloud, stems, row, rings.get(stems.tree_id[row])) for row in order]
    which = f"The {len(order)} most doubtful of {number(len(stems), 0)} stems. "
    return section(
        "Cross-sections",
        tag(
            "p",
            which if len(order) < len(stems) else "Doubtful stems come first. ",
            f"Each shows a {200 * HALF_SLICE_M:g} cm slice at breast height, seen along the stem, "
            "and the fitted outline. The bar is 10 cm long.",
        ),
        tag("div", *cards, class_="sheet"),
    )


def text_column(stems: Stems, name: str) -> list[str]:
    """A text field; empty where it is unknown."""
    return [str(value or "") for value in stems.fields.get(name, [None] * len(stems))]


def _card(cloud: Cloud, stems: Stems, row: int, ring: Array | None) -> Markup:
    stem = stems.select(np.array([row]))
    dbh_cm, se_cm, lean, azimuth = (
        float(stem.column(name)[0]) for name in ("dbh_cm", "dbh_se_cm", "lean_deg", "lean_azimuth")
    )
    reach_m = 0.4 if np.isnan(dbh_cm) else max(dbh_cm / 200 * 1.6, dbh_cm / 200 + 0.06)
    scale = np.array([1, -1]) * SIZE / 2 / reach_m
    points = _slice(cloud, stem.xyz[0], reach_m, *np.radians(np.nan_to_num([lean, azimuth])))
    pixels = np.unique(np.round(points * scale + SIZE / 2), axis=0)
    if len(pixels) > MAX_POINTS:
        pixels = np.random.default_rng(0).choice(pixels, MAX_POINTS, replace=False)
    quality, note = text_column(stem, "quality")[0], text_column(stem, "note")[0]
    fitted = None
    if ring is not None:
        path = outline((ring[:, :2] - stem.xyz[0, :2]) * scale + SIZE / 2)
        fitted = tag("path", d=path, class_=f"fit {quality}")
    name = f"Tree {stem.tree_id[0]}"
    drawing = tag(
        "svg",
        fitted,
        dots(pixels, "points", decimals=0),
        tag("path", d=f"M6 {SIZE - 6}h{0.1 * scale[0]:.1f}", class_="bar"),
        viewBox=f"0 0 {SIZE} {SIZE}",
        role="img",
        aria_label=name,
    )
    size = number(dbh_cm) + (f" ± {number(se_cm)}" if np.isfinite(se_cm) else "") + " cm"
    words = "no DBH" if np.isnan(dbh_cm) else ", ".join(filter(None, [size, quality]))
    return tag("figure", drawing, tag("figcaption", tag("b", name), words, tag("small", note)))


def _slice(cloud: Cloud, centre: Array, reach_m: float, lean: float, azimuth: float) -> Array:
    """The points near `centre`, in the plane across the stem's axis."""
    half = 1.5 * reach_m + HALF_SLICE_M
    _, rows = cloud.in_boxes(centre[None] - half, centre[None] + half)
    offsets = cloud.xyz[rows] - centre
    downhill = np.array([np.sin(azimuth), np.cos(azimuth)])
    ahead = offsets[:, :2] @ downhill
    along = ahead * np.sin(lean) + offsets[:, 2] * np.cos(lean)
    upright = ahead * np.cos(lean) - offsets[:, 2] * np.sin(lean)
    across = offsets[:, :2] + np.outer(upright - ahead, downhill)
    return across[(np.abs(along) <= HALF_SLICE_M) & (np.abs(across) < reach_m).all(axis=1)]
