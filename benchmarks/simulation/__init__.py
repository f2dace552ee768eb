"""Plots with true values: a ray-casting simulator, a planter of real trees, and their scorer."""
