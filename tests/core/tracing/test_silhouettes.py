"""Stems seen by one scanner, whose true girth is that of their drawn outline."""

import numpy as np

from heuristics import needs
from stemmap.core.tracing import silhouettes, single_scan
from woods import Wood

TURN = np.exp(1j * np.linspace(0, 2 * np.pi, 2000))
BEAM_M = 0.004


def outline(depth_m, width_m):
    """An oval with these half axes."""
    return depth_m * TURN.real + 1j * width_m * TURN.imag


def scan(wood, centre, shape, view=1, lit_below_m=1):
    """Parallel beams meet a column of that shape, with 7 mm of range noise."""
    turned = shape / view
    near = turned[:-1][np.diff(turned.imag) > 0]
    near = near[np.argsort(near.imag)]
    y_m = wood.rng.uniform(near.imag[0], near.imag[-1], int(np.ptp(near.imag) * 4 / BEAM_M**2))
    y_m = y_m[y_m < lit_below_m]
    x_m = np.interp(y_m, near.imag, near.real) + wood.rng.normal(0, 0.007, len(y_m))
    xy = centre + (x_m + 1j * y_m) * view
    wood.add(xy.real, xy.imag, wood.rng.uniform(0, 4, len(y_m)))


def traced(shape, seed, lit_below_m=1, views=(1,)):
    """A stem among four round ones."""
    wood = Wood(4, noise=0.0005, seed=seed)
    for view in views:
        scan(wood, 2 + 2j, shape, view, lit_below_m)
        for centre in (1 + 1j, 1 + 3j, 3 + 1j, 3 + 3j):
            scan(wood, centre, outline(0.1, 0.1), view)
    return min(wood.tracing().traces, key=lambda trace: abs(trace.axes.xy[0] - 2 - 2j))


def dbh_error_cm(shape, *given, **named):
    return traced(shape, *given, **named).dbh_cm - 100 * np.abs(np.diff(shape)).sum() / np.pi


def uncorrected(traces, edges):
    return [silhouettes.Correction(0, 1)] * len(traces)


@needs(single_scan, "by_silhouettes", uncorrected)
def test_a_flat_face_does_not_make_a_stem_thicker(seed):
    return abs(dbh_error_cm(outline(0.11, 0.13), seed)) / 1.8


@needs(single_scan, "by_silhouettes", uncorrected)
def test_a_narrow_face_does_not_make_a_stem_thinner(seed):
    return abs(dbh_error_cm(outline(0.13, 0.115), seed)) / 1


@needs(silhouettes, "SHADED_LOG_ODDS", -99)
def test_a_round_stem_that_is_half_in_shadow_is_not_made_thinner(seed):
    return abs(dbh_error_cm(outline(0.15, 0.15), seed, 0.11)) / 1.5


@needs(silhouettes, "SE_FACTORS", (1, 1))
def test_a_stem_with_both_edges_in_view_is_surer_than_one_with_an_edge_in_shadow(seed):
    plain, shaded = (traced(outline(0.15, 0.15), seed, lit_m) for lit_m in (1, 0.13))
    plain_cm, shaded_cm = (own.diameter_se_cm()[own.breast] for own in (plain, shaded))
    assert abs(plain.dbh_cm - 30) < 1.96 * plain_cm
    return plain_cm / shaded_cm / 0.7


def test_a_round_stem_keeps_its_diameter():
    assert abs(dbh_error_cm(outline(0.12, 0.12), 0)) < 0.5


def test_a_stem_seen_from_two_positions_has_no_silhouette_to_go_by():
    assert abs(dbh_error_cm(outline(0.12, 0.12), 0, views=(1, np.exp(0.8j)))) < 0.4


@needs(single_scan, "COLUMNS_SE", 0)
def test_two_columns_of_beams_give_no_sure_diameter(seed):
    wood = Wood(4, noise=0.003, seed=seed)
    for centre in (1 + 1j, 1 + 3j, 3 + 1j, 3 + 3j):
        scan(wood, centre, outline(0.1, 0.1))
    for xy in 2 + 2j + 0.12 * np.exp([-0.6j, 0.6j]):
        z_m = np.arange(0, 9, 0.05)
        wood.add(xy.real + wood.rng.normal(0, 0.012, len(z_m)), xy.imag + 0 * z_m, z_m)
    trace = min(wood.tracing().traces, key=lambda trace: abs(trace.axes.xy[0] - 2 - 2j))
    assert abs(trace.axes.xy[0] - 2 - 2j) < 0.3
    return abs(trace.dbh_cm - 24) / (1.96 * trace.diameter_se_cm()[trace.breast])
