"""Doubts are data, from which a tree's quality and note follow."""

import pytest

from stemmap.core.model.doubts import Doubt, Doubts, Topic


def test_each_stage_replaces_only_its_own_whatever_their_words():
    doubts = Doubts().about(Topic.HEIGHT, [Doubt("tall; or not")])
    assert doubts.quality is None
    doubts = doubts.about(Topic.CURVE, [Doubt("short")]).about(
        Topic.DBH, [Doubt("height: x", True)]
    )
    assert (doubts.quality, doubts.about(Topic.HEIGHT, []).note) == (
        "poor",
        "height: x; curve: short",
    )
    doubts = doubts.about(Topic.DBH, [Doubt("new")])
    assert (doubts.quality, doubts.note) == ("fair", "new; curve: short; height: tall; or not")
    assert (
        doubts.about(Topic.DBH, []).about(Topic.CURVE, []).about(Topic.HEIGHT, []).quality == "good"
    )


@pytest.mark.parametrize(
    ("stored", "with_a_plain_height"),
    [
        (("fair", "height: not seen"), ("good", None)),
        (("poor", "faint; height: not seen"), ("poor", "faint")),
        (("fair", None), ("fair", None)),
        (("poor", None), ("poor", None)),
        (("checked", "by tape"), ("checked", "by tape")),
        ((None, "by tape"), (None, "by tape")),
    ],
)
def test_what_a_layer_holds_is_kept(stored, with_a_plain_height):
    doubts = Doubts.from_layer(*stored)
    assert (doubts.quality, doubts.note) == stored
    doubts = doubts.about(Topic.HEIGHT, [])
    assert (doubts.quality, doubts.note) == with_a_plain_height
