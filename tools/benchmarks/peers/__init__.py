"""Other programs doing the same work. Each imports its package on first use, so any may be missing."""
