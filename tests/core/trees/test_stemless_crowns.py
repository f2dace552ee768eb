"""A tree whose whole stem lies in a shadow does not vanish in silence."""

import pytest

from heuristics import needs, unless
from stemmap.core.tracing import lone_crowns
from stemmap.core.trees import stemless_crowns
from woods import Wood


def beside_a_pine():
    wood = Wood(14)
    wood.conifer(3, 7, 30, 20)
    return wood


def test_a_crown_with_no_stem_is_one_candidate_with_its_height():
    wood = beside_a_pine()
    wood.ball(9, 7, 10, 2.5, 20_000)
    mapped = wood.mapped()
    assert len(mapped) == 1 and "carry this crown" in mapped.reasons_near((9, 7))
    assert mapped.map.candidates.column("rough_height_m") == pytest.approx([12.5], abs=0.3)


def test_the_crown_of_a_tree_beyond_the_edge_is_none():
    wood = beside_a_pine()
    wood.ball(14.5, 7, 10, 2.5, 20_000)
    wood.keep(lambda x, y, z: x < 14)
    assert not len(wood.mapped().map.candidates)


@needs(stemless_crowns, "LEAST_M3", 0)
def test_a_stray_tuft_is_none(_):
    wood = beside_a_pine()
    wood.ball(10, 7, 10, 0.5, 500)
    return unless(not len(wood.mapped().map.candidates))


@needs(stemless_crowns, "APART_M", 0)
def test_a_crown_that_is_a_candidate_already_is_not_listed_again(_):
    wood = beside_a_pine()
    wood.crown(9, 7, 1.0, 12, 2.5, 30_000)
    with pytest.MonkeyPatch.context() as patch:  # as in a thicket, where no crown stands free
        patch.setattr(lone_crowns, "MOST_AROUND", 0)
        return unless(len(wood.mapped().map.candidates) == 1)
