"""Zhang et al. (2020): stems from their normals, at many scales."""
