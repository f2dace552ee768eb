"""Stem points against a labelled cloud, worked out by hand."""

import laspy
import numpy as np
import pytest
from qgis.core import QgsProcessingException

from tree_layers import rows

# Points, then the reference's label (1 ground, 4 stem, 5 other) and tree, and the map's stem flag
# and tree. The map loses 2 + 5 + 3 of 60 stem points, and keeps 1 + 5 of 40 others.
GROUPS = np.array(
    [
        (8, 4, 1, 1, 13),
        (2, 4, 1, 0, 13),
        (15, 4, 2, 1, 11),
        (5, 4, 2, 0, 0),
        (27, 4, 3, 1, 12),
        (3, 4, 3, 0, 0),
        (1, 5, 1, 1, 13),
        (5, 5, 0, 1, 14),
        (34, 5, 2, 0, 11),
        (50, 1, 0, 1, 0),
    ]
)
LABEL, TREE, IS_STEM, TREE_ID = np.repeat(GROUPS[:, 1:], GROUPS[:, 0], axis=0).T
XYZ = np.random.default_rng(0).uniform(0, 10, (150, 3))
LABELS = {"REFERENCE_FIELD": "label", "STEM_VALUES": "4", "GROUND_VALUES": "1"}


def write(path, order=slice(None), scale=0.001, xyz=XYZ, **fields):
    cloud = laspy.create(point_format=6, file_version="1.4")
    cloud.header.scales = [scale] * 3
    extra = fields.keys() - {"classification"}
    cloud.add_extra_dims([laspy.ExtraBytesParams(name, "u4") for name in extra])
    cloud.x, cloud.y, cloud.z = xyz[order].T
    for name, values in fields.items():
        cloud[name] = values[order].astype(np.uint8)
    cloud.write(path)
    return path


@pytest.fixture
def assess(run_algorithm, tmp_path):
    mapped = write(tmp_path / "mapped.laz", is_stem=IS_STEM, tree_id=TREE_ID)

    def assess(given=LABELS, fields=None, **how):
        fields = fields or {"label": LABEL, "treeID": TREE}
        reference = write(tmp_path / "true.las", **how, **fields)
        return run_algorithm(
            "pointaccuracy", INPUT=mapped, REFERENCE=reference, OUTPUT="memory:", **given
        )

    return assess


@pytest.mark.parametrize(
    "how",
    [{}, {"order": np.random.default_rng(1).permutation(150), "scale": 0.01}, {"order": LABEL > 1}],
)
def test_every_measure_in_any_order_of_the_points(assess, how):
    result = assess(**how)
    keys = ("TYPE_I", "TYPE_II", "TOTAL_ERROR", "TOTAL_ACCURACY", "POINTS_R2")
    assert [result[key] for key in keys] == pytest.approx(
        [1 / 6, 0.15, 0.16, 0.84, 180**2 / (200 * 168)]
    )
    assert [list(row.values())[:5] for row in rows(result["OUTPUT"])] == [
        [1, 13, 10, 9, 8],
        [2, 11, 20, 15, 15],
        [3, 12, 30, 27, 27],
    ]


def test_by_default_a_stem_flag_and_class_two(assess):
    result = assess({}, {"is_stem": LABEL == 4, "classification": 2 * (LABEL == 1)})
    assert (result["TOTAL_ERROR"], result["POINTS_R2"]) == (0.16, None)


def test_a_reference_of_stems_only_gives_only_type_one(assess):
    result = assess(order=LABEL == 4)
    assert (result["TYPE_I"], result["TYPE_II"], result["TOTAL_ERROR"]) == (1 / 6, None, None)


@pytest.mark.parametrize(
    ("given", "how", "message"),
    [
        (LABELS, {"xyz": XYZ + 0.05}, "same points"),
        ({}, {}, "no field 'is_stem'.*label"),
        ({"REFERENCE_FIELD": "label"}, {}, "1, 4, 5.*STEM_VALUES"),
        (LABELS | {"STEM_VALUES": "9"}, {}, "No point"),
        (LABELS | {"STEM_VALUES": "stem"}, {}, "must be numbers"),
    ],
)
def test_what_cannot_be_compared_is_refused(assess, given, how, message):
    with pytest.raises(QgsProcessingException, match=message):
        assess(given, **how)
