"""A card for each tree: its cross-section at breast height, and a side view if it is doubtful."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array
from ..geometry.plane import as_complex, as_rows
from ..model.hand_values import has_hand_values
from ..model.stems import Stems
from ..model.units import FOOT_M, Units
from ..options import BREAST_HEIGHT
from ..pipeline import StemMap
from ..progress import Progress
from ..review import wording
from ..review.side_image import PALETTE, side_image, whole_tree
from ..review.tree_view import Measured, Section, TreeView
from ..system.threads import in_threads
from .charts import dots, outline, polyline
from .markup import Markup, number, section, tag
from .png import png_uri

MAX_CARDS = 120
MAX_POINTS = 350
SIZE = 200
SIDE_WIDTH, SIDE_HEIGHT = 110, 260
SIDE_POINTS, SIDE_REACH_M = 30_000, 4.0


def tree_cards(stem_map: StemMap) -> Markup | None:
    """Those of the most doubtful stems, and of those with hand values."""
    stems = stem_map.stems
    if not len(stems):
        return None
    to_show = (stems.quality != "good") | has_hand_values(stems)
    order = stems.worst_first()
    order = order[np.argsort(~to_show[order], kind="stable")][:MAX_CARDS]
    measured = Measured(stems, stem_map.outlines, stem_map.curves, stem_map.canopy)
    units = Units.of(stem_map.settings)

    def card(row: int) -> Markup:
        fit, view = measured.fit(row, stem_map.settings[BREAST_HEIGHT]), None
        if np.isfinite(fit.foot).all() and to_show[row]:
            view = TreeView.of(stem_map.area, fit, SIDE_POINTS, SIDE_REACH_M)
        elif np.isfinite(fit.foot).all():
            view = TreeView.of_breast(stem_map.area, fit)
        return _card(stems.select(np.array([row])), view, bool(to_show[row]), units)

    with_sides = in_threads(card, order[to_show[order]].tolist(), Progress())
    plain = [*map(card, order[~to_show[order]])]
    which = f"The {len(order)} most doubtful of {number(len(stems), 0)} stems. "
    return section(
        "Cross-sections",
        tag(
            "p",
            which if len(order) < len(stems) else "Doubtful stems come first. ",
            "Each shows a slice at breast height, seen along the stem, "
            f"and the fitted outline. The bar is {'4 in' if units.is_us else '10 cm'} long. A side "
            "view has the tree's own points in green, its neighbours' in grey, and its top as a "
            "line. ",
            wording.ERRORS,
        ),
        tag("div", *with_sides, class_="sheet sides") if with_sides else None,
        tag("div", *plain, class_="sheet") if plain else None,
    )


def _card(tree: Stems, view: TreeView | None, has_side: bool, units: Units) -> Markup:
    name, quality = f"Tree {tree.tree_id[0]}", tree.texts("quality")[0]
    sizes = wording.sizes(tree, units)
    lines = [
        tag(
            "span",
            f"no {label if label == 'DBH' else label.lower()}"
            if words == wording.UNKNOWN
            else f"{label} {words}",
        )
        for label, words in sizes.items()
    ]
    caption = tag(
        "figcaption",
        tag("b", " ".join([name, *tree.texts("species")]).strip()),
        tag("em", wording.verdict(tree), class_=quality if quality in wording.MARKS else None),
        *lines,
    )
    doubts = tag("small", units.in_words(" ".join(wording.doubts(tree))))
    remark = tag("q", words) if (words := tree.texts("remark")[0]) else None
    drawings = []
    if view is not None:
        drawings.append(_section(view.section(view.fit.breast_m), name, units))
        drawings += [_side(view, tree, name, units)] if has_side else []
    return tag("figure", *drawings, caption, tag("div", doubts, remark))


def _section(cut: Section, name: str, units: Units) -> Markup:
    scale = np.array([1, -1]) * SIZE / 2 / cut.reach_m
    pixels = as_rows(np.unique(as_complex(np.round(as_rows(cut.points) * scale + SIZE / 2))))
    if len(pixels) > MAX_POINTS:
        pixels = np.random.default_rng(0).choice(pixels, MAX_POINTS, replace=False)
    fit = None if cut.fit is None else outline(as_rows(cut.fit) * scale + SIZE / 2)
    return tag(
        "svg",
        tag("path", d=fit, class_="fit") if fit else None,
        dots(pixels, "points", decimals=0),
        tag("path", d=f"M6 {SIZE - 6}h{0.1 * scale[0]:.1f}", class_="bar"),
        tag(
            "text",
            units.in_words(f"{100 * cut.thickness_m:g} cm thick"),
            x=SIZE - 4,
            y=SIZE - 4,
            class_="end",
        ),
        viewBox=f"0 0 {SIZE} {SIZE}",
        role="img",
        aria_label=name,
    )


def _side(view: TreeView, tree: Stems, name: str, units: Units) -> Markup:
    """From the side on which the tree leans most."""
    tops_m = {"top": tree.column("height_m")[0], "top hand": tree.column("height_manual_m")[0]}
    reach = view.fit.centre_at(np.array([99.0]))[0]
    axis = int(abs(reach.imag) > abs(reach.real))
    window = whole_tree(view, axis, SIDE_WIDTH, SIDE_HEIGHT, np.fmax(*tops_m.values()))
    image = png_uri(side_image(view, axis, window), PALETTE)
    step_m: float = 10 if window.top_m > 22 else 5 if window.top_m > 7 else 2
    step_m = step_m * 3 * FOOT_M if units.is_us else step_m
    ticks: Array = np.arange(step_m, window.top_m - 12 * window.pixel_m, step_m)
    return tag(
        "svg",
        tag("image", href=image, width=SIDE_WIDTH, height=SIDE_HEIGHT),
        tag(
            "path",
            d="".join(map(polyline, map(window.pixels, view.stem_edges(axis)))),
            class_="edge",
        ),
        *(
            tag("path", d=f"M0 {window.row(top_m):.1f}h{SIDE_WIDTH}", class_=style)
            for style, top_m in tops_m.items()
            if np.isfinite(top_m)
        ),
        tag("path", d="".join(f"M0 {window.row(m):.1f}h4" for m in ticks), class_="bar"),
        *(tag("text", units.said(m, "m"), x=5, y=window.row(m) + 3, class_="id") for m in ticks),
        viewBox=f"0 0 {SIDE_WIDTH} {SIDE_HEIGHT}",
        role="img",
        aria_label=f"{name} from the side",
        class_="side",
    )
