"""Xi, Hopkinson and Chasmer (2016): a directional filter, and region growing."""
