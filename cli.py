"""The command line: `stemmap map`, `stemmap inventory` and `stemmap register`.

The core takes a second or more to load, so it is imported only once `main` can meet Ctrl-C.
"""

from __future__ import annotations

import argparse
import errno
import io
import math
import os
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .core.errors import InputError, StemMapError
from .core.version import VERSION

if TYPE_CHECKING:
    from .core.options import Option
    from .core.progress import Progress

FAILED, INTERRUPTED = 1, 130


def flag(option: Option[Any]) -> str:
    """The flag that sets an option."""
    return "--" + option.name.lower().replace("_", "-")


def build_parser() -> argparse.ArgumentParser:
    """The commands and their flags."""
    from .core import pipeline
    from .core.api import REFERENCE_OPTIONS
    from .core.read.sources import FORMATS

    parser = argparse.ArgumentParser(prog="stemmap", description="Stem maps from laser scans.")
    parser.add_argument("--version", action="version", version=f"stemmap {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    about = "Map the stems in a scan, in several scans of one site, or in many plots."
    command = _add_command(commands, "map", "CLOUD... --out DIR", about)
    scans = f"a scan ({FORMATS}), a folder of scans, a .vpc or .vpz, or a pattern such as *.laz"
    command.add_argument("clouds", nargs="+", type=Path, metavar="CLOUD", help=scans)
    command.add_argument("--out", required=True, type=Path, metavar="DIR", help="output folder")
    command.add_argument("--crs", help="replaces the CRS that the files state, as in EPSG:3067")
    command.add_argument(
        "--plots", metavar="FILE", help="polygons: keep only the stems within, with their plot_id"
    )
    command.add_argument(
        "--output-cloud",
        type=Path,
        metavar="FILE",
        help="also write the labelled scan (.las or .laz); with --separate, a name in each plot",
    )
    command.add_argument(
        "--separate",
        action="store_true",
        help="each CLOUD is a plot: give each a folder, write a summary, skip those finished",
    )
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="send the tiles or plots to a Dask cluster"
    )
    command.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    _add_flags(command.add_argument_group("mapping"), pipeline.OPTIONS)
    assessing = command.add_argument_group("assessing")
    assessing.add_argument(
        "--reference", type=Path, metavar="SHEET", help="field trees, in the scan's coordinates"
    )
    _add_flags(assessing, REFERENCE_OPTIONS)
    _add_inventory(commands)
    _add_register(commands)
    return parser


def _add_command(commands: Any, name: str, arguments: str, about: str) -> Any:
    return commands.add_parser(
        name,
        help=about,
        description=about,
        usage=f"%(prog)s {arguments} [options]",
        allow_abbrev=False,  # or a later option would break a script
    )


def _add_register(commands: Any) -> None:
    from .core.register.network import OPTIONS

    about = "Join the unregistered scans of one plot, with no targets."
    command = _add_command(commands, "register", "SCAN... --out FILE.laz", about)
    command.add_argument("scans", nargs="+", metavar="SCAN", help="a file, or a folder of them")
    command.add_argument("--out", required=True, type=Path, metavar="FILE", help="the joined scan")
    command.add_argument("--transforms", metavar="DIR", help="gets NAME.json for the scan NAME")
    command.add_argument("--report", metavar="FILE", help="residuals and pictures, as HTML")
    command.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    _add_flags(command, OPTIONS)


def _add_inventory(commands: Any) -> None:
    from .core.deliver.from_folders import OPTION_GROUPS

    about = "Write the workbook of one mapped plot, or of a campaign."
    command = _add_command(commands, "inventory", "DIR... --out FILE.xlsx", about)
    command.add_argument("results", nargs="+", metavar="DIR", help="the --out of stemmap map")
    command.add_argument("--out", required=True, type=Path, metavar="FILE", help="the workbook")
    command.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    groups = {title: command.add_argument_group(title) for title in OPTION_GROUPS}
    groups["plots"].add_argument(
        "--plots", metavar="FILE", help="polygons; or centres, as points or as a sheet of X and Y"
    )
    groups["plots"].add_argument(
        "--centre", type=_position, metavar="X,Y", help="of one plot; with no CRS, 0,0 by default"
    )
    groups["logs"].add_argument(
        "--products", metavar="FILE", help="cut logs by this table, or by the word example"
    )
    groups["biomass"].add_argument(
        "--species-table", metavar="FILE", help="estimate biomass with these coefficients"
    )
    for title, options in OPTION_GROUPS.items():
        _add_flags(groups[title], options)


def _position(text: str) -> tuple[float, float]:
    with suppress(ValueError):
        x, y = map(float, text.split(","))
        if math.isfinite(x + y):
            return x, y
    raise argparse.ArgumentTypeError(f"{text!r} is not X,Y")


def _add_flags(group: Any, options: Iterable[Option[Any]]) -> None:
    for option in options:
        default = f" Default: {option.default} {option.unit}".rstrip() + "."
        help = f"{option.label}. {option.help}{default if option.default != '' else ''}"
        form: dict[str, Any] = {"metavar": "TEXT" if isinstance(option.default, str) else "NUMBER"}
        if option.choices:
            form = {"choices": option.choices}
        elif isinstance(option.default, bool):
            form = {"action": argparse.BooleanOptionalAction}
        group.add_argument(flag(option), dest=option.name, help=help.replace("%", "%%"), **form)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe can't take every letter
    # The core uses every core itself. BLAS's own threads would spin beside it, waiting for work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with _ended_by_ctrl_c():
            import_module(".core.deliver.from_folders", __package__)
            import_module(".core.register.results", __package__)
            given = build_parser().parse_args(arguments)
        if given.command == "inventory":
            return _write_inventory(given)
        if given.command == "register":
            return _register(given)
        return _map_plots(given) if given.separate else _map_site(given)
    except StemMapError as error:
        _say(f"Error: {error}")
    except MemoryError:
        _say("Error: There is not enough memory. Close other programs, or clip the scan.")
    except OSError as fault:
        if fault.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _say(f"Error: The disk is full ({fault.strerror}). Free some room, and run again.")
    except KeyboardInterrupt:
        _say("Interrupted.")
        return INTERRUPTED
    return FAILED


@contextmanager
def _ended_by_ctrl_c() -> Iterator[None]:
    """For imports, which leave nothing to tidy, and may turn an interrupt into any other error."""

    def end(*_: object) -> None:
        os.write(2, b"Interrupted.\n")
        os._exit(INTERRUPTED)

    with ExitStack() as restore:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with suppress(ValueError):  # only the main thread gets signals
                restore.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, end))
        yield


def _map_site(given: argparse.Namespace) -> int:
    from .core.api import map_stems
    from .core.read.plot_file import PlotFile
    from .core.read.sources import chosen_scans
    from .core.write.folder import prepare_outputs

    progress, scans = _progress(given), chosen_scans(given.clouds)
    others = filter(None, [given.reference, given.plots and PlotFile.of(given.plots).path])
    prepare_outputs(given.out, given.output_cloud, [*scans, *others], progress)
    mapping_ends = 0.6 if given.output_cloud else 1
    mapped = map_stems(
        scans,
        reference=given.reference,
        progress=progress.part(0, mapping_ends),
        **_keywords(given),
    )
    paths = mapped.write(given.out, given.output_cloud, progress.part(mapping_ends, 1))
    if not given.quiet:
        names = ", ".join(path.name for path in paths if path != given.output_cloud)
        cloud = f", and {given.output_cloud}" if given.output_cloud else ""
        _print(f"{mapped.summary()}\nWrote {names} in {given.out}{cloud}")
    return 0


def _map_plots(given: argparse.Namespace) -> int:
    from .core import campaign

    if given.reference:
        raise InputError("--reference is for one site. Leave out --separate, or assess in QGIS.")
    status = campaign.map_plots(
        given.clouds,
        given.out,
        output_cloud=given.output_cloud,
        progress=_progress(given),
        **_keywords(given),
    )["status"]
    failed = int((status == campaign.FAILED).sum())
    if not given.quiet:
        summary = given.out / campaign.SUMMARY_FILE
        _print(f"Finished {len(status) - failed} of {len(status)} plots. Wrote {summary}")
    return FAILED if failed else 0


def _write_inventory(given: argparse.Namespace) -> int:
    from .core.deliver.from_folders import write_inventory
    from .core.read.sources import chosen_scans

    summary = write_inventory(
        chosen_scans(given.results),
        given.out,
        plots=given.plots,
        centre=given.centre,
        products=given.products,
        species_table=given.species_table,
        progress=_progress(given),
        **_options(given),
    )
    if not given.quiet:
        _print(f"Plots summed up: {summary['n_plots'].max(initial=0):.0f}. Wrote {given.out}")
    return 0


def _register(given: argparse.Namespace) -> int:
    from .core.read.sources import chosen_scans
    from .core.register.results import register_scans

    scans = register_scans(
        chosen_scans(given.scans),
        given.out,
        transforms=given.transforms,
        report=given.report,
        progress=_progress(given),
        **_options(given),
    )
    if not given.quiet:
        _print(f"Wrote {given.out}")
    return FAILED if any(scans["reason"]) else 0


def _progress(given: argparse.Namespace) -> Progress:
    from .core.gdal import has_route
    from .core.progress import Progress
    from .core.write.folder import GDAL_FILES

    progress = Progress(on_warning=lambda message: _say(f"Warning: {message}"))
    if not given.quiet:
        progress = Progress(_show_fraction, _say, progress.on_warning)
    if given.command == "map" and not has_route():
        progress.warn(
            f"This Python has no GDAL, so {', '.join(GDAL_FILES)} are left out, and the tables "
            "are written as CSV. To get them, run: python -m pip install pyogrio rasterio"
        )
    return progress


def _keywords(given: argparse.Namespace) -> dict[str, Any]:
    return {"crs": given.crs, "plots": given.plots, "scheduler": given.scheduler, **_options(given)}


def _options(given: argparse.Namespace) -> dict[str, Any]:
    return {
        name: value for name, value in vars(given).items() if name.isupper() and value is not None
    }


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError:
        # Or Python would try again as it ends, and print that fault its own way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _show_fraction(fraction: float) -> None:
    if sys.stderr.isatty():
        print(f"{fraction:4.0%}", end="\r", file=sys.stderr, flush=True)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
