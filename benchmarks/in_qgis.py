"""Run mapstems, or the five stages in a chain, in QGIS; prints the seconds."""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "scripts"))
from build_zip import build_zip
from fresh_profile import FreshProfile

SUFFIXES = {"DTM": "tif", "CHM": "tif", "REPORT": "html"}
Runner = Callable[..., object]


@contextmanager
def one_qgis() -> Iterator[Runner]:
    """As the desktop or a model runs them. Starting QGIS is not timed."""
    from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

    import stemmap

    def run(name: str, **parameters: str) -> None:
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"stemmap:{name}")
        context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
        if not algorithm.run(parameters, context, feedback)[1]:
            sys.exit(feedback.textLog())

    application = QgsApplication([], False)
    application.initQgis()
    plugin = stemmap.classFactory(None)
    plugin.initProcessing()
    yield run
    plugin.unload()


@contextmanager
def qgis_process() -> Iterator[Runner]:
    """As a script runs them: a process each, whose start is timed."""
    with tempfile.TemporaryDirectory() as home:
        yield FreshProfile(Path(home), build_zip(Path(home, "stemmap.zip"))).run


def work(run: Runner, what: str, cloud: str, folder: Path) -> None:
    """Either way, the same outputs are written."""

    def files(name: str, *keys: str) -> dict[str, str]:
        return {key: str(folder / f"{name}-{key}.{SUFFIXES.get(key, 'gpkg')}") for key in keys}

    if what == "mapstems":
        run(what, INPUT=cloud, **files(what, "OUTPUT", "CURVES", "OUTLINES", "CROWNS", *SUFFIXES))
        return
    given = files("ground", "DTM")
    run("ground", INPUT=cloud, OUTPUT=given["DTM"])
    for name, *more in [
        ("detectstems",),
        ("fitdbh", "OUTLINES"),
        ("stemcurves", "CURVES"),
        ("treeheights", "CROWNS", "CHM"),
    ]:
        outputs = files(name, "OUTPUT", *more)
        run(name, INPUT=cloud, **given, **outputs)
        given["STEMS"] = outputs["OUTPUT"]


if __name__ == "__main__":
    runners = {"QGIS": one_qgis, "qgis_process": qgis_process}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["mapstems", "stages"])
    parser.add_argument("runner", choices=list(runners))
    parser.add_argument("cloud")
    arguments = parser.parse_args()
    with runners[arguments.runner]() as runner, tempfile.TemporaryDirectory() as outputs:
        start = time.perf_counter()
        work(runner, arguments.what, arguments.cloud, Path(outputs))
        print(time.perf_counter() - start)
