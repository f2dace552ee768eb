"""Trees that read just under the smallest DBH in the earlier scan."""

import numpy as np
import pytest

from stemmap.core.compare import changes
from stemmap.core.compare.ingrowth import ThinGrowth
from stemmap.core.compare.sides import Side, standing
from stemmap.core.compare.sightings import SecondLook, Sighting
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress


def fates(earlier_cm, later_cm, se_cm=0.3):
    """And the notes. The earlier map lacks the trees that read under 5 cm; its scan has them."""
    count = len(earlier_cm)
    xyz = np.c_[np.random.default_rng(0).uniform(0, 40, (count, 2)), np.zeros(count)]
    earlier, later = (
        Stems(np.arange(count), xyz, {"dbh_cm": own, "dbh_se_cm": np.full(count, se_cm)})
        for own in (earlier_cm, later_cm)
    )

    def look(xy, _):
        rows = np.linalg.norm(xy[:, None] - xyz[:, :2], axis=2).argmin(axis=1)
        found = earlier.select(rows).with_values(status=np.full(len(rows), "tree", object))
        return SecondLook([Sighting.STANDING] * len(rows), found)

    sides = Side(standing(earlier.select(earlier_cm >= 5)), look), Side(standing(later))
    found = changes.compare(*sides, None, Settings(changes.OPTIONS), Progress())
    return [found.values[name][np.argsort(found.later_row)] for name in ("change", "note")]


def test_the_later_dbh_tells_a_low_reading_from_ingrowth():
    usual_cm = np.linspace(6, 14, 20)
    change, note = fates(np.r_[4.8, 4.8, 4.0, usual_cm], np.r_[5.9, 5.3, 7.5, usual_cm + 0.5])
    assert list(change[:4]) == ["survivor", "new", "new", "survivor"]
    assert "probably passed" in note[0] and "just under" in note[1] and "passed" not in note[1]


def test_where_trees_grow_unlike_the_earlier_reading_decides():
    usual_cm = np.linspace(6, 14, 20)
    growth_cm = np.tile([0.0, 0.5, 1.0, 1.5, 2.0], 4)
    assert fates(np.r_[4.8, usual_cm], np.r_[6.6, usual_cm + growth_cm])[0][0] == "new"


@pytest.mark.parametrize("growth_sd_cm", [0.05, 0.3, 1.0])
def test_the_estimate_puts_no_more_trees_on_the_wrong_side_of_the_limit(growth_sd_cm):
    rng = np.random.default_rng(0)
    true_cm = rng.uniform(3.5, 6.5, 20_000)
    read_cm = true_cm + rng.normal(0, 0.3, len(true_cm))
    later_cm = true_cm + rng.normal(1.5, growth_sd_cm, len(true_cm)) + rng.normal(0, 0.3, 20_000)
    growth = ThinGrowth.of(read_cm[:20], later_cm[:20], np.full(20, 0.3 * 2**0.5))
    likely_cm = growth.likely_cm(read_cm, np.full(len(true_cm), 0.3), later_cm)
    before, after = (np.mean((own >= 5) != (true_cm >= 5)) for own in (read_cm, likely_cm))
    assert after < before * (0.95 if growth_sd_cm < 0.1 else 1.02)
