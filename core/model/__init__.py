"""What is measured and what it is measured on. Coordinates are local metres, and unknown is NaN."""
