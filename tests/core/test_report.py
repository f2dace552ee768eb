"""The HTML report, as a real browser reads it."""

import base64
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qgis.PyQt.QtGui import QColor, QImage

from stemmap.core.api import map_stems
from stemmap.core.inventory.accuracy import assess
from stemmap.core.model.doubts import Doubts
from stemmap.core.model.plots import Plot
from stemmap.core.model.polygons import Polygons
from stemmap.core.model.units import METRIC, REPORT_UNITS
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.report import write_map_report
from stemmap.core.report.stand_figures import figures_per_area
from tree_layers import stems
from woods import Wood

MARKUP = "<img src=x onerror=alert(1)></title><script>document.write(1)</script> & ä"


@pytest.fixture(scope="module")
def stem_map(demo_scan):
    return map_stems(demo_scan).stem_map


def report(tmp_path, stem_map, assessment=None):
    write_map_report(tmp_path / "report.html", stem_map, assessment)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def of_rows(stem_map, rows):
    canopy = replace(stem_map.canopy, tops_xyz=stem_map.canopy.tops_xyz[rows])
    return replace(stem_map, stems=stem_map.stems.select(rows), canopy=canopy)


def browser_dom(path):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    browser = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    assert browser, "Install Chromium, or set CHROMIUM to its path."
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={path.parent / 'profile'}", "--dump-dom"]
    return subprocess.run(
        [*command, path.as_uri()], capture_output=True, check=True, timeout=120, encoding="utf-8"
    ).stdout


def test_every_part_is_there_and_users_text_stays_text(tmp_path, stem_map):
    text = np.full(len(stem_map.stems), MARKUP, object)
    odd = replace(
        stem_map,
        stems=replace(stem_map.stems, doubts=[Doubts.from_layer("fair", note) for note in text]),
        warnings=(MARKUP,),
        sources=(Path("<i>plot&.las"),),
    )
    reference = replace(stem_map.stems, tree_id=text)
    report(tmp_path, odd, assess(odd.stems, reference, odd.cloud.frame, Settings(), Progress()))
    dom = browser_dom(tmp_path / "report.html")
    assert set(re.findall("<h[23]>([^<]+)", dom)) >= {
        "Warnings",
        "Stem map",
        "Diameter distribution",
        "Height against diameter",
        "Measured against reference",
        "By DBH class",
        "Cross-sections",
        "Inputs and settings",
    }
    assert not re.search(r"<(img|script|link|iframe)\b|url\(|https?:|\bnan\b|<i>", dom)
    assert "<li>&lt;img src=x onerror=alert(1)&gt;" in dom
    assert "&amp; ä.</small>" in dom
    assert "MIN_DBH" in dom


def test_doubtful_sections_come_first_and_points_lie_on_their_outline(tmp_path, stem_map):
    stem_map = of_rows(stem_map, np.argsort(-stem_map.stems.column("dbh_cm"))[:3])
    three = replace(
        stem_map.stems, doubts=[Doubts.from_layer(word, None) for word in ("good", "poor", "fair")]
    )
    page = report(tmp_path, replace(stem_map, stems=three))
    assert re.findall(r"<b>Tree (\d+)", page) == [str(tree) for tree in three.tree_id[[1, 2, 0]]]
    cards = re.findall(r'd="([^"]*)" class="fit"></path><path d="([^"]*)" class="points"', page)
    assert len(cards) == 3
    for card in cards:
        outline, points = (
            np.median(np.hypot(*(np.array(re.findall(r"([\d.]+) ([\d.]+)", path), float) - 100).T))
            for path in card
        )
        assert points == pytest.approx(outline, rel=0.05)


def test_no_stems_and_unmeasured_stems(tmp_path, stem_map):
    none = replace(stem_map, stems=stem_map.stems.select(np.arange(0)))
    missed = assess(none.stems, stem_map.stems, none.cloud.frame, Settings(), Progress())
    assert "No stems were found" in report(tmp_path, none, missed)
    unmeasured = replace(stem_map, stems=stems([(3, 3)]), outlines=Polygons(np.arange(0), []))
    page = report(tmp_path, unmeasured)
    assert "no DBH" in page
    assert not re.search(r"\bnan\b", page)


def test_thousands_of_trees_make_a_small_file(tmp_path, stem_map):
    stem_map = of_rows(stem_map, np.arange(5000) % len(stem_map.stems))
    many = replace(
        stem_map.stems, xyz=stem_map.stems.xyz + np.arange(5000)[:, None] // 200 * [10, 0, 0]
    )
    page = report(tmp_path, replace(stem_map, stems=many))
    assert page.count("<circle") == 5000
    assert len(page) < 1_200_000


def graded(stem_map, *words):
    stem_map = of_rows(stem_map, np.arange(len(words)))
    doubts = [Doubts.from_layer(word, None) for word in words]
    return replace(stem_map, stems=replace(stem_map.stems, doubts=doubts))


def test_a_doubtful_tree_has_a_side_view_whose_green_ends_at_its_top(tmp_path, stem_map):
    page = report(tmp_path, graded(stem_map, "good", "fair", "poor"))
    views = re.findall(r'base64,([^"]+)".*?d="M0 ([\d.]+)h110" class="top"', page)
    assert len(views) == 2
    for png, top_row in views:
        image = QImage.fromData(base64.b64decode(png))
        colours = [
            [QColor(image.pixel(x, y)) for x in range(image.width())] for y in range(image.height())
        ]
        green = [y for y, row in enumerate(colours) if any(c.green() > c.red() for c in row)]
        assert min(green) == pytest.approx(float(top_row), abs=4)
        assert max(green) > 0.9 * image.height()


def test_grades_differ_in_shape_and_the_map_has_its_boundary_and_north(tmp_path, stem_map):
    corners = stem_map.cloud.frame.to_map(np.array([[0.0, 0], [10, 0], [10, 10], [0, 10]]))
    plots = [Plot("here", [corners]), Plot("far off", [corners + 5000])]
    page = report(tmp_path, replace(graded(stem_map, "good", "fair", "poor"), plots=plots))
    assert re.findall(r"<em[^>]*>([^<]+)", page) == ["✖ poor", "▲ fair", "● good"]
    assert sorted(re.findall(r'class="shape (\w+)"', page)) == ["fair", "poor"]
    assert page.count('class="plot"') == 1
    assert re.search(r'aria-label="North arrow">.*?>N</text>', page)


def test_errors_are_stated_one_way_and_hand_values_as_such(tmp_path, stem_map):
    one = graded(stem_map, "fair")
    values = {"dbh_cm": 30.0, "dbh_se_cm": 1.0, "dbh_manual_cm": 34.0, "height_se_m": 2.0}
    stems = one.stems.with_values(**{name: np.array([value]) for name, value in values.items()})
    page = report(tmp_path, replace(one, stems=stems))
    assert "34.0 cm by hand (scan: 30.0 ± 2.0 cm)" in page and "± 3.9 m" in page
    assert "<b>34.0 cm</b><span>mean DBH" in page


def table_after(page, heading):
    rows = re.findall("<tr>(.*?)</tr>", page.split(f"<h2>{heading}</h2>")[1].split("</section>")[0])
    head, *body = (re.findall("<t[hd][^>]*>([^<]*)", row) for row in rows)
    return [dict(zip(head, row, strict=True)) for row in body]


@pytest.fixture
def on_a_plot(stem_map):
    corners = stem_map.cloud.frame.to_map(np.array([[0.0, 0], [10, 0], [10, 10], [0, 10]]))
    sizes = {"dbh_cm": np.full(6, 25.4), "height_m": np.full(6, 30.48)}
    status = np.array(["snag", *["tree"] * 5], object)
    stems = stem_map.stems.with_values(**sizes, status=status)
    return replace(stem_map, stems=stems, plots=[Plot("A", [corners])])


def test_the_figures_per_hectare_and_the_tree_list(tmp_path, on_a_plot):
    page = report(tmp_path, on_a_plot)
    [plot] = table_after(page, "Per hectare")
    names = ("Stems (per ha)", "Basal area (m²/ha)", "Snags (per ha)")
    assert [plot[name] for name in names] == ["500", "25.3", "100"]
    assert [tree["DBH (cm)"] for tree in table_after(page, "Trees")] == ["25.4"] * 6


def test_in_us_units_no_metric_one_is_left(tmp_path, on_a_plot):
    settings = Settings([REPORT_UNITS], {"report_units": "us"})
    in_feet = replace(graded(on_a_plot, "fair", *["good"] * 5), settings=settings)
    scored = assess(in_feet.stems, in_feet.stems, in_feet.cloud.frame, Settings(), Progress())
    page = report(tmp_path, in_feet, scored)
    assert table_after(page, "Per acre")[0]["Stems (per acre)"] == "202"
    tree = table_after(page, "Trees")[0]
    assert (tree["DBH (in)"], tree["Height (ft)"]) == ("10.0", "100.0")
    words = re.sub("<[^>]*>", " ", page.partition("<body>")[2])
    assert not re.findall(r"(?:\d\s|\()(?:mm|cm|m|ha)\b.{0,9}", words)


def test_with_no_plot_a_scan_has_figures_only_if_it_is_stocked_to_its_edge(tmp_path, stem_map):
    grid = np.indices((6, 6)).reshape(2, -1).T + 0.5

    def page(xy):
        trees = stems(xy, dbh_cm=[20] * 36)
        return str(figures_per_area(replace(stem_map, stems=trees), METRIC))

    stems_ha = table_after(page(grid * 10 / 6), "Per hectare")[0]["Stems (per ha)"]
    assert float(stems_ha.replace("\u202f", "")) == pytest.approx(3600, rel=0.1)
    assert "outer half of the scan holds only 0 of its 36" in page(grid + 2)


def test_a_scan_that_is_clipped_to_an_l_gets_no_figures_for_its_convex_outline(stem_map):
    wood = Wood(20)
    wood.keep(lambda x, y, z: (x < 5) | (y < 5))
    trees = stems([(2, y) for y in range(1, 20)], dbh_cm=[20] * 19)
    page = str(figures_per_area(replace(stem_map, cloud=wood.cloud(), stems=trees), METRIC))
    covered = re.search(r"No figures are given, as the scan covers only (\d+) %", page)
    assert float(covered[1]) == pytest.approx(100 * 175 / (175 + 15**2 / 2), abs=3)
