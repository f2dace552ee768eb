"""The manual, which the zip carries as HTML and a checkout as its source."""

from __future__ import annotations

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def manual_url(page: str, algorithm: str = "") -> str:
    """The address of a page. The reference has a part for each algorithm."""
    built = ROOT / "manual" / f"{page}.html"
    path = (
        built if built.exists() else ROOT / ("README.md" if page == "index" else f"docs/{page}.md")
    )
    return path.as_uri() + (f"#{algorithm}" if algorithm and page == "algorithms" else "")
