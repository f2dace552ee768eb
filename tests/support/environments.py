"""What other users have installed, as `./dev setup` lays it out beside the tests' own Python."""

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA, SUPPORT = ROOT / "tests" / "data", ROOT / "tests" / "support"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def _set_up(name):
    folder = Path(sys.prefix, name)
    assert folder.is_dir(), f"{folder} is missing: run the tests with ./dev test"
    return folder


def macos_packages():
    """A folder with pyproj 3.7.2, as in QGIS for macOS."""
    return _set_up("macos")


def plain_environment():
    """The variables of a shell in which `pip install ".[cluster]"` was all that was done."""
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYTHON", "PROJ_", "GDAL_", "QGIS", "QT_"))
    }
    return variables | {"PATH": f"{_set_up('plain') / 'bin'}{os.pathsep}{os.defpath}"}
