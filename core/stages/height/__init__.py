"""The height stage: from stems to tree heights, tops, crowns and the canopy's rasters."""
