"""Field sheets as crews and spreadsheets save them."""

import numpy as np
import pytest
from osgeo import ogr

from stemmap.core.errors import InputError

CLEAN = """Tree,X,Y,DBH,Height,Species
1,1.5,2.25,30.5,21,Mänty
2,-3.125,4,18,,Kuusi
3,5,-6.5,24.2,19.5,
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
XY = [[1.5, 2.25], [-3.125, 4], [5, -6.5]]


def assert_clean(trees):
    assert trees.shapes.tolist() == XY
    assert [[*row[:3], row[-1]] for row in trees.rows()] == [
        [1, 30.5, 21, "Mänty"],
        [2, 18, None, "Kuusi"],
        [3, 24.2, 19.5, None],
    ]


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",,", ",NA,").replace(",\n", ",NA\n").replace(",", "   "),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": EUROPEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "title": "sep=;\nPlot;7;;\nTree list, crew 2\n\n" + EUROPEAN,
    "header on two lines": CLEAN.replace("DBH", '"dbh\n(cm)"').replace(
        "Height", '"TREE\r\nHEIGHT"'
    ),
    "row of units": CLEAN.replace("Species\n", "Species\n,m,m,(cm),m,\n"),
    "empty rows and NA": CLEAN.replace("\n2", "\n\n,,,,,\n2").replace(",,K", ",NA,K"),
    "repeated header": CLEAN + CLEAN.split("\n")[0],
    "row of totals": CLEAN + "Total,3.375,-0.25,72.7,40.5,",
    "ids with a point": CLEAN.replace("\n1,", "\n1.0,"),
    "padding": CLEAN.replace(",", " , ").replace("-", "−"),
}


@pytest.mark.parametrize("form", FORMS)
def test_resaved_forms_read_alike(read, form):
    assert_clean(read(FORMS[form]))


def write_workbook(path, sheets):
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, text in sheets.items():
        header, *lines = (line.split(",") for line in text.splitlines())
        sheet = book.CreateLayer(name, geom_type=ogr.wkbNone)
        for cell in header:
            sheet.CreateField(
                ogr.FieldDefn(cell, ogr.OFTString if cell == "Species" else ogr.OFTReal)
            )
        for line in lines:
            row = ogr.Feature(sheet.GetLayerDefn())
            for index, cell in enumerate(line):
                if cell:
                    row.SetField(index, cell)
            sheet.CreateFeature(row)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(read, tmp_path, suffix):
    assert_clean(
        read(write_workbook(tmp_path / f"one.{suffix}", {"Info": "a,b\n1,2", "Trees": CLEAN}))
    )
    two = write_workbook(tmp_path / f"two.{suffix}", {"North": "x,y\n1,2", "South": CLEAN})
    with pytest.raises(InputError, match=r"North, South \(SHEET\)"):
        read(two)
    assert_clean(read(two, sheet="south"))


@pytest.mark.parametrize(
    ("header", "cells", "given"),
    [
        ("DBH", ("254", "508"), {}),
        ("DiaBrHgt", ("0.254", "0.508"), {}),
        ("D.B.H. [in]", ("10", "20"), {}),
        ("dbh in mm", ("254", "508"), {}),
        ("BHD", ("10", "20"), {"dbh_unit": "in"}),
        ("Girth", ("79.79645", "159.5929"), {}),
        ("circumference_m", ("0.7979645", "1.595929"), {}),
        ("thickness", ("25.4", "50.8"), {"dbh_field": "Thickness"}),
    ],
)
def test_diameters_in_any_unit(read, header, cells, given):
    trees = read(f"x,y,{header}\n0,0,{cells[0]}\n1,1,{cells[1]}", **given)
    assert trees["dbh_cm"] == pytest.approx([25.4, 50.8])


def test_heights_settle_a_doubtful_diameter_unit(read):
    assert read("x,y,d,h\n0,0,110,9\n1,1,130,11")["dbh_cm"].tolist() == [11, 13]
    assert read("x,y,d,h\n0,0,110,49\n1,1,130,51")["dbh_cm"].tolist() == [110, 130]
    assert read("x,y,d_in,h_ft\n0,0,10,50\n1,1,9,100")["height_m"].tolist() == [15.24, 30.48]


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("dist,azimuth\n10,90\n5,180", {}, [(10, 0), (0, -5)]),
        ("dist,azimuth (gon)\n10,100\n5,200", {}, [(10, 0), (0, -5)]),
        ("dist,az\n10,100\n5,399.9999999", {"azimuth_unit": "gon"}, [(10, 0), (0, 5)]),
        ("dist,az\n10,60\n5,0", {"declination": 30}, [(10, 0), (2.5, 75**0.5 / 2)]),
        ("dist,az,dbh\n10,90,40\n5,0,20", {"distance_to": "bark"}, [(10.2, 0), (0, 5.1)]),
        ("dist_cm,az\n1000,270\n0,", {"centre": (100, 200)}, [(90, 200), (100, 200)]),
        ("dist,az,Easting,Northing\n1,0,50,60\n2,90,50,60", {}, [(50, 61), (52, 60)]),
        ("dist,az,plot_x,plot_y\n1,0,50,60\n2,90,70,80", {}, [(50, 61), (72, 80)]),
        ("dist,az,x,y\n1,0,50,60\n2,90,70,80", {}, [(50, 60), (70, 80)]),
        ("x,y\n1,2\n3,4", {"centre": (100, 200)}, [(101, 202), (103, 204)]),
        ("x,y\n1,2\n3,4", {"x_field": "y", "y_field": "x"}, [(2, 1), (4, 3)]),
        (
            "x;y\n398.000,5;6 785 000,25\n398.001;6 785 001",
            {},
            [(398000.5, 6785000.25), (398001, 6785001)],
        ),
        ("x;y\n1,234;5", {"decimal": "comma"}, [(1.234, 5)]),
        ("dist,az\n3.048006096,90", {"crs": "EPSG:2227", "centre": (6e6, 2e6)}, [(6e6 + 10, 2e6)]),
        ("dist,az\n11.1319491,90", {"crs": "EPSG:4326", "centre": (20, 0)}, [(20.0001, 0)]),
    ],
)
def test_positions(read, text, given, expected):
    np.testing.assert_allclose(read(text, **given).shapes, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("x,y,dbh\n0,0,110\n1,1,130", {}, "'dbh'.*DBH_UNIT"),
        ("x,y,dbh,ht\n0,0,10,55\n1,1,12,60", {}, "'ht'.*DBH_UNIT, HEIGHT_UNIT"),
        ("x,y,dbh,diameter\n0,0,11,12", {}, "'dbh' or 'diameter'.*DBH_FIELD"),
        ("x,y,dbh,DBH\n0,0,11,12", {}, "DBH_FIELD"),
        ("x,y,easting,northing\n0,0,11,12", {}, "'x' or 'easting'.*X_FIELD"),
        ("x;y\n1,234;5", {}, "'1,234'.*'x'.*DECIMAL"),
        ("x;y\n1.5;5.5\n1,234;5.5", {}, "'1,234'.*row 3.*DECIMAL"),
        ("dist,az\n1,10\n2,380", {}, "'az'.*AZIMUTH_UNIT"),
        ("dist,az\n450,10\n820,30", {}, "'dist'.*DISTANCE_UNIT"),
        ("dist,az\n1,10", {"crs": "EPSG:3067"}, "CENTRE"),
        ("lon,lat\n24.1,61.2", {}, "'lon'.*CRS"),
        ("x,y\n398000,6785000", {"crs": "EPSG:4326"}, "'x'.*CRS"),
        ("x,y\n1,1\n1,1\n1,1", {}, "same position"),
        ("x,y,dbh\n1,2,30\n1,5,2,30", {}, "Row 3"),
        ("x y dbh h\n1 2 30 20\n1 2 20", {}, "Row 3"),
        ('x,y,note\n1,2,"fork\n3,4,ok\n5,6,ok', {}, "Row 2.*quotation"),
        ("a,b\n1,2", {}, "a, b.*X_FIELD"),
        ("x,y\n1,2", {"dbh_field": "size"}, "no column 'size'"),
        ("x,y\n", {}, "no rows"),
        ("", {}, "no rows"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), {}, "XLSX"),
        (b"PK\x03\x04 cut short", {}, "XLSX"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, text, given, message):
    with pytest.raises(InputError, match=message):
        read(text, **given)


def test_no_row_or_cell_is_lost(read, log):
    trees = read("tag,x,y,dbh_cm,fid\n007,1,2,30?,1\n8,,2,0,1\n9b,3,4,25,2\nCrew 2,,,,")
    assert [field.name for field in trees.fields][-2:] == ["src_dbh_cm", "src_fid"]
    assert [[*row[:2], row[-2]] for row in trees.rows()] == [
        ["007", None, "30?"],
        ["8", None, "0"],
        ["9b", 25, "25"],
        ["Crew 2", None, None],
    ]
    assert [trees.wkb(row) is not None for row in range(4)] == [True, False, True, False]
    for said in ("not a number in row 2", "zero or less in row 3", "position in rows 3, 5"):
        assert any(said in line for line in log)


def test_a_code_page_is_named_and_can_be_set(read, log):
    data = "x,y,druh\n1,2,dřín".encode("cp1250")
    assert read(data)["druh"][0] != "dřín"
    assert any("ENCODING" in line for line in log)
    assert read(data, encoding="cp1250")["druh"][0] == "dřín"
