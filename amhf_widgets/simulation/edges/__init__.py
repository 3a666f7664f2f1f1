"""The true edges of the locking interval, from the fixed points of the one-period map."""
