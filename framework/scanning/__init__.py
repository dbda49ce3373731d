"""Many states in one run: a grid of points, warm starts along it, and a file that survives."""
