"""The report's charts and maps, as inline SVG."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, Floats, Xy
from ..model.frame import Frame
from ..model.plots import Plot
from ..model.units import METRIC, Units
from .markup import Markup, joined, number, tag

LEFT, BOTTOM, TOP, RIGHT = 52.0, 42.0, 10.0, 16.0
WIDTH, HEIGHT = 380.0, 260.0
MAX_DOTS = 3000
MAX_TOOLTIPS = 2000
MAX_LABELS = 160
LABEL_SIZE = (28, 10)
ARROW_GAP = 24.0
SHAPES = {
    "fair": [(0, -1.5), (1.3, 0.75), (-1.3, 0.75)],
    "poor": [(-1, -1), (1, 1), (-1, 1), (1, -1)],
}


@dataclass(frozen=True)
class Axes:
    """A plotting area of `width` by `height` pixels, and the values that it spans."""

    x_span: tuple[float, float]
    y_span: tuple[float, float]
    width: float = WIDTH
    height: float = HEIGHT
    left: float = LEFT

    def x(self, value: float) -> float:
        """The pixel of a value."""
        return float(self.left + self.width * (value - self.x_span[0]) / np.ptp(self.x_span))

    def y(self, value: float) -> float:
        """The pixel of a value."""
        return float(TOP + self.height * (self.y_span[1] - value) / np.ptp(self.y_span))

    def drawn(self, title: str, x_label: str, y_label: str, *marks: object) -> Markup:
        """The marks over a grid, with labelled axes."""
        right, floor = self.left + self.width, TOP + self.height
        xs, ys = _ticks(*self.x_span), _ticks(*self.y_span)
        grid = [f"M{self.x(x):.1f} {TOP}V{floor:.1f}" for x in xs]
        grid += [f"M{self.left} {self.y(y):.1f}H{right:.1f}" for y in ys]
        turned = f"translate(13 {TOP + self.height / 2:.0f}) rotate(-90)"
        return tag(
            "svg",
            tag("path", d="".join(grid), class_="grid"),
            tag("rect", x=self.left, y=TOP, width=self.width, height=self.height, class_="box"),
            *(tag("text", _tick(x), x=self.x(x), y=floor + 15) for x in xs),
            *(tag("text", _tick(y), x=self.left - 5, y=self.y(y) + 4, class_="end") for y in ys),
            tag("text", x_label, x=self.left + self.width / 2, y=floor + 35),
            tag("text", y_label, transform=turned),
            *marks,
            viewBox=f"0 0 {right + RIGHT + self.left - LEFT:.0f} {floor + BOTTOM:.0f}",
            role="img",
            aria_label=title,
        )


def figure(title: str, drawing: Markup, *caption: object, kind: str | None = None) -> Markup:
    """A drawing between its heading and its caption."""
    return tag("figure", tag("h3", title), drawing, tag("figcaption", *caption), class_=kind)


def scatter(
    title: str, x: Array, y: Array, labels: tuple[str, str], one_to_one: bool = False
) -> Markup | None:
    """The pairs that are known, if any. `one_to_one` draws the line where the two agree."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if not len(known):
        return None
    spans = [(0.0, max(1.06 * float(values[known].max()), 1.0)) for values in (x, y)]
    axes = Axes(max(spans), max(spans)) if one_to_one else Axes(spans[0], spans[1])
    line = f"M{LEFT} {TOP + HEIGHT}L{LEFT + WIDTH} {TOP}"
    # Dots that would cover each other are drawn once, so that no outlier is lost.
    pixels = np.array([(axes.x(x[row]), axes.y(y[row])) for row in known])
    if len(pixels) > MAX_DOTS:
        pixels = np.unique(np.round(pixels / 3), axis=0) * 3
    marks = [tag("path", d=line, class_="equal") if one_to_one else None, dots(pixels, "dots")]
    caption = f"n = {number(len(known), 0)}." + " On the line, the two agree." * one_to_one
    return figure(title, axes.drawn(title, *labels, *marks), caption)


def heights(title: str, dbh_cm: Array, height_m: Array, units: Units) -> Markup | None:
    """Height against diameter."""
    labels = units.heading("DBH", "cm"), units.heading("Height", "m")
    return scatter(title, units.value(dbh_cm, "cm"), units.value(height_m, "m"), labels)


def dots(pixels: Array, style: str, decimals: int = 1) -> Markup:
    """Many dots as one path."""
    path = "".join(f"M{x:.{decimals}f} {y:.{decimals}f}h0" for x, y in pixels.tolist())
    return tag("path", d=path, class_=style)


def diameter_distribution(
    series: Sequence[tuple[str, Array]], *caption: object, units: Units = METRIC
) -> Markup | None:
    """Counts by DBH class, with a bar for each style's diameters."""
    series, unit = [(style, units.value(cm, "cm")) for style, cm in series], units.name("cm")
    every = np.concatenate([values for _, values in series])
    if not np.isfinite(every).any():
        return None
    width = _step(np.nanmax(every) / 25, at_least=1.0 if units.is_us else 2.0)
    edges = np.arange(np.nanmax(every) // width + 2) * width
    counts = [np.histogram(values[np.isfinite(values)], edges)[0] for _, values in series]
    axes = Axes((0.0, edges[-1]), (0.0, max(1.08 * np.max(counts), 5.0)))
    bar = (WIDTH / (len(edges) - 1) - 2) / len(series)
    bars = [
        tag(
            "rect",
            tag("title", f"{low:g} to {low + width:g} {unit}: {count}"),
            x=axes.x(low) + 1 + place * bar,
            y=axes.y(count),
            width=bar,
            height=axes.y(0) - axes.y(count),
            class_=style,
        )
        for place, (style, _) in enumerate(series)
        for low, count in zip(edges, counts[place], strict=False)
        if count
    ]
    title = "Diameter distribution"
    drawing = axes.drawn(title, f"DBH ({unit})", "Stems", *bars)
    return figure(title, drawing, f"Classes of {width:g} {unit}. ", *caption)


def raster(title: str, image_uri: str, size_m: Floats, units: Units) -> Markup:
    """An image with north up, on axes from its south-western corner."""
    width, height = map(float, WIDTH * size_m / size_m.max())
    east, north = (units.value(side_m, "m") for side_m in size_m)
    place = {"x": LEFT, "y": TOP, "width": width, "height": height}
    image = tag("image", href=image_uri, preserveAspectRatio="none", **place)
    labels = units.heading("East", "m"), units.heading("North", "m")
    return Axes((0, east), (0, north), width, height).drawn(title, *labels, image)


def plan_axes(xy: Xy) -> Axes:
    """Axes of one scale, around some positions."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    longest = max(float((high - low).max()), 5.0)
    size = np.maximum(high - low, longest / 2) + longest * 0.08
    low, high = (low + high - size) / 2, (low + high + size) / 2
    scale = 660 / float(size.max())
    return Axes((low[0], high[0]), (low[1], high[1]), size[0] * scale, size[1] * scale, 84.0)


def stem_map(
    title: str,
    xy: Xy,
    dbh_cm: Floats,
    styles: Sequence[str],
    names: Sequence[tuple[str, str]],
    frame: Frame,
    plots: Sequence[Plot],
    key: Markup,
    scan_edge: Xy | None = None,
) -> Markup | None:
    """Stems and plots in the local frame. `names` are each stem's short label and its tooltip."""
    if not len(xy):
        return None
    labelled_as, has_crs = ("X", "Y"), bool(frame.crs_wkt)
    rings = [("plot", ring) for plot in plots for ring in plot.rings]
    rings += [] if scan_edge is None else [("scan", scan_edge)]
    if frame.metres_per_unit[0] != frame.metres_per_unit[1]:  # degrees would squash the map
        frame, labelled_as = Frame(), ("Metres east", "Metres north")
    axes = plan_axes(frame.to_map(np.vstack([xy, *(ring for _, ring in rings)])))
    scale = axes.width / float(np.ptp(axes.x_span))
    # Enlarged until the middle stem is plain to see, but not so that a dense map fills up.
    radii = dbh_cm / 200 / frame.metres_per_unit[0] * scale
    usual = float(np.nanmedian(radii)) if np.isfinite(radii).any() else np.inf
    wanted = min(6.0, 130 / np.sqrt(len(xy)))
    times = max(1, round(wanted / usual)) if usual > 0 else 1
    radii = np.maximum(np.where(np.isfinite(radii), radii * times, wanted / 2), 0.8)
    marks = [
        tag(
            "path",
            d=outline([(axes.x(x), axes.y(y)) for x, y in frame.to_map(ring)]),
            class_=style,
        )
        for style, ring in rings
    ]
    labels, labelled = [], np.zeros((0, 2))
    positions = frame.to_map(xy)
    for row in np.argsort(-radii, kind="stable"):
        x, y, radius = axes.x(positions[row, 0]), axes.y(positions[row, 1]), float(radii[row])
        tooltip = tag("title", names[row][1]) if len(xy) <= MAX_TOOLTIPS else None
        marks.append(_symbol(styles[row], tooltip, x, y, radius))
        corner = np.array([x + radius, y])
        if len(xy) <= MAX_LABELS and not (np.abs(labelled - corner) < LABEL_SIZE).all(axis=1).any():
            labelled = np.vstack([labelled, corner])
            labels.append(tag("text", names[row][0][:12], x=x + radius + 4, y=y + 3, class_="id"))
    arrow = _north_arrow(axes.left + axes.width + ARROW_GAP, has_crs)
    drawing = axes.drawn(title, *labelled_as, joined(marks), *labels, arrow)
    scale_words = (
        "Stems are true to scale." if times == 1 else f"Stems are drawn {times} × as thick."
    )
    words = [
        scale_words,
        " The solid line is the plot's boundary." * bool(plots),
        " The dotted line is the edge of the scan." * (scan_edge is not None),
        " With no CRS, the arrow is the Y axis, which need not be north." * (not has_crs),
    ]
    return figure(title, drawing, key, *words, kind="map")


def _symbol(style: str, tooltip: Markup | None, x: float, y: float, radius: float) -> Markup:
    """A disc, which a fair stem has within a triangle and a poor one under a cross."""
    disc, reach = tag("circle", tooltip, cx=x, cy=y, r=radius, class_=style), radius + 2.5
    corners = np.array([x, y]) + reach * np.array(SHAPES.get(style, np.zeros((0, 2))))
    if not len(corners):
        return disc
    path = outline(corners) if len(corners) == 3 else polyline(corners[:2]) + polyline(corners[2:])
    return joined([tag("path", d=path, class_=f"shape {style}"), disc])


def _north_arrow(x: float, has_crs: bool) -> Markup:
    path = f"M{x:.0f} {TOP + 18:.0f}l7 26l-7 -6l-7 6Z"
    letter = tag("text", "N" if has_crs else "Y", x=x, y=TOP + 13)
    return tag("g", tag("path", d=path), letter, class_="north", aria_label="North arrow")


def polyline(pixels: Sequence[tuple[float, float]] | Array) -> str:
    """The path of an open line."""
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in pixels)


def outline(pixels: Sequence[tuple[float, float]] | Array) -> str:
    """The path of a closed ring."""
    return polyline(pixels) + "Z"


def _step(least: float, at_least: float = 0.0) -> float:
    """The first of 1, 2, 5, 10, 20 ... that is no less than either."""
    least = max(least, at_least)
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(power * times for times in (1, 2, 5, 10) if power * times >= least))


def _ticks(low: float, high: float) -> Array:
    step = _step((high - low) / 8)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def _tick(value: float) -> str:
    return number(value, 0 if abs(value - round(value)) < 1e-6 else 1)
