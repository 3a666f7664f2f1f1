"""The coefficients, against the conditions that define a Runge–Kutta method's order."""

import numpy as np
import pytest

from amhf_widgets._compiler import rows

SLOPES = slice(rows.SLOPE, rows.SLOPE + 6)
FIFTH = np.append(rows.INCREMENTS[rows.OF_PAIR, SLOPES], 0)
A = np.vstack([np.pad(rows.INPUTS[:6, SLOPES], ((0, 0), (0, 1))), FIFTH])


def trees(order):
    """(Φ at each stage, density) for the rooted trees of this order, some more than once."""
    if order == 1:
        return [(np.ones(7), 1)]
    return [
        (trunk * (A @ branch), order * below * density / (order - size))
        for size in range(1, order)
        for branch, density in trees(size)
        for trunk, below in trees(order - size)
    ]


@pytest.mark.parametrize("order", range(1, 6))
def test_the_pair_has_orders_five_and_four(order):
    stages, densities = map(np.array, zip(*trees(order), strict=True))
    np.testing.assert_allclose(stages @ FIFTH, 1 / densities, atol=1e-15)
    error = np.abs(stages[:, :6] @ rows.MEASURES[rows.OF_PAIR, SLOPES]).max()
    assert error < 1e-15 if order < 5 else error > 1e-4
    np.testing.assert_allclose(rows.TIMES, A[:6].sum(axis=1))


@pytest.mark.parametrize("order", range(1, 5))
def test_samples_within_a_step_are_of_fourth_order(order):
    for stages, density in trees(order):
        np.testing.assert_allclose(rows.BETWEEN @ stages, np.eye(4)[order - 1] / density, atol=1e-14)
