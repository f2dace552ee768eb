"""Runs a step on a scan: whole or in tiles, here or on a cluster, and with the one cache."""
