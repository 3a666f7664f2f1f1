"""Argument checks, progress and warnings, piecewise polynomials, atomic writes and the machine's limits."""
