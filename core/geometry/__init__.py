"""Array and plane geometry that knows nothing of forests."""
