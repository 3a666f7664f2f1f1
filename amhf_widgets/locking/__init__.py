"""The averaged phase equation (Eqs. 7 to 11): what a forcing locks, how fast, and where the theory holds."""
