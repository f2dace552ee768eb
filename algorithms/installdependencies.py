"""Install optional packages."""

from __future__ import annotations

import sys
from importlib import util
from pathlib import Path

from qgis.core import QgsProcessingParameterFile

from ..core.errors import InputError, MissingDependencyError
from ..core.options import Option
from ..core.progress import Progress
from ..core.system.dependencies import OPTIONAL
from ..core.system.installer import install
from .support.base import Algorithm, Group
from .support.packages import packages_folder, use_packages
from .support.parameters import tr
from .support.run import Run

CHOICES = {
    package: Option(
        package.name.upper().replace("-", "_"),
        f"{package.name}, for {package.purpose}",
        package.name == "lazrs",
        "Left as it is if it is installed already.",
        advanced=False,
    )
    for package in OPTIONAL
}


class InstallDependencies(Algorithm):
    NAME = "installdependencies"
    TITLE = "Install optional packages"
    GROUP = Group.TOOLS
    MANUAL_PAGE = "troubleshooting"
    TAGS = ("dependencies", "pip", "laz", "e57", "set-up")
    HELP = (
        "Downloads the Python packages that you tick, with pip, into your QGIS profile. LAS files "
        "and the default methods need none of them.\n\n"
        "It needs no administrator's rights and no restart, and changes nothing of QGIS's own. If "
        "it fails, the log gives the command to run yourself."
    )

    def declare(self) -> None:
        self.add_options(CHOICES.values())
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("WHEELS", tr("Folder of wheels"), folder, optional=True),
            "For a computer with no network: install from these .whl files, and download nothing.",
        )
        self.make_advanced("WHEELS")

    def execute(self, run: Run) -> None:
        chosen = [package for package, option in CHOICES.items() if run.settings[option]]
        if not chosen:
            raise InputError("Tick at least one package.")
        wheels = Path(run.text("WHEELS")) if run.given("WHEELS") else None
        ready, failures = [], []
        # One by one, so that a package with no wheel for this Python doesn't fail the others.
        for number, package in enumerate(chosen):
            try:
                if not util.find_spec(package.module):
                    share = run.progress.part(number / len(chosen), (number + 1) / len(chosen))
                    _add(package.name, wheels, share)
                ready.append(package.name)
            except MissingDependencyError as failure:
                failures.append(str(failure))
        summary = [f"Ready to use: {', '.join(ready)}."] if ready else []
        if failures:
            raise MissingDependencyError("\n\n".join([*summary, *failures]))
        run.progress.info(summary[0])


def _add(package: str, wheels: Path | None, progress: Progress) -> None:
    install(package, packages_folder(), wheels, progress)
    use_packages()
    if package == "lazrs":  # laspy looks for it only as it is imported
        for name in [name for name in sys.modules if name.partition(".")[0] == "laspy"]:
            del sys.modules[name]
