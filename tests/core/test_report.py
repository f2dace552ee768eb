"""The HTML report, as a real browser reads it."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stemmap.core.api import map_stems
from stemmap.core.inventory.accuracy import assess
from stemmap.core.model.doubts import Doubts
from stemmap.core.model.polygons import Polygons
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.report import write_map_report
from tree_layers import stems

MARKUP = "<img src=x onerror=alert(1)></title><script>document.write(1)</script> & ä"


@pytest.fixture(scope="module")
def stem_map(demo_scan):
    return map_stems(demo_scan).stem_map


def report(tmp_path, stem_map, assessment=None):
    write_map_report(tmp_path / "report.html", stem_map, assessment)
    return (tmp_path / "report.html").read_text(encoding="utf-8")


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
    assert "&amp; ä</small>" in dom
    assert "MIN_DBH" in dom


def test_doubtful_sections_come_first_and_points_lie_on_their_outline(tmp_path, stem_map):
    three = stem_map.stems.select(np.argsort(-stem_map.stems.column("dbh_cm"))[:3])
    three = replace(
        three, doubts=[Doubts.from_layer(word, None) for word in ("good", "poor", "fair")]
    )
    page = report(tmp_path, replace(stem_map, stems=three))
    assert re.findall(r"<b>Tree (\d+)", page) == [str(tree) for tree in three.tree_id[[1, 2, 0]]]
    cards = re.findall(r'd="([^"]*)" class="fit \w+"></path><path d="([^"]*)" class="points"', page)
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
    many = stem_map.stems.select(np.arange(5000) % len(stem_map.stems))
    many = replace(many, xyz=many.xyz + np.arange(5000)[:, None] // 200 * [10, 0, 0])
    page = report(tmp_path, replace(stem_map, stems=many))
    assert page.count("<circle") == 5000
    assert len(page) < 1_200_000
