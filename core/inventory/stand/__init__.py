"""Stand figures for each plot."""
