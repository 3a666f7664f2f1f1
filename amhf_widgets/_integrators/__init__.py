"""Radau collocation for a free oscillator, and Runge–Kutta schemes for a forced population."""
