"""Xia et al. (2021): stems as the peaks of the inverted cloud."""
