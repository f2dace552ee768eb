"""The fit of the choice of tops recovers a rule that is known."""

import importlib

import numpy as np

from build_zip import ROOT


def test_the_network_learns_what_no_weighted_sum_can(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    fitting, rng = importlib.import_module("network_fitting"), np.random.default_rng(0)

    def plot(trees):
        """A snag's top is the lower of two places, and a living tree's the higher."""
        tree, is_higher = np.repeat(np.arange(trees), 2), np.tile([0, 1], trees)
        is_snag = rng.integers(0, 2, trees)[tree]
        evidence = {"height_m": 10 + 5 * is_higher + rng.random(2 * trees), "snag": 1.0 * is_snag}
        return tree, 5.0 * (is_higher == is_snag), evidence

    schedule = fitting.Schedule(members=3, units=24, epochs=20, batch=64, rate=0.006, decay=0.15)
    network = fitting.fit_network(fitting.Cases.of([plot(600)]), schedule)
    _, error_m, evidence = plot(100)
    chosen = network.scores(evidence).reshape(-1, 2).argmax(axis=1)
    assert not error_m.reshape(-1, 2)[np.arange(100), chosen].any()
    far_out, highest = (evidence | {"height_m": np.full(200, z_m)} for z_m in (90.0, 16.0))
    assert np.array_equal(network.scores(far_out), network.scores(highest))
