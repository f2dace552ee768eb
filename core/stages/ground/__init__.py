"""The ground stage: from a cloud to the terrain."""
