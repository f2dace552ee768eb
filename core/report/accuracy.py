"""The report's part on the map against its reference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array
from ..inventory.accuracy.assessment import DBH_LIMITS_CM, FALSE, MATCHED, MISSED, Assessment
from ..inventory.accuracy.measures import Errors
from ..inventory.accuracy.options import MAX_DISTANCE, SURVEYED_DBH
from . import charts
from .markup import Markup, joined, legend, number, percent, section, table, tag, tiles

STATUSES = (MATCHED, MISSED, FALSE)


def accuracy_section(assessment: Assessment) -> Markup:
    """Detection, errors, charts, and the results by class."""
    found, numbers, values = assessment.detection(), assessment.numbers(), assessment.values
    headline = tiles(
        [
            ("completeness", percent(found.completeness)),
            ("correctness", percent(found.correctness)),
            ("mean accuracy", percent(found.mean_accuracy)),
            ("DBH RMSE", number(numbers["DBH_RMSE"], 1, "cm")),
            ("height RMSE", number(numbers["HEIGHT_RMSE"], 1, "m")),
        ]
    )
    both = [("reference", values["ref_dbh_cm"]), ("mapped", values["dbh_cm"])]
    drawings = [
        _against("DBH", "cm", assessment.dbh()),
        _against("Height", "m", assessment.height()),
        charts.diameter_distribution(both, legend((style, style) for style, _ in both)),
        _against("Stem curve diameter", "cm", assessment.curves) if assessment.curves else None,
    ]
    centre = "the plot's centre" if assessment.plots else "the middle of the reference trees"
    return section(
        "Measured against reference",
        headline,
        tag("p", _scope(assessment)),
        _matches_map(assessment),
        tag("h3", "Errors of the matched stems"),
        _errors_table(assessment),
        tag("p", _further_measures(numbers)),
        tag("div", *drawings, class_="charts"),
        _by_class(assessment, "By DBH class", "DBH (cm)", assessment.by_dbh_class()),
        _by_class(
            assessment, f"By distance from {centre}", "Distance (m)", assessment.by_distance()
        ),
    )


def _scope(assessment: Assessment) -> str:
    settings = assessment.settings
    where = " within the plots" if assessment.plots else ""
    return (
        f"Stems are paired one to one within {settings[MAX_DISTANCE]:g} m. Trees{where} count from "
        f"a DBH of {settings[SURVEYED_DBH]:g} cm, which leaves out {assessment.uncounted_stems} of "
        f"the mapped stems and {assessment.uncounted_reference} of the reference trees. "
        "Completeness is the share of the reference trees found, and correctness the share of "
        "the mapped stems that are real."
    )


def _against(name: str, unit: str, errors: Errors) -> Markup | None:
    labels = (f"Reference ({unit})", f"Mapped ({unit})")
    return charts.scatter(name, errors.reference, errors.measured, labels, one_to_one=True)


def _matches_map(assessment: Assessment) -> Markup | None:
    values = assessment.values
    names = []
    for status, own, other, dbh_cm, reference_cm in zip(
        *(values[name] for name in ("status", "tree_id", "ref_id", "dbh_cm", "ref_dbh_cm")),
        strict=True,
    ):
        sides = [f"stem {own}, {number(dbh_cm, 1, 'cm')}"] * (status != MISSED)
        sides += [f"reference {other}, {number(reference_cm, 1, 'cm')}"] * (status != FALSE)
        label = f"ref. {other}" if status == MISSED else own
        names.append(("" if label is None else str(label), f"{status}: {'; '.join(sides)}"))
    return charts.stem_map(
        "Stem map of the matches",
        assessment.xy,
        np.where(np.isnan(values["dbh_cm"]), values["ref_dbh_cm"], values["dbh_cm"]),
        list(values["status"]),
        names,
        assessment.frame,
        assessment.plots,
        legend((kind, f"{kind} ({np.sum(values['status'] == kind)})") for kind in STATUSES),
    )


def _errors_table(assessment: Assessment) -> Markup:
    numbers = assessment.numbers()
    rows = [
        [
            "Location (cm)",
            number(numbers["MATCHED"], 0),
            number(numbers["LOCATION_RMSE"]),
            f"X {number(numbers['LOCATION_BIAS_X'], signed=True)}, "
            f"Y {number(numbers['LOCATION_BIAS_Y'], signed=True)}",
            "–",
            "–",
        ]
    ]
    for name, errors, is_size in (
        ("DBH (cm)", assessment.dbh(), True),
        ("Height (m)", assessment.height(), True),
        ("Stem curve (cm)", assessment.curves, True),
        ("Terrain (m)", assessment.terrain, False),
    ):
        if errors is not None:
            decimals = 2 if is_size else 3
            rows.append(
                [
                    name,
                    number(len(errors), 0),
                    number(errors.rmse, decimals),
                    number(errors.bias, decimals, signed=True),
                    percent(errors.relative_rmse if is_size else np.nan, 1),
                    number(errors.r2 if is_size else np.nan, 3),
                ]
            )
    return table(["", "Compared", "RMSE", "Bias", "Relative RMSE", "r²"], rows)


def _further_measures(numbers: dict[str, float]) -> str:
    text = "Bias is the map minus the reference."
    if np.isfinite(numbers["DBH_RMSE"]):
        shares = (f"{cm} cm for {percent(numbers[f'DBH_WITHIN_{cm}CM'])}" for cm in DBH_LIMITS_CM)
        text += f" DBH is within {', '.join(shares)}."
    if np.isfinite(numbers["CURVE_COVERAGE"]):
        text += (
            f" The curves cover {percent(numbers['CURVE_COVERAGE'])} of the matched trees' "
            "reference sections."
        )
    if np.isfinite(numbers["DTM_MEAN_DISTANCE"]):
        text += (
            f" The terrains are {number(numbers['DTM_MEAN_DISTANCE'], 3, 'm')} apart on average."
        )
    return text


def _by_class(
    assessment: Assessment, title: str, heading: str, classes: Sequence[tuple[float, float, Array]]
) -> Markup | None:
    rows = []
    for low, high, members in classes:
        found, dbh = assessment.detection(members), assessment.dbh(members)
        rows.append(
            [
                f"{low:g} to {high:g}",
                found.matched,
                found.missed,
                found.false,
                percent(found.completeness),
                percent(found.correctness),
                number(dbh.rmse),
                number(dbh.bias, signed=True),
                number(assessment.height(members).rmse),
            ]
        )
    head = [heading, "Matched", "Missed", "False", "Completeness", "Correctness"]
    head += ["DBH RMSE (cm)", "DBH bias (cm)", "Height RMSE (m)"]
    return joined([tag("h3", title), table(head, rows)]) if rows else None
