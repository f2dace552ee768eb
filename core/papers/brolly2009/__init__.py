"""Brolly and Király (2009): k-means clusters, circles and cylinders, and tops from the DSM."""
