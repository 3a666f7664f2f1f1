"""The forced equation itself (Eq. 1): runs, ensembles, the true edges of a band, tongues and verification."""
