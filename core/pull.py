"""How far a given point may be off its stem. It is the same for every method."""

PULL_M = 0.3
NOT_FOUND = f"no stem of its own was found within {PULL_M:g} m"
