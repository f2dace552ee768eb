"""Zhang et al. (2019): cloth simulation, segments, and a randomised Hough transform."""
