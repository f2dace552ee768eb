"""Whole trees: whose points are whose, and from that each tree's top and crown."""
