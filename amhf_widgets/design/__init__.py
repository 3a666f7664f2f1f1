"""Optimal envelopes (Eqs. 14 to 22), and whole stimuli: the widest band for a power, or the cheapest for a band."""
