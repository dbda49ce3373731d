"""Workers, and scans: many states in one run, with warm starts and a file that survives."""
