"""Write i18n/stemmap.ts, the template for Qt Linguist, from the texts that the dialogs ask for."""

from __future__ import annotations

import re
from html import escape
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

from stemmap.algorithms.support.parameters import CONTEXT
from stemmap.gui.panel import Panel
from stemmap.provider.provider import algorithm_classes

TEMPLATE = Path(__file__).resolve().parents[1] / "i18n" / "stemmap.ts"


class Listener(QTranslator):
    """pylupdate can't find texts that are declared in the core, which has no Qt."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: set[str] = set()

    def translate(self, context, text, *_):
        if context == CONTEXT and text:
            self.texts.add(text)


def dialog_texts() -> list[str]:
    """Every text of the toolbox, the dialogs and the inspector's buttons."""
    listener = Listener()
    QCoreApplication.installTranslator(listener)
    for algorithm_class in algorithm_classes():
        algorithm = algorithm_class().create()
        algorithm.displayName(), algorithm.group(), algorithm.tags(), algorithm.shortHelpString()
    Panel()
    for path in (TEMPLATE.parents[1] / "gui").glob("*.py"):  # texts that are asked for only later
        listener.texts.update(re.findall(r'\btr\("([^"]+)"\)', path.read_text("utf-8")))
    QCoreApplication.removeTranslator(listener)
    return sorted(listener.texts)


if __name__ == "__main__":
    application = QgsApplication([], True)
    messages = "".join(
        f'<message><source>{escape(text)}</source><translation type="unfinished"/></message>\n'
        for text in dialog_texts()
    )
    TEMPLATE.parent.mkdir(exist_ok=True)
    body = f'<TS version="2.1"><context><name>{CONTEXT}</name>\n{messages}</context></TS>\n'
    TEMPLATE.write_text(f'<?xml version="1.0" encoding="utf-8"?>\n{body}', encoding="utf-8")
    print(f"Wrote {TEMPLATE}")
