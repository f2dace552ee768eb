"""Each heuristic of the default method earns its place: a scene comes out wrong without it."""

import pytest


def needs(module, name, switched_off, seed=0):
    """Makes a test of a scene, which gives its error in units of what is allowed."""

    def as_test(scene):
        def test():
            assert (error := scene(seed)) < 1, f"wrong by {error:.2f} times what is allowed"
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(module, name, switched_off)
                assert not (error := scene(seed)) <= 1, f"only {error:.2f} without {name}"

        return test

    return as_test


def unless(holds):
    """The error of a scene that is either right or wrong."""
    return 0 if holds else 2
