"""The zip in a fresh QGIS profile, through the real qgis_process, and the wheel."""

import ast
import configparser
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np

from build_zip import ROOT, plugin_files
from fresh_profile import FreshProfile
from scans import columns
from stemmap.core.version import VERSION

RELOAD = """
import os, sys
from qgis import core, utils
application = core.QgsApplication([], False)
utils.available_plugins.append("stemmap")
for _ in range(2):
    assert utils.loadPlugin("stemmap") and utils.startPlugin("stemmap")
    count = len(application.processingRegistry().providerById("stemmap").algorithms())
    assert utils.unloadPlugin("stemmap")
    left = [name for name in sys.modules if name.startswith("stemmap")]
    print(count, [name for name in left if not hasattr(sys.modules[name], "__path__")], flush=True)
os._exit(0)
"""


def test_the_zip_meets_the_plugin_repositorys_rules(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert plugin_zip.stat().st_size < 25e6
    assert {name.partition("/")[0] for name in files} == {"stemmap"}
    assert {"stemmap/LICENSE", "stemmap/bundled/laspy/LICENSE.txt"} <= files.keys()
    assert not {Path(name).suffix for name in files} & {".pyc", ".so", ".pyd", ".dll", ".sh"}
    for name in filter(lambda name: name.endswith(".py"), files):
        for node in ast.walk(ast.parse(files[name], feature_version=(3, 10))):
            assert not (isinstance(node, ast.Name) and node.id in ("eval", "exec", "pickle")), name
            assert not (isinstance(node, ast.keyword) and node.arg == "shell"), name
    metadata = configparser.ConfigParser()
    metadata.read_string(files["stemmap/metadata.txt"].decode())
    assert metadata["general"]["version"] == VERSION
    assert f"stemmap/{metadata['general']['icon']}" in files


def test_bandit_finds_only_what_is_waived_and_only_where_the_waiver_says(plugin_zip, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)

    def findings():
        command = [sys.executable, "-m", "bandit", "-q", "-f", "json", "-r", "."]
        found = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)
        assert found["metrics"]["_totals"]["loc"] > 10_000 and not found["errors"]
        return {(each["test_id"], *Path(each["filename"]).parts[1:4]) for each in found["results"]}

    assert not findings()
    (tmp_path / "stemmap" / ".bandit").unlink()
    assert {each[:3] if each[1] == "bundled" else each for each in findings()} == {
        ("B101", "bundled", "laspy"),
        ("B404", "core", "system", "installer.py"),
        ("B603", "core", "system", "installer.py"),
    }


def test_the_plugin_unloads_whole_and_loads_again(plugin_zip, provider, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)
    printed = subprocess.check_output([sys.executable, "-c", RELOAD], cwd=tmp_path, text=True)
    assert printed.splitlines() == [f"{len(provider.algorithms())} []"] * 2


def test_a_qgis_without_scipy_is_told_what_to_install():
    program = (
        "import sys, stemmap; sys.modules['scipy'] = None; stemmap.classFactory(None).initGui()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0 and "Install python3-scipy" in done.stderr


def test_the_demo_prints_its_accuracy_and_outputs(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, ROOT / "scripts" / "demo.py", "--out", tmp_path], text=True
    )
    assert "24 matched, 0 missed, 0 false" in printed
    assert str(tmp_path / "report.html") in printed
    assert (tmp_path / "report.html").is_file()


def test_a_real_scan_gives_its_listed_stems(shared, plugin_zip, tmp_path):
    profile = FreshProfile(tmp_path / "home", plugin_zip)
    profile.run("mapstems", INPUT=shared / "scans/pine_plot.laz", OUTPUT=tmp_path / "trees.gpkg")
    listed = np.loadtxt(shared / "scans/pine_plot.stems.csv", delimiter=",", skiprows=1)
    found = columns(tmp_path / "trees.gpkg")["xyz"][:, :2]
    assert np.sum(np.linalg.norm(listed[:, None] - found, axis=2).min(axis=1) < 0.3) >= 14


def test_the_wheel_holds_the_whole_core_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "any name", tmp_path / "site"
    for path, name in [*plugin_files(), (ROOT / "pyproject.toml", "pyproject.toml")]:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, source / name)
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--no-compile"]
    subprocess.run([sys.executable, "-m", "pip", *install, "--target", site, source], check=True)
    installed = {
        path.relative_to(site / "stemmap").as_posix() for path in site.glob("stemmap/**/*")
    }
    assert {name for _, name in plugin_files() if name.startswith("core/")} <= installed
    program = "import stemmap.cli as cli; print(cli.__file__); cli.main(['--version'])"
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=site, text=True)
    assert printed.splitlines() == [str(site / "stemmap" / "cli.py"), f"stemmap {VERSION}"]
