"""Running a function at every point of a grid, on local cores or on a cluster."""
