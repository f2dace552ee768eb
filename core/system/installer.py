"""Install optional packages with pip into a folder of our own, changing nothing that is there."""

from __future__ import annotations

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ..errors import MissingDependencyError
from ..progress import Progress

# QGIS's compiled parts are built against these.
PROTECTED = ("numpy", "scipy")
PIP_INSTALL = ("-m", "pip", "install", "--disable-pip-version-check", "--only-binary", ":all:")
IDENTITY = "import sys, sysconfig; print(*sys.version_info[:2], sysconfig.get_platform())"
POLL_S = 0.2


class _Failed(Exception):
    """The message is the cause."""


def install(package: str, folder: Path, wheels: Path | None, progress: Progress) -> None:
    """Add a package, and what it needs and is missing. With `wheels`, nothing is downloaded."""
    source = ["--no-index", "--find-links", str(wheels)] if wheels else []
    python = find_python(progress)
    try:
        if python is None:
            raise _Failed("the Python program of this QGIS was not found")
        pip = [str(python), *PIP_INSTALL, *source]
        wanted = _resolve(pip, package, progress)
        progress.update(0.5)
        progress.info(f"Installing {', '.join(wanted)} into {folder}")
        _call([*pip, "--no-deps", "--upgrade", "--target", str(folder), *wanted], progress)
    except _Failed as failure:
        # A second copy of QGIS's own numpy does no harm, and any pip can do this.
        pins = [pin for pin in _installed() if pin.partition("==")[0] in PROTECTED]
        arguments = [*PIP_INSTALL, *source, "--target", str(folder), package, *pins]
        raise MissingDependencyError(
            f"{package} could not be installed: {failure}\n"
            "It may not be built for this Python yet. Otherwise check the network connection, and "
            "that this Python has pip 22.2 or later. Or run this in "
            f"{'the OSGeo4W Shell' if os.name == 'nt' else 'a terminal'}, and restart QGIS:\n"
            f"{_command_line(python, arguments, progress)}"
        ) from None


def python_candidates(executable: Path, prefix: Path, version: str) -> list[Path]:
    """Where the interpreter may be. On Windows and macOS, `executable` is QGIS itself."""
    folders = (prefix, prefix / "bin", executable.parent / "bin", executable.parent)
    names = ("python.exe", f"python{version}", "python3", "python")
    own = [executable] if executable.name.lower().startswith("python") else []
    paths = own + [folder / name for folder in folders for name in names]
    return [path for path in dict.fromkeys(paths) if path.is_file()]


def find_python(progress: Progress) -> Path | None:
    """A program that runs the same Python as this process, so that its packages will load here."""
    major, minor = sys.version_info[:2]
    for path in python_candidates(Path(sys.executable), Path(sys.exec_prefix), f"{major}.{minor}"):
        try:
            printed = _call([str(path), "-c", IDENTITY], progress)
        except _Failed:
            continue
        if f"{major} {minor} {sysconfig.get_platform()}" in printed.splitlines():
            return path
    return None


def _resolve(pip: list[str], package: str, progress: Progress) -> list[str]:
    """What is missing, in versions that suit what is installed. `--target` alone ignores that."""
    with tempfile.TemporaryDirectory() as scratch:
        pins, report = Path(scratch, "installed.txt"), Path(scratch, "report.json")
        pins.write_text("\n".join(_installed()), encoding="utf-8")
        trial = ["--dry-run", "--report", str(report), "--constraint", str(pins)]
        _call([*pip, *trial, package], progress)
        plan = [each["metadata"] for each in json.loads(report.read_bytes())["install"]]
    if not plan:
        raise _Failed("pip finds it installed, yet QGIS can't import it")
    if clashes := [each["name"] for each in plan if each["name"].lower() in PROTECTED]:
        raise _Failed(f"it would replace the {' and '.join(clashes)} of QGIS")
    return [f"{each['name']}=={each['version']}" for each in plan]


def _installed() -> list[str]:
    """NAME==VERSION of each package in use, if pip can parse both."""
    versions: dict[str, str] = {}
    for each in metadata.distributions():
        name = re.sub(r"[-_.]+", "-", each.metadata["Name"] or "").lower()
        versions.setdefault(name, each.version)
    pins = (f"{name}=={version}" for name, version in versions.items())
    return [pin for pin in pins if re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*==\d+(\.\d+)*", pin)]


def _call(
    command: list[str], progress: Progress, variables: Mapping[str, str] | None = None
) -> str:
    """What a program prints. Cancel ends it.

    It sees the packages that this process sees, or if given, only these of Python's `variables`.
    """
    environment = dict(os.environ)
    if variables is None:
        variables = {"PYTHONPATH": _import_path(), "PIP_USER": "0"}
    else:
        environment = {k: v for k, v in environment.items() if not k.startswith("PYTHON")}
    try:
        process = subprocess.Popen(
            command,
            env={**environment, **variables, "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as fault:
        raise _Failed(fault) from None
    with process:
        try:
            printed = _wait(process, progress)
        finally:
            process.kill()
    if process.returncode:
        lines = printed.strip().splitlines()
        raise _Failed("\n".join([line for line in lines if line.startswith("ERROR")] or lines[-3:]))
    return printed


def _wait(process: subprocess.Popen[str], progress: Progress) -> str:
    while True:
        progress.check()
        try:
            return process.communicate(timeout=POLL_S)[0]
        except subprocess.TimeoutExpired:
            continue


def _import_path() -> str:
    return os.pathsep.join(filter(None, sys.path))


def _command_line(python: Path | None, arguments: list[str], progress: Progress) -> str:
    """As it must be typed in a shell that QGIS has not set up."""
    if python is None:  # any other Python's pip can fetch the wheels for this one
        arguments = [*arguments, "--python-version", "{}.{}".format(*sys.version_info)]
    command = [str(python or "python3"), *arguments]
    if os.name == "nt":
        return subprocess.list2cmdline(command)
    variables = _variables_needed(python, progress) if python else {}
    settings = [f"{name}={value}" for name, value in variables.items()]
    return shlex.join(["env", *settings, *command] if settings else command)


def _variables_needed(python: Path, progress: Progress) -> dict[str, str]:
    """The Python within QGIS for macOS finds its library only when it is told where that is."""
    home = {"PYTHONHOME": os.environ.get("PYTHONHOME") or sys.base_prefix}
    for variables in ({}, home, home | {"PYTHONPATH": _import_path()}):
        with suppress(_Failed):
            _call([str(python), "-c", "import pip"], progress, variables)
            return variables
    return {}
