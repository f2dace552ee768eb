"""The README and docs/ as the pages that Help opens, with no need of a network."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path

import markdown
from markdown.extensions.toc import TocExtension, slugify_unicode

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2622; background: #fff; max-width: 900px;
  margin: 0 auto; padding: 12px 20px 60px; }
table { border-collapse: collapse; font-size: 14px; }
th, td { border: 1px solid #cdd5d0; padding: 4px 8px; text-align: left; vertical-align: top; }
pre { background: #f1f5f2; padding: 8px; overflow-x: auto; }
img { max-width: 100%; }
"""


def manual_files(root: Path) -> dict[str, bytes]:
    """By their names within the plugin's folder."""
    sources = {"index": root / "README.md", **{p.stem: p for p in sorted(root.glob("docs/*.md"))}}
    pages = {
        f"manual/{name}.html": _page(path.read_text("utf-8")) for name, path in sources.items()
    }
    images = {f"manual/images/{p.name}": p.read_bytes() for p in sorted(root.glob("docs/images/*"))}
    return pages | images


def _page(source: str) -> bytes:
    anchors = TocExtension(slugify=slugify_unicode)
    body = markdown.markdown(source, extensions=["tables", "fenced_code", "sane_lists", anchors])
    body = re.sub(r'(href|src)="docs/', r'\1="', body).replace('"LICENSE"', '"../LICENSE"')
    body = re.sub(r'href="([\w-]+)\.md', r'href="\1.html', body.replace("../README.md", "index.md"))
    title = escape(source.partition("\n")[0].lstrip("# "))
    head = f'<meta charset="utf-8"><title>{title}</title><style>{STYLE}</style>'
    home = '<p><a href="index.html">StemMap</a></p>'
    return f'<!DOCTYPE html>\n<html lang="en">{head}{home}{body}</html>\n'.encode()
