"""The habits of field crews, one at a time, on the same eight trees."""

import re
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest

from stemmap.core.errors import InputError

AZIMUTH = np.array([20, 65, 110, 150, 200, 245, 290, 335])
DISTANCE = np.array([3.0, 8.5, 5.5, 10.0, 4.0, 9.0, 6.5, 11.0])
X, Y = DISTANCE * np.sin(np.radians(AZIMUTH)), DISTANCE * np.cos(np.radians(AZIMUTH))
DBH = np.array([31.0, 18.0, 25.0, 43.0, 13.0, 27.0, 35.0, 16.0])
HEIGHT = np.array([23.5, 17.0, 20.5, 27.0, 12.0, 22.0, 25.0, 15.5])
NUMBER = np.arange(1, 9)
XY = np.column_stack([X, Y])
FEET, INCHES = DISTANCE / 0.3048, DBH / 2.54
HALVES = ["A"] * 4 + ["B"] * 4


def lines(*columns):
    return "".join(
        ";".join(cell if isinstance(cell, str) else f"{cell:.9g}" for cell in row) + "\n"
        for row in zip(*columns, strict=True)
    )


def sheet(header, *columns):
    return f"{header}\n{lines(*columns)}"


def but(column, row, value):
    return [value if at == row else own for at, own in enumerate(column)]


def warnings(log):
    return " | ".join(line for line in log if line.startswith("Warning"))


def assert_trees(trees, xy=XY, dbh=DBH, height=HEIGHT):
    np.testing.assert_allclose(trees.shapes, xy, atol=0.01, rtol=0)
    np.testing.assert_allclose(trees["dbh_cm"], dbh, atol=0.01)
    np.testing.assert_allclose(trees["height_m"], height, atol=0.01)


LANGUAGES = {
    "Tree #;Azimuth (°);Horizontal distance, m;DBH at 1.3 m (cm);Total Ht": "utf-8",
    "TreeID;AzimuthDeg;DistM;DBHcm;TreeHeight": "utf-8",
    "Lfd. Nr.;Azimut [Grad];Entfernung in m;BHD (Brusthöhendurchmesser);Baumhöhe": "cp1252",
    "N° d'arbre;Azimut (°);Distance (m);Diamètre à 1,30 m (cm);Hauteur totale": "mac_roman",
    "Nº árbol;Rumbo;Distancia;Diámetro normal;Altura total": "cp850",
    "Nº da árvore;Azimute;Distância (m);DAP (cm);Altura (m)": "cp1252",
    "Puun nro;Suunta;Etäisyys;Läpimitta d1.3;Pituus": "cp1252",
    "Trädnr;Riktning;Avstånd;Diameter;Höjd": "cp1252",
    "Nr drzewa;Azymut;Odległość [m];Pierśnica [cm];Wysokość [m]": "cp1250",
    "Číslo stromu;Azimut;Vzdálenost;Výčetní tloušťka;Výška": "cp1250",
    "№ дерева;Азимут, град;Расстояние, м;Диаметр, см;Высота, м": "cp1251",
    "Ağaç No;Semt açısı;Mesafe;Göğüs çapı;Boy": "cp1254",
    "立木番号;方位角（度）;水平距離（ｍ）;胸高直径（ｃｍ）;樹高（ｍ）": "cp932",
    "样木号;方位角/°;水平距/米;胸径/厘米;树高/米": "gbk",
    "樣木編號;方位角;距離;胸徑 DBH (cm);樹高": "big5",
    "입목번호;방위각;거리(m);흉고직경(cm);수고(m)": "cp949",
}


@pytest.mark.parametrize("header", LANGUAGES, ids=range(len(LANGUAGES)))
def test_headers_and_code_pages(read, header):
    trees = read(
        sheet(header, NUMBER + 10, AZIMUTH, DISTANCE, DBH, HEIGHT).encode(LANGUAGES[header])
    )
    assert_trees(trees)
    assert list(trees["tree_id"]) == list(NUMBER + 10)
    assert [field.name for field in trees.fields][3:] == header.split(";")


@pytest.mark.parametrize(
    "other", ["Crown height", "Height to crown base", "DBH height", "D6", "Kronenhöhe", "枝下高"]
)
def test_another_measure_is_not_taken_for_ours(read, log, other):
    trees = read(sheet(f"x;y;dbh;{other}", X, Y, DBH, HEIGHT / 2))
    assert_trees(trees, height=np.full(8, np.nan))
    assert not warnings(log)


def test_a_user_adds_words_in_a_file_at_home_or_named(read, tmp_path, monkeypatch):
    text, own = sheet("x;y;Þvermál (sm);Hæð", X, Y, DBH, HEIGHT), tmp_path / ".stemmap"
    own.mkdir()
    words = "[dbh]\nis = þvermál\n[height]\nis = hæð\n[units]\ncm = sm\n"
    (own / "header_words.ini").write_text(words, "utf-16")
    assert np.isnan(read(text)["dbh_cm"]).all()
    assert_trees(read(text, header_words=str(own / "header_words.ini")))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert_trees(read(text))
    for wrong, cause in (("[diameter]\nis = a", "none of: tree"), ("dbh = a", "can't be read")):
        (own / "header_words.ini").write_text(wrong)
        with pytest.raises(InputError, match=f"{cause}.*HEADER_WORDS"):
            read(text)


BEARINGS = ["N20E", "N 65° E", "s70e", "S30°00'E", "S20W", "S 65 W", "N70W", "N25.0W"]
SAME_TREES = {
    "units in the cells": sheet(
        "az;dist;dbh;ht",
        [f"{a}º" for a in AZIMUTH],
        [f"{int(f)}' {f % 1 * 12:.2f}\"" for f in FEET],
        but([f'{i:.3f}"' for i in INCHES], 2, "25 cm"),
        [f"{h} m" for h in HEIGHT],
    ),
    "breast height in feet": sheet("x (m);y (m);Diameter at 4.5 ft (cm);h (m)", X, Y, DBH, HEIGHT),
    "tenths": sheet("x;y;DBH (0.1 cm);h", X, Y, DBH * 10, HEIGHT),
    "quadrant bearings": sheet("bearing;dist;dbh;h", BEARINGS, DISTANCE, DBH, HEIGHT),
    "a quadrant column": sheet(
        "quadrant;bearing;dist;dbh;h",
        ["NE", "NE", "SE", "SE", "SW", "SW", "NW", "NW"],
        [20, 65, 70, 30, 20, 65, 70, 25],
        *(DISTANCE, DBH, HEIGHT),
    ),
    "readings by direction": sheet("x;y;DBH N-S;DBH E-W;h", X, Y, DBH - 1, DBH + 1, HEIGHT),
    "a second reading missing": sheet(
        "x;y;d1;d2;h", X, Y, but(DBH + 1, 4, 13), but(DBH - 1, 4, ""), HEIGHT
    ),
    "readings and their mean": sheet(
        "x;y;BHD1;BHD2;BHD Mittel;h", X, Y, DBH + 1, DBH - 1, DBH, HEIGHT
    ),
    "two header rows": sheet(
        "Tree;Position;;Diameter (mm);;Crown;Height\n;X;Y;1;2;Height;",
        *(NUMBER, X, Y, DBH * 10 + 9, DBH * 10 - 9, HEIGHT / 2, HEIGHT),
    ),
    "three header rows": sheet(
        "Nr;Lage;;BHD;Höhe\n;Azimut;Entfernung;;\n;[gon];[cm];[mm];[dm]",
        *(NUMBER, AZIMUTH / 0.9, DISTANCE * 100, DBH * 10, HEIGHT * 10),
    ),
    "an unknown heading": sheet(
        "Tag;Stem map (ft);;Sizes;\n;X;Y;DBH (cm);Height (m)",
        NUMBER,
        X / 0.3048,
        Y / 0.3048,
        DBH,
        HEIGHT,
    ),
    "a title with a unit": sheet("Plot 5, radius 40 ft;;;\nx;y;dbh;h", X, Y, DBH, HEIGHT),
    "a list in two halves": sheet(
        "no;x;y;dbh;h;;no;x;y;dbh;h",
        *(column[:4] for column in (NUMBER, X, Y, DBH, HEIGHT, [""] * 8)),
        *(column[4:] for column in (NUMBER, X, Y, DBH, HEIGHT)),
    ),
    "columns in another order": sheet("x;y;dbh;h", X[:4], Y[:4], DBH[:4], HEIGHT[:4])
    + sheet("H;DBH;X;Y", HEIGHT[4:], DBH[4:], X[4:], Y[4:]),
}


@pytest.mark.parametrize("habit", SAME_TREES)
def test_what_is_plain_is_read_with_no_warning(read, log, habit):
    assert_trees(read(SAME_TREES[habit]))
    assert not warnings(log)


def test_a_first_tree_of_ones_and_twos_is_no_header(read):
    assert read("tree;x;y;dbh\n1;2;1;2\n2;5;6;20").shapes.tolist() == [[2, 1], [5, 6]]


IMPERIAL = AZIMUTH, FEET, INCHES, HEIGHT / 0.3048


@pytest.mark.parametrize(
    ("text", "given", "guessed"),
    [
        (sheet("az;dist;dbh;ht", *IMPERIAL), {"sheet_units": "imperial"}, []),
        (sheet("az;dist;dbh;ht", *IMPERIAL), {"height_unit": "ft"}, ["dbh", "dist"]),
        (sheet("az;dist (ft);dbh;ht", *IMPERIAL), {}, ["ht", "dbh"]),
        (sheet("az;dist;dia;ht;spcd", *IMPERIAL, NUMBER), {}, ["ht", "dia", "dist"]),
        (sheet("x;y;dbh_in;ht_ft", X / 0.3048, Y / 0.3048, *IMPERIAL[2:]), {}, ["x", "y"]),
        (sheet("x;y;dbh_in;ht_ft", X, Y, *IMPERIAL[2:]), {"sheet_units": "metric"}, []),
        # Feet would make these trees 6 m tall, and inches 70 cm thick.
        (sheet("x_m;y_m;dbh_in;ht", X, Y, INCHES, HEIGHT), {}, ["ht"]),
        (sheet("x_m;y_m;dbh;ht_ft", X, Y, DBH, HEIGHT / 0.3048), {"dbh_unit": "cm"}, []),
    ],
)
def test_one_imperial_unit_implies_the_others_and_says_so(read, log, text, given, guessed):
    assert_trees(read(text, **given))
    assert re.findall(r"column '(\w+)' names no unit", warnings(log)) == guessed


@pytest.mark.parametrize(
    ("column", "code"),
    [(0, 999), (0, -9), (1, 99), (1, 999.9), (2, 99), (2, 999), (2, 9999), (2, -1), (3, 99.9)],
)
def test_a_code_is_no_value(read, log, column, code):
    columns = [AZIMUTH, DISTANCE, DBH, HEIGHT]
    columns[column] = but(columns[column], 2, code)
    expected = [XY.copy(), DBH.copy(), HEIGHT.copy()]
    expected[max(column - 1, 0)][2] = np.nan
    assert_trees(read(sheet("az;dist;dbh;h", *columns)), *expected)
    assert "row 4" in warnings(log)


def test_nines_among_their_like_are_values(read, log):
    trees = read(sheet("x;y;girth (cm)", but(X * 9, 0, 99), Y * 9, but(DBH * np.pi, 0, 99)))
    assert (trees.shapes[0, 0], trees["dbh_cm"][0]) == (99, pytest.approx(99 / np.pi))
    assert not warnings(log)


@pytest.mark.parametrize("code", [0, -9999])
def test_a_missing_fix_is_no_position(read, code):
    trees = read(sheet("x;y", but(X + 4e5, 1, code), but(Y + 6e6, 1, code)))
    assert list(np.isnan(trees.shapes[:, 0])) == but([False] * 8, 1, True)


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("x;y;dbh", (X, Y, but(DBH, 0, 310)), "'dbh'.*3 times as large in row 2"),
        ("x;y;dbh;h", (X, Y, but(DBH, 0, 3.1), HEIGHT), "row 2.*too thin"),
        ("x;y;dbh", (but(X, 0, 1030), Y, DBH), "row 2 far from"),
        ("az;dist;dbh", (AZIMUTH, but(DISTANCE, 0, 300), DBH), "'dist'.*row 2"),
        ("az;dist;dbh", (AZIMUTH % 90, DISTANCE, DBH), "never over 90"),
        ("x;y;dbh (m);h (m)", (X, Y, DBH / 10, HEIGHT), "unlikely.*DBH_UNIT"),
        ("x;y;dbh;dbh last visit", (X, Y, DBH, DBH - 2), "'dbh last visit'.*DBH_FIELD"),
        ("x;y;dbh;", (X, Y, DBH, DBH - 2), "'column_4'.*DBH_FIELD"),
        ("x;y;dbh;Height by Vertex", (X, Y, DBH, HEIGHT), "'Height by Vertex'.*HEIGHT_FIELD"),
        ("x;y;d1;d2", (X, Y, DBH, but([""] * 8, 1, 17)), "'d2'.*row 3.*second stem"),
        ("x;y;d1;d2", (X, Y, DBH, but(DBH, 1, 8)), "oval in row 3"),
        ("x;y;dbh;Height", (X, Y, DBH, 412 + X / 10), "'Height'.*elevation.*HEIGHT_FIELD"),
        ("x;y;dbh", (Y + 6789000, X + 398000, DBH), "X is the northing.*X_FIELD"),
        ("Fläche;Nr;x;y;dbh", (HALVES, NUMBER % 4, X, Y, DBH), "repeats.*PLOT_FIELD"),
    ],
)
def test_what_is_doubtful_is_named(read, log, header, columns, said):
    read(sheet(header, *columns))
    assert re.search(said, warnings(log))


def test_elevations_on_a_slope_near_the_sea_are_no_heights(read):
    x, y = np.r_[X, X + 1], np.r_[Y, Y - 2]
    text = sheet("x;y;dbh;Height", x, y, np.r_[DBH, DBH[::-1]], 15 + 0.3 * y)
    assert np.isnan(read(text)["height_m"]).all()
    assert read(text, height_field="Height")["height_m"] == pytest.approx(15 + 0.3 * y)


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("x;y;dbh1;dbh2", (X, Y, DBH, DBH + 2), "two inventories"),
        ("x;y;dbh1;dbh2", (X, Y, DBH, DBH / 2), "two stems"),
        ("x;y;CAP1;CAP2", (X, Y, DBH * 3, DBH * 2.9), "GIRTH_FIELD"),
        ("x;y;BHD 2019;BHD 2024", (X, Y, DBH, DBH + 2), "DBH_FIELD"),
        ("az;dist;dbh (in);h (m)", (AZIMUTH, FEET, INCHES, HEIGHT), "'dist'.*DISTANCE_UNIT"),
        ("az;dist;dbh;ht", IMPERIAL, "SHEET_UNITS"),
    ],
)
def test_what_could_be_either_is_asked(read, header, columns, said):
    with pytest.raises(InputError, match=said):
        read(sheet(header, *columns))


def test_crossed_readings_in_one_cell_or_in_columns_that_the_user_names(read, log):
    assert_trees(read(sheet("x;y;a;b;h", X, Y, DBH - 1, DBH + 1, HEIGHT), dbh_field="a + b"))
    assert_trees(read(sheet("x;y;dbh;h", X, Y, but(DBH, 0, "32/30"), HEIGHT)))
    assert np.isnan(read(sheet("x;y;dbh", X, Y, but(DBH, 0, "32/12")))["dbh_cm"][0])


@pytest.mark.parametrize(
    ("crs", "east", "north", "is_told_by_the_area"),
    [("EPSG:31468", 4470000, 5330000, True), ("EPSG:6677", -20000, -35000, False)],
)
def test_x_as_the_northing(read, log, crs, east, north, is_told_by_the_area):
    text = sheet("X;Y;dbh;h", Y + north, X + east, DBH, HEIGHT)
    if is_told_by_the_area:
        assert_trees(read(text, crs), XY + np.array([east, north]))
    else:
        read(text, crs)
    assert re.search("northing.*X_FIELD", warnings(log))
    log.clear()
    assert_trees(read(text, crs, x_field="Y", y_field="X"), XY + np.array([east, north]))
    assert not warnings(log)


def test_degrees_with_minutes_and_hemispheres(read):
    trees = read("lat;lon\n33°30'36\"S;70°15'W\nS 33.5;W 70 30.0\n-33.6;-70.1", "EPSG:4326")
    np.testing.assert_allclose(trees.shapes, [(-70.25, -33.51), (-70.5, -33.5), (-70.1, -33.6)])


@pytest.mark.parametrize(
    "tags",
    [["1", "1.1", "1.10"], ["7", "007", "07"], ["1", "2", "12345678901"], ["1", "1E2", "1,5"]],
)
def test_tags_stay_as_they_were_written(read, tags):
    trees = read(sheet("tag;x;y", tags, X[:3], Y[:3]))
    assert list(trees["tree_id"]) == list(trees["tag"]) == tags


def test_the_id_is_the_column_that_tells_trees_apart(read):
    trees = read(sheet("Tag;Nr;Name;x;y", [3] * 8, NUMBER, ["oak"] * 8, X, Y))  # Tag: the day
    assert list(trees["tree_id"]) == list(NUMBER)
    assert list(read(sheet("Name;x;y", ["oak"] * 8, X, Y))["tree_id"]) == list(NUMBER)


@pytest.mark.parametrize("row", ["合計;;;208;162", "Total plot 1;;;208;", "1;Moyenne;;26;20"])
def test_a_total_is_no_tree(read, row):
    assert_trees(read(sheet("no;x;y;dbh;h", NUMBER, X, Y, DBH, HEIGHT) + row))


def test_a_crews_max_is_no_total(read):
    assert_trees(read(sheet("crew;x;y;dbh;h", ["Max"] * 4 + ["Eva"] * 4, X, Y, DBH, HEIGHT)))


def half(header, which):
    rows = slice(4 * which, 4 * which + 4)
    return f"{header}{lines(NUMBER[:4], AZIMUTH[rows], DISTANCE[rows], DBH[rows], HEIGHT[rows])}"


POLAR = "no;az;dist;dbh;h\n"
PLOT_LAYOUTS = {
    "a column": sheet("plot;az;dist;dbh;h", HALVES, AZIMUTH, DISTANCE, DBH, HEIGHT),
    "X and Y": sheet("plot;x;y;dbh;h", HALVES, X, Y, DBH, HEIGHT),
    "named once": sheet("plot;x;y;dbh;h", ["A", "", "", "", "B", "", "", ""], X, Y, DBH, HEIGHT),
    "titles": half(f"Plot A\nCrew;2\n{POLAR}", 0) + half(f"\nPlot B\nCrew;2\n{POLAR}", 1),
    "one header": half(f"{POLAR}Probekreis Nr.: A\n", 0) + half("Probekreis Nr.: B\n", 1),
    "label and value": half(f"Parcela;A\n{POLAR}", 0) + half(f"Parcela;B\n{POLAR}", 1),
    "bare titles": half(f"A\n{POLAR}", 0) + half(f"B\n{POLAR}", 1),
    "side by side": sheet(
        "Plot A;;;;Plot B;;;\nx;y;dbh;h;x;y;dbh;h",
        *(column[rows] for rows in (slice(4), slice(4, 8)) for column in (X, Y, DBH, HEIGHT)),
    ),
}


@pytest.mark.parametrize("layout", PLOT_LAYOUTS)
def test_plots_are_never_piled_in_silence(read, log, layout):
    trees = read(PLOT_LAYOUTS[layout])
    assert_trees(trees)
    assert list(trees["plot_id"]) == HALVES
    assert re.search("'plot'.*on top of each other.*CENTRE_X_FIELD", warnings(log))
    log.clear()
    assert_trees(read(PLOT_LAYOUTS[layout], only_plot="b"), XY[4:], DBH[4:], HEIGHT[4:])
    assert not warnings(log)


def test_nor_are_subplots_or_plots_measured_from_a_corner(read, log):
    x, y = np.random.default_rng(0).uniform(0, 20, (2, 60))
    read(sheet("plot;quadrat;x;y;dbh", [1] * 60, np.arange(60) // 20, x, y, x + 10))
    assert re.search("'quadrat'.*on top of each other", warnings(log))
    log.clear()
    read(sheet("plot;x;y;dbh", x // 10, x, y, x + 10), centre=(500, 500))  # they only touch
    assert not warnings(log)


EASTS = [500100] * 4 + [500200] * 4
WITH_CENTRES = {
    "offsets": sheet("plot;Plot X;Plot Y;x;y;dbh;h", HALVES, EASTS, [52e5] * 8, X, Y, DBH, HEIGHT),
    "once a plot": sheet(
        "Placette;X du centre;Y du centre;az;dist;dbh;h",
        *([a, "", "", "", b, "", "", ""] for a, b in ("AB", (500100, 500200), (52e5, 52e5))),
        *(AZIMUTH, DISTANCE, DBH, HEIGHT),
    ),
    "in the titles": half(f"Plot A;Easting;500100;Northing;5200000\n{POLAR}", 0)
    + half(f"Plot B\nX: 500200;Y: 5200000\n{POLAR}", 1),
}


@pytest.mark.parametrize("layout", WITH_CENTRES)
def test_each_plot_stands_on_its_own_centre(read, log, layout):
    trees = read(WITH_CENTRES[layout], "EPSG:25832")
    assert_trees(trees, XY + np.column_stack([EASTS, [52e5] * 8]))
    assert not warnings(log)


def workbook(*titles):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title in titles:
        book.create_sheet(title).append(["tag", "x", "y", "dbh", "h"])
        for row in zip(NUMBER, X, Y, DBH, HEIGHT, strict=True):
            book[title].append([*map(float, row)])
    return book


def test_a_worksheet_a_plot(read, log, tmp_path):
    workbook("North", "South").save(tmp_path / "a.xlsx")
    assert list(read(tmp_path / "a.xlsx", sheet="*")["plot_id"]) == ["North"] * 8 + ["South"] * 8
    assert "on top of each other" in warnings(log)


def test_a_workbooks_formats_formulas_and_far_cells(read, log, tmp_path):
    page = (book := workbook("Trees"))["Trees"]
    page["A2"], page["A3"], page["E9"] = 3.1, 3.1, "=E8"
    page["A3"].number_format, page["A4"].number_format = "0.00", "000"
    page["B2"].number_format = "0.0"  # shows less than it holds
    page["F1"], page["F2"], page["XFD3"], page["C1048576"] = "day", date(2024, 5, 17), "?!", 7
    book.save(tmp_path / "a.xlsx")
    trees = read(tmp_path / "a.xlsx")
    assert_trees(trees, height=but(HEIGHT, 7, np.nan))
    assert (list(trees["tag"][:3]), trees["day"][0]) == (["3.1", "3.10", "003"], "2024-05-17")
    assert "'=E8'" in warnings(log) and "row 1048576" in warnings(log)
    assert trees[trees.fields[-1].name][1] == "?!"


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def test_the_pronunciation_that_japanese_excel_keeps_is_not_read(read, tmp_path):
    page = (book := workbook("Trees"))["Trees"]
    page["D1"] = "胸高直径"
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    word = re.compile("(直径|&#24452;)</t>")
    [name] = [name for name, text in members.items() if word.search(text)]
    members[name] = word.sub(r'\g<0><rPh sb="0" eb="4"><t>キョウコウ</t></rPh>', members[name])
    assert_trees(read(zipped(tmp_path / "b.xlsx", members)))


def open_document(*rows):
    body = "".join(f"<t:table-row {repeat}>{cells}</t:table-row>" for repeat, cells in rows)
    return {"content.xml": f'<o:document><t:table t:name="Trees">{body}</t:table></o:document>'}


def cell(value, more=""):
    typed = "" if isinstance(value, str) else f'o:value-type="float" o:value="{value}"'
    return f"<t:table-cell {typed} {more}><x:p>{value}</x:p></t:table-cell>"


def test_merged_repeated_and_commented_cells_of_ods(read, tmp_path):
    commented = cell("dbh").replace("<x:p>", "<o:annotation><x:p>taped</x:p></o:annotation><x:p>")
    content = open_document(
        ("", cell("plot") + cell("x") + cell("y") + commented),
        ("", cell("A", 't:number-rows-spanned="2"') + cell(1) + cell(2) + cell(30)),
        ("", "<t:covered-table-cell/>" + cell(9, 't:number-columns-repeated="3"')),
        ("", cell("A") + cell(4) + cell(5) + cell(20)),
        ('t:number-rows-repeated="1048000"', '<t:table-cell t:number-columns-repeated="16384"/>'),
    )
    trees = read(zipped(tmp_path / "a.ods", content))
    assert trees.shapes.tolist() == [[1, 2], [9, 9], [4, 5]]
    assert (list(trees["dbh_cm"]), list(trees["plot_id"])) == ([30, 9, 20], ["A"] * 3)
    full = ('t:number-rows-repeated="1048000"', cell(1, 't:number-columns-repeated="16384"'))
    with pytest.raises(InputError, match="too large"):
        read(zipped(tmp_path / "b.ods", open_document(full)))


@pytest.mark.parametrize("again", ["Tree no.;X;Y;Diameter;Height", "ｔｒｅｅ;x;y;d.b.h.;h"])
def test_a_header_retyped_on_the_next_page_fills_the_same_columns(read, log, again):
    columns = NUMBER, X, Y, DBH, HEIGHT
    first, second = ([own[part] for own in columns] for part in (slice(4), slice(4, None)))
    trees = read(sheet("tree;x;y;dbh;h", *first) + sheet(again, *second))
    assert list(trees["tree_id"]) == list(NUMBER)
    assert trees["dbh_cm"] == pytest.approx(DBH)
    assert not warnings(log)


def test_a_header_that_is_unknown_on_the_next_page_is_named(read, log):
    read(sheet("x;y;dbh;h", X, Y, DBH, HEIGHT) + sheet("x;y;dbh;hihgt", -X, -Y, DBH, HEIGHT))
    assert "From row 11 on, sheet.csv has the column 'hihgt' and no 'h'" in warnings(log)


def test_two_pages_in_two_units_are_not_joined(read):
    text = sheet("x;y;dbh cm", X[:4], Y[:4], DBH[:4]) + sheet("x;y;dbh mm", X, Y, DBH * 10)
    with pytest.raises(InputError, match="DBH_FIELD"):
        read(text)


@pytest.mark.filterwarnings("error")
def test_a_huge_number_is_no_value(read, log):
    trees = read(sheet("x;y;dbh m;h", X, Y, but(DBH / 100, 2, 1e308), HEIGHT))
    assert np.isnan(trees["dbh_cm"][2])
    assert "row 4" in warnings(log)
