"""The zip on a QGIS with nothing added, and installdependencies, from wheels made here."""

import os
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from fresh_profile import FreshProfile, ProcessError
from scans import columns, save_scan, slope_points
from stemmap.core.errors import CancelledError, MissingDependencyError
from stemmap.core.progress import Progress
from stemmap.core.system import installer


def make_wheel(folder, name, version, *requirements):
    """A package of one empty module."""
    info = f"{name}-{version}.dist-info"
    headers = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    headers += [f"Requires-Dist: {each}" for each in requirements]
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.py", "")
        wheel.writestr(f"{info}/METADATA", "\n".join(headers))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    """The real lazrs, and a package whose newest version wants another numpy."""
    folder = tmp_path_factory.mktemp("my wheels")
    lazrs = metadata.distribution("lazrs")
    with zipfile.ZipFile(folder / f"lazrs-{lazrs.version}-py3-none-any.whl", "w") as wheel:
        for file in lazrs.files:
            if file.suffix != ".pyc":
                wheel.write(file.locate(), str(file))
    make_wheel(folder, "numpy", "99.0")
    make_wheel(folder, "bark", "1.0")
    make_wheel(folder, "sapling", "1.0", "numpy", "bark")
    make_wheel(folder, "sapling", "2.0", "numpy>=99")
    return folder


def test_the_zip_alone_maps_las_and_installs_what_laz_needs(
    plugin_zip, demo_scan, demo_map, wheels, tmp_path
):
    profile = FreshProfile(tmp_path / "home", plugin_zip, with_laz=False)
    profile.run("mapstems", INPUT=demo_scan, OUTPUT=tmp_path / "trees.gpkg")
    trees, in_process = columns(tmp_path / "trees.gpkg"), columns(demo_map["OUTPUT"])
    for name, tolerance in {"xyz": 0.001, "dbh_cm": 0.02, "height_m": 0.02}.items():
        np.testing.assert_allclose(trees[name], in_process[name], atol=tolerance, rtol=0)
    given = {"INPUT": save_scan(tmp_path / "a.laz", slope_points()), "OUTPUT": tmp_path / "a.tif"}
    with pytest.raises(ProcessError, match=r"lazrs is needed for.*installdependencies") as refusal:
        profile.run("ground", **given)
    assert "Traceback" not in str(refusal.value)
    with pytest.raises(ProcessError, match=r"Ready to use: lazrs\.\s+pye57 could not be installed"):
        profile.run("installdependencies", WHEELS=wheels, PYE57="true")  # it has no wheel there
    profile.run("installdependencies", WHEELS=wheels)
    assert list(tmp_path.glob("home/profiles/default/stemmap/python3.*/lazrs"))
    profile.run("ground", **given)
    assert given["OUTPUT"].is_file()


def test_a_package_comes_with_what_it_lacks_in_a_version_that_suits_our_numpy(wheels, tmp_path):
    installer.install("sapling", tmp_path, wheels, Progress())
    installed = sorted(path.stem for path in tmp_path.glob("*.dist-info"))
    assert installed == ["bark-1.0", "sapling-1.0"]


@pytest.fixture(params=["Linux", "macOS"])
def python_of(request, tmp_path, monkeypatch):
    """On macOS, QGIS's Python was built for another place, and starts only with PYTHONHOME."""
    if request.param == "macOS":
        python = tmp_path / "QGIS 4.app" / "python3"
        python.parent.mkdir()
        home = "PYTHONHOME=${PYTHONHOME:-/built/elsewhere}"
        python.write_text(f'#!/bin/sh\n{home} exec "{sys.executable}" "$@"\n')
        python.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(python))
        monkeypatch.setenv("PYTHONHOME", sys.base_prefix)


def test_a_failure_gives_a_command_that_works_in_a_terminal(python_of, tmp_path):
    target, source = tmp_path / "my packages", tmp_path / "source"
    source.mkdir()
    with pytest.raises(MissingDependencyError, match="No matching distribution") as failure:
        installer.install("bark", target, source, Progress())
    assert not target.exists()
    for name in ("bark", *installer.PROTECTED):
        make_wheel(source, name, "1.0" if name == "bark" else metadata.version(name))
    subprocess.run(
        ["sh", "-c", str(failure.value).splitlines()[-1]], check=True, env={"PATH": os.defpath}
    )
    assert (target / "bark.py").is_file()


def test_cancel_installs_nothing(wheels, tmp_path):
    fractions = []
    progress = Progress(on_fraction=fractions.append, is_cancelled=lambda: bool(fractions))
    with pytest.raises(CancelledError):
        installer.install("bark", tmp_path, wheels, progress)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("qgis", "prefix", "python"),
    [
        ("QGIS/bin/qgis-ltr-bin.exe", "QGIS/apps/Python312", "QGIS/apps/Python312/python.exe"),
        ("QGIS.app/Contents/MacOS/QGIS", "built/elsewhere", "QGIS.app/Contents/MacOS/bin/python3"),
        ("QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents", "QGIS.app/Contents/MacOS/python"),
        ("usr/bin/qgis", "usr", "usr/bin/python3.12"),
    ],
)
def test_the_interpreter_is_looked_for_beside_qgis(tmp_path, qgis, prefix, python):
    for name in (qgis, python):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    found = installer.python_candidates(tmp_path / qgis, tmp_path / prefix, "3.12")
    assert found == [tmp_path / python]


def test_another_pythons_program_is_passed_over(tmp_path, monkeypatch):
    other = tmp_path / "python3"
    other.write_text("#!/bin/sh\necho 3 7 win32\n")
    other.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(other))
    assert installer.find_python(Progress()).parent == Path(sys.exec_prefix, "bin")
