"""From what a paper's method finds to its stage's records."""
