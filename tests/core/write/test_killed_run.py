"""A run that is killed while it puts its results in place is told, and finished, by the next."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count

import pytest
from qgis.core import QgsProcessingException

from stemmap.core.progress import Progress
from stemmap.core.write.journal import Steps, journal_of, recover
from stemmap.core.write.output_checks import recover_results

# Writes results of so many trees, and dies without tidying at its nth rename, merge or deletion.
WRITE = """
import os, sys
from pathlib import Path
from stemmap.core.model import fields
from stemmap.core.model.layers import Geometry, Layer
from stemmap.core.write import geopackage
from stemmap.core.write.drafts import all_or_none

trees, steps_left = map(int, sys.argv[1:])
layer = Layer("trees", Geometry.POINT, (fields.TREE_ID,), {}, [(n, n) for n in range(trees)])

def die_in_time(frame, event, _):
    global steps_left
    if event == "call" and frame.f_code.co_name in ("move", "merge_geopackages", "unlink"):
        steps_left -= 1
        if not steps_left:
            os._exit(9)

with all_or_none() as drafts:
    for name in ("a.gpkg", "b.gpkg"):
        geopackage.write_geopackage(drafts.of(Path(name).absolute()), [layer], "")
    shapefile = drafts.of(Path("c.shp").absolute())
    for path in (shapefile, shapefile.with_suffix(".prj")):
        path.write_text(str(trees))
    sys.setprofile(die_in_time)
"""
RESULTS = ["a.gpkg", "b.gpkg", "c.prj", "c.shp"]


def write(folder, trees, killed_at=0):
    command = [sys.executable, "-c", WRITE, str(trees), str(killed_at)]
    code = subprocess.run(command, cwd=folder).returncode
    assert code in (0, 9)
    return code == 9


def trees_in(path):
    if path.suffix != ".gpkg":
        return int(path.read_text())
    with closing(sqlite3.connect(path)) as package:
        return package.execute("SELECT count(*) FROM trees").fetchone()[0]


def test_at_whichever_step_it_dies_the_folder_says_so_and_is_made_whole(tmp_path):
    write(tmp_path, 1)
    for step in count(1):
        if not write(tmp_path, step + 1, killed_at=step):
            break
        [journal] = tmp_path.glob("UNFINISHED*")
        assert "new files beside old ones" in journal.read_text()
        recover_results([tmp_path / "other.tif"], [], progress := Progress())
        assert "all in place now" in progress.warnings[0]
        assert sorted(path.name for path in tmp_path.iterdir()) == RESULTS
        assert {trees_in(tmp_path / name) for name in RESULTS} == {step + 1}
    assert step > 8


@pytest.fixture
def half_done(tmp_path):
    """New files beside old GeoPackages."""
    write(tmp_path, 1)
    write(tmp_path, 2, killed_at=5)
    assert [trees_in(tmp_path / name) for name in RESULTS] == [1, 1, 2, 2]
    return tmp_path


def test_a_later_run_is_not_undone_by_the_killed_one(half_done):
    write(half_done, 3)
    assert not recover([half_done])
    assert {trees_in(half_done / name) for name in RESULTS} == {3}


def test_an_algorithm_does_not_read_half_replaced_results(half_done, run_algorithm):
    given = {"INPUT": half_done / "a.gpkg", "SCANNER": "5,5", "OUTPUT": "memory:"}
    with pytest.raises(QgsProcessingException, match=r"was stopped.*a\.gpkg is one of them"):
        run_algorithm("applytransform", **given)
    assert run_algorithm("applytransform", **given)["OUTPUT"].featureCount() == 2


def test_what_was_edited_after_the_kill_is_not_overwritten(half_done):
    later = (half_done / "c.shp").stat().st_mtime + 3600
    os.utime(half_done / "b.gpkg", (later, later))
    [recovery] = recover([half_done])
    [kept] = half_done.glob("stemmap-unplaced-*")
    assert "b.gpkg has changed since" in recovery.message and kept.name in recovery.message
    assert (trees_in(half_done / "b.gpkg"), trees_in(kept / "b.gpkg")) == (1, 2)
    assert trees_in(kept / "earlier-c.shp") == 1


def test_the_journal_of_a_living_run_is_left_alone(tmp_path):
    with journal_of(Steps(tmp_path)) as journal:
        assert not recover([tmp_path]) and journal.exists()


@pytest.mark.parametrize("outside", ["../own.txt", ".partial-1/../../own.txt", "{}/own.txt"])
def test_a_journal_moves_nothing_from_outside_its_folder(tmp_path, outside):
    (tmp_path / "own.txt").write_text("kept")
    (tmp_path / "results" / ".partial-1").mkdir(parents=True)
    steps = {"moves": [[outside.format(tmp_path), ".partial-1/gone"]], "merges": {}}
    (tmp_path / "results" / "UNFINISHED-stemmap-1.txt").write_text(json.dumps(steps))
    recover([tmp_path / "results"])
    assert (tmp_path / "own.txt").read_text() == "kept"
