"""The detection stage: from a cloud and its terrain to stem positions."""
