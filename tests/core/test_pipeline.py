"""Tracing is a step of its own, and its result serves only the settings that it was made with."""

import numpy as np
import pytest

from stemmap.core import pipeline
from stemmap.core.engine.area import Area
from stemmap.core.engine.reading import Reading
from stemmap.core.engine.results import Results
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from woods import Wood, diameter_at


@pytest.fixture
def run():
    """Runs steps on one reading of a stem of 30 cm and a scrap that only a user can vouch for."""
    wood = Wood(5)
    wood.stem(1.5, 1.5, 30, 10)
    wood.stem(3.5, 3.5, 16, 15, seen=(0.9, 1.9))
    reading = Reading("recipe", Area(wood.cloud()), [])

    def run(step, given, **settings):
        return reading.run(step, given, Settings(pipeline.OPTIONS, settings), Progress())

    return run


def test_stems_detected_at_one_breast_height_are_measured_at_another(run):
    terrain = run(pipeline.ground_step, Results()).terrain
    detected = run(pipeline.detect_step, Results(terrain))
    given = Results(terrain, detected.stems)
    assert run(pipeline.dbh_step, given).tracing is detected.tracing
    high = run(pipeline.dbh_step, given, breast_height=3)
    assert high.stems.column("dbh_cm") == pytest.approx([diameter_at(3, 30, 10)], abs=0.2)


def test_another_terrain_is_traced_anew(run):
    first = run(pipeline.map_step, Results())
    raised = first.terrain.with_values(first.terrain.values + 1)
    stems = run(pipeline.dbh_step, Results(raised, first.stems)).stems
    assert stems.column("dbh_cm") == pytest.approx([diameter_at(2.3, 30, 10)], abs=0.2)


def test_a_stem_that_a_user_added_is_not_kept_for_the_next_run(run):
    first = run(pipeline.map_step, Results())
    added = type(first.stems)(first.stems.tree_id, np.add(first.stems.xyz, [2, 2, 0]))
    stems = run(pipeline.dbh_step, Results(first.terrain, added)).stems
    assert stems.column("dbh_cm") == pytest.approx([16], abs=0.3)
    assert len(run(pipeline.detect_step, Results(first.terrain)).tracing.traces) == 1


def test_a_published_method_that_needs_no_tracing_does_none(run):
    terrain = run(pipeline.ground_step, Results()).terrain
    assert run(pipeline.detect_step, Results(terrain), detection_method="segments").tracing is None
