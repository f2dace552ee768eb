"""Align a stem map to reference trees."""

from __future__ import annotations

import numpy as np

from ..core.align.register import TOLERANCE, Alignment, align
from ..core.align.transform import Transform, write_transform
from ..core.inventory.accuracy.provenance import fingerprint
from ..core.model.layers import Geometry
from ..core.version import VERSION
from .support.base import Algorithm, Group
from .support.metric_frame import metric_frame
from .support.moved_layer import TRANSFORM_FILTER, moved_features, write_moved
from .support.reference import (
    REFERENCE_HELP,
    REFERENCE_OPTIONS,
    read_reference,
    refuse_same_layer,
    set_numbers,
)
from .support.run import Run
from .support.tree_lists import read_trees

NUMBERS = {
    "ROTATION": "Rotation (degrees anticlockwise)",
    "ROTATION_SE": "Standard error of the rotation (degrees)",
    "MATCHED": "Matched stems",
    "RESIDUAL_RMSE": "Residual RMSE (cm)",
    "RESIDUAL_MEDIAN": "Median residual (cm)",
    "RESIDUAL_MAX": "Largest residual (cm)",
}


class Align(Algorithm):
    NAME = "align"
    TITLE = "2 Align to reference trees"
    GROUP = Group.FIELD
    MANUAL_PAGE = "field-plots"
    TAGS = ("georeference", "register", "rotate", "shift", "field")
    HELP = (
        "Finds the rotation and shift that lay a stem map on reference trees, from the pattern of "
        "positions and diameters. It needs no first guess. The result is in the reference's CRS, "
        "with its elevations unchanged.\n\n"
        "It refuses a fit that is no better than chance, is not unique or is mirrored. Check the "
        "residuals in the log, then give the saved transform to Apply a transform for the other "
        "layers, the rasters and the scan."
    )

    def declare(self) -> None:
        self.add_source("INPUT", "Stem map", Geometry.POINT, "The stems to move, of one plot.")
        self.add_source("REFERENCE", "Reference trees", Geometry.POINT, REFERENCE_HELP)
        self.add_options([TOLERANCE, *REFERENCE_OPTIONS])
        help = "The stem map's own fields, with lean_azimuth turned and aligned_to added."
        self.add_sink("OUTPUT", "Aligned stem map", Geometry.POINT, help=help, optional=True)
        self.add_file_output("TRANSFORM", "Transform", TRANSFORM_FILTER, optional=True)
        for key, label in NUMBERS.items():
            self.add_number_output(key, label)

    def execute(self, run: Run) -> None:
        refuse_same_layer(run, "INPUT")
        source, reference_source = run.source("INPUT"), run.source("REFERENCE")
        start, end = metric_frame(run, source), metric_frame(run, reference_source)
        stems, reference = read_trees(run, source, start), read_reference(run, end)
        found = align(stems, reference, run.settings, run.progress.part(0.05, 0.9))
        target = f"{reference_source.sourceName()} {fingerprint(reference, end)}"
        transform = Transform.of_pose(start, end, found.pose, target)
        features = moved_features(run, source, transform, run.progress.part(0.9, 1))
        set_numbers(run, numbers := _numbers(found))
        if path := run.output_path("TRANSFORM"):
            pairs = [
                {
                    "stem": str(stem),
                    "reference": str(tree),
                    "residual_m": residual.round(3).tolist(),
                }
                for stem, tree, residual in zip(
                    stems.tree_id[found.rows],
                    reference.tree_id[found.reference_rows],
                    found.residuals_m,
                    strict=True,
                )
            ]
            about = {"stemmap": VERSION, **run.settings.values, **numbers, "pairs": pairs}
            write_transform(path, transform, about)
        write_moved(run, "OUTPUT", source, features, transform)
        run.progress.info(
            "Turned by {ROTATION:.2f} ± {ROTATION_SE:.2f}° anticlockwise. {MATCHED} of {stems} "
            "stems match, of {trees} reference trees. Residuals: RMSE {RESIDUAL_RMSE:.1f} cm, "
            "median {RESIDUAL_MEDIAN:.1f} cm, largest {RESIDUAL_MAX:.1f} cm.".format(
                stems=len(stems), trees=len(reference), **numbers
            )
        )


def _numbers(found: Alignment) -> dict[str, float]:
    return {
        "ROTATION": found.rotation_deg,
        "ROTATION_SE": found.rotation_se_deg,
        "MATCHED": len(found.rows),
        "RESIDUAL_RMSE": 100 * found.rmse_m,
        "RESIDUAL_MEDIAN": 100 * float(np.median(found.distances_m)),
        "RESIDUAL_MAX": 100 * float(found.distances_m.max()),
    }
