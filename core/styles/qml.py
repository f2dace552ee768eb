"""The pieces of QGIS's style files (QML), as text. What they leave out takes QGIS's defaults."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

Colour = tuple[int, int, int, int]
CLEAR: Colour = (0, 0, 0, 0)
CASING: Colour = (20, 20, 20, 255)
WHITE: Colour = (255, 255, 255, 255)
MULTIPLY = "6"
# QGIS may take the metres of a layer with no CRS for degrees. A canvas is about 0.2 m wide.
SCALE = (
    "if(coalesce(@layer_crs, '') = '' AND @map_extent_width > 0.2, 5 * @map_extent_width, "
    "@map_scale)"
)


def rgba(colour: Colour) -> str:
    """A colour as QML and expressions spell it."""
    return ",".join(map(str, colour))


def document(categories: str, *parts: str) -> str:
    """A style that changes only these categories of a layer's settings."""
    return _tag("qgis", *parts, version="3.22.0", styleCategories=categories, labelsEnabled=1)


def aliases(by_name: Mapping[str, str]) -> str:
    """The headings of the attribute table."""
    rows = (_tag("alias", field=field, name=alias) for field, alias in by_name.items())
    return _tag("aliases", *rows)


def form(
    tabs: Mapping[str, Sequence[str]], read_only: Sequence[str], widgets: Mapping[str, str]
) -> str:
    """An attribute form of tabs of fields. `widgets` are from `check_box` and `text_box`."""
    pages = (
        _tag(
            "attributeEditorContainer",
            *(_tag("attributeEditorField", name=name, showLabel=1) for name in names),
            name=title,
            groupBox=0,
            columnCount=1,
            showLabel=1,
        )
        for title, names in tabs.items()
        if names
    )
    kinds = (_tag("field", widget, name=name) for name, widget in widgets.items())
    return (
        _tag("editorlayout", "tablayout")
        + _tag("attributeEditorForm", *pages)
        + _tag("editable", *(_tag("field", name=name, editable=0) for name in read_only))
        + _tag("fieldConfiguration", *kinds)
    )


def check_box() -> str:
    """For a field of 1 and 0."""
    return _widget("CheckBox", {"CheckedState": 1, "UncheckedState": 0})


def text_box(is_multiline: bool) -> str:
    """For text, or a number that may be left empty."""
    return _widget("TextEdit", {"IsMultiline": str(is_multiline).lower()})


def table_order(widths: Mapping[str, int]) -> str:
    """The attribute table's columns; a width of -1 is QGIS's own."""
    columns = (_tag("column", name=n, type="field", hidden=0, width=w) for n, w in widths.items())
    return _tag("attributetableconfig", _tag("columns", *columns))


def map_tip(html: str, title: str) -> str:
    """What hovering shows, and the expression that names a feature in lists."""
    return _tag("mapTip", escape(html)) + _tag("previewExpression", escape(title))


def marker(shape: str, colour: Colour, size_mm: float, size: str = "", fill: str = "") -> str:
    """A marker in a dark casing, which shows on any ground. `size` and `fill` are expressions."""
    shared = {"name": shape, "size": size_mm, "size_unit": "MM", "outline_width_unit": "MM"}
    casing = {"color": rgba(CLEAR), "outline_color": rgba(CASING), "outline_width": 0.8}
    face = {"color": rgba(colour), "outline_color": rgba(colour), "outline_width": 0.45}
    return _symbol_layer("SimpleMarker", shared | casing, size=size) + _symbol_layer(
        "SimpleMarker", shared | face, size=size, fillColor=fill
    )


def edge(colour: Colour, width_mm: float, casing: Colour = CASING) -> str:
    """A hollow polygon."""
    return "".join(
        _symbol_layer(
            "SimpleFill",
            {
                "style": "no",
                "outline_color": rgba(stroke),
                "outline_width": width,
                "outline_width_unit": "MM",
                "joinstyle": "round",
            },
        )
        for stroke, width in ((casing, width_mm + 0.25), (colour, width_mm))
    )


def single(kind: str, symbol: str) -> str:
    """One symbol for all features. `kind` is marker or fill."""
    return _tag("renderer-v2", _symbols(kind, [symbol]), type="singleSymbol")


def categorised(field: str, classes: Sequence[tuple[str, str, str]]) -> str:
    """A marker for each value, label and symbol. The empty value takes all the rest."""
    categories = (
        _tag("category", value=value, label=label, symbol=number, render="true")
        for number, (value, label, _) in enumerate(classes)
    )
    return _tag(
        "renderer-v2",
        _tag("categories", *categories),
        _symbols("marker", [symbol for *_, symbol in classes]),
        type="categorizedSymbol",
        attr=field,
    )


def labels(text: str, below_scale: float, around_point: bool = True, ink: Colour = CASING) -> str:
    """Labels from the expression `text`, when zoomed in closer than 1 to `below_scale`."""
    halo = _tag(
        "text-buffer",
        bufferDraw=1,
        bufferSize=0.7,
        bufferSizeUnits="MM",
        bufferColor=rgba(WHITE),
        bufferOpacity=0.9,
        bufferNoFill=0,
    )
    font = {"fontSize": 8, "fontSizeUnit": "Point", "textColor": rgba(ink), "textOpacity": 1}
    font |= {"fontWeight": 75, "namedStyle": "Bold", "forcedBold": 1}  # by QGIS's version
    settings = _tag(
        "settings",
        _tag("text-style", halo, fieldName=text, isExpression=1, **font),
        _tag("placement", placement=6 if around_point else 4, offsetType=1, dist=0.6, priority=5),
        _tag("rendering", drawLabels=1),
        _expressions("dd_properties", {"Show": f"{SCALE} < {below_scale}"}),
    )
    return _tag("labeling", settings, type="simple")


def hillshade() -> str:
    """A terrain lit from the north-west, pale, so that a photo under it shows through."""
    renderer = _tag(
        "rasterrenderer", type="hillshade", band=1, azimuth=315, angle=55, zfactor=1.5, opacity=0.6
    )
    renderer += _tag("brightnesscontrast", brightness=35, contrast=0, gamma=1)
    smooth = _pipe(renderer, zoomedInResampler="bilinear", zoomedOutResampler="bilinear")
    return smooth + _tag("blendMode", MULTIPLY)


def ramp(stops: Sequence[tuple[float, Colour, str]], **resampling: object) -> str:
    """A raster coloured between stops of value, colour and label."""
    items = (
        _tag("item", value=value, color=f"#{r:02x}{g:02x}{b:02x}", alpha=alpha, label=label)
        for value, (r, g, b, alpha), label in stops
    )
    legend = _tag("rampLegendSettings", useContinuousLegend=0)
    shader = _tag("colorrampshader", *items, legend, colorRampType="INTERPOLATED", clip=0)
    renderer = _tag(
        "rasterrenderer",
        _tag("rastershader", shader),
        type="singlebandpseudocolor",
        band=1,
        opacity=1,
        classificationMin=stops[0][0],
        classificationMax=stops[-1][0],
    )
    return _pipe(renderer, **resampling)


def _widget(kind: str, settings: Mapping[str, object]) -> str:
    return _tag("editWidget", _tag("config", _option(settings)), type=kind)


def _pipe(renderer: str, **resampling: object) -> str:
    return _tag("pipe", renderer, _tag("rasterresampler", **{"maxOversampling": 2} | resampling))


def _symbols(kind: str, symbols: Sequence[str]) -> str:
    numbered = (_tag("symbol", s, type=kind, name=n, alpha=1) for n, s in enumerate(symbols))
    return _tag("symbols", *numbered)


def _symbol_layer(kind: str, properties: Mapping[str, object], **expressions: str) -> str:
    defined = _expressions("data_defined_properties", expressions)
    return _tag("layer", _option(properties), defined, enabled=1, **{"class": kind})


def _expressions(tag: str, by_property: Mapping[str, str]) -> str:
    properties = {
        name: {"active": "true", "expression": expression, "type": 3}
        for name, expression in by_property.items()
        if expression
    }
    return _tag(tag, _option({"type": "collection", "properties": properties}))


def _option(value: object, **name: str) -> str:
    if isinstance(value, Mapping):
        members = (_option(member, name=key) for key, member in value.items())
        return _tag("Option", *members, type="Map", **name)
    return _tag("Option", type="QString", value=value, **name)


def _tag(tag: str, /, *children: str, **attributes: object) -> str:
    written = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return f"<{tag}{written}>{''.join(children)}</{tag}>"
