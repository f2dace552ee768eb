"""Build dist/stemmap.zip, for QGIS's Install from ZIP."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from build_manual import manual_files

ROOT = Path(__file__).resolve().parents[1]
FILES = (".bandit", "metadata.txt", "LICENSE", "README.md", "__init__.py", "__main__.py", "cli.py")
FOLDERS = ("algorithms", "core", "gui", "icons", "provider")


def plugin_files() -> Iterator[tuple[Path, str]]:
    """Each file of the plugin, and its name within the plugin's folder."""
    yield from ((ROOT / name, name) for name in FILES)
    for folder in FOLDERS:
        for path in sorted((ROOT / folder).rglob("*")):
            name = path.relative_to(ROOT)
            if path.is_file() and not any(part.startswith((".", "__pyc")) for part in name.parts):
                yield path, name.as_posix()
    yield from ((path, f"i18n/{path.name}") for path in sorted(ROOT.glob("i18n/*.qm")))


def laspy_files() -> Iterator[tuple[Path, str]]:
    """The installed laspy, which is pure Python, without its command line but with its licence."""
    for file in sorted(metadata.files("laspy") or []):
        if file.parts[0] == "laspy" and file.suffix == ".py" and file.parts[1] != "cli":
            yield Path(file.locate()), f"bundled/{file.as_posix()}"
        elif file.name.startswith("LICENSE"):
            yield Path(file.locate()), f"bundled/laspy/{file.name}"


def build_zip(path: Path) -> Path:
    """Write the zip. The same sources give the same bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        files = {name: source.read_bytes() for source, name in [*plugin_files(), *laspy_files()]}
        for name, content in (files | manual_files(ROOT)).items():
            entry = zipfile.ZipInfo(f"stemmap/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    print(f"Built {build_zip(ROOT / 'dist' / 'stemmap.zip')}")
