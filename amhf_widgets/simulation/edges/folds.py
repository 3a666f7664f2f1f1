"""The edges at several amplitudes at once, as far as the forcing is mild.

If a period keeps the oscillators near their cycle and well in order, the map is that of a circle. Its band then has no
gaps, and ends at two folds. So only leads near those need to be solved for, and all amplitudes can share each run.
"""

import numpy as np

from ..._support.checks import Array
from ...reduction.limit_cycle import cycle_of
from .period_map import ACCURACY, NARROWEST, FixedPoints, PeriodMap

FAR = 0.1
"""A share of the cycle's size by which neighbours on one branch differ at most."""
FOLD = 0.05
"""A multiplier this near to 1 marks a fold."""
_MILD = 0.5
"""The most that a period may stretch or squeeze the leads, and the largest multiplier across the cycle."""
_NODES, _FINE = np.arange(-2, 3), np.linspace(-2, 2, 401)
_QUARTIC = np.linalg.solve(np.vander(_NODES).T, np.vander(_FINE, len(_NODES)).T)
"""From the values at five leads to their polynomial on a fine grid."""


def folds(period_map: PeriodMap, gains: Array) -> tuple[Array, Array]:
    """For each share of the amplitude, the parameter at the lower edge and the upper; and the first guess's mismatches.

    An edge is NaN if the forcing is not mild, or the search fails.
    """
    cycle, leads, slope = cycle_of(period_map.reduction), period_map.first_guess.leads, period_map.slope
    forcing, edges = period_map.forcing, np.full((len(gains), 2), np.nan)
    # If the oscillator moves far within a carrier cycle, each of those makes folds of its own.
    is_slow = forcing.has_carrier and cycle.top_speed * forcing.period > 0.2 * forcing.pieces.cycles
    if is_slow or period_map.is_stiff or cycle.has_steps or cycle.loop.attraction > _MILD:
        return edges, edges
    mismatches, spacing = period_map.mismatches(leads, gains), leads[1]
    reach, widths = np.column_stack([mismatches.min(axis=1), mismatches.max(axis=1)]), np.ptp(mismatches, axis=1)
    stretch = np.abs(mismatches - np.roll(mismatches, 1, axis=1)).max(axis=1) * forcing.period / spacing
    is_mild = (stretch < _MILD) & (widths > 1e3 * NARROWEST * forcing.frequency)

    # Every deep trough and high peak is tried, since the first guess may rank them wrongly.
    heights = np.stack([reach[:, 1:] - mismatches, mismatches - reach[:, :1]], axis=1)
    peaks = (heights >= np.roll(heights, 1, axis=2)) & (heights > np.roll(heights, -1, axis=2))
    rows, sides, places = np.nonzero(peaks & (heights > 0.8 * widths[:, None, None]) & is_mild[:, None, None])
    guesses, signs = mismatches[rows, places], (2 * sides - 1) * np.sign(slope)
    centres = leads[places] - guesses * forcing.period / 2  # a mismatch moves the lead during the period
    values, steps = period_map.centre + guesses / slope, np.full(len(rows), min(2 * spacing, 0.055))
    offsets, active = np.zeros((len(rows), len(cycle.scale))), np.arange(len(rows))
    for _ in range(4):
        if not len(active):
            break
        own, trials = np.repeat(active, len(_NODES)), (centres[active, None] + steps[active, None] * _NODES).ravel()
        points = period_map.solve(FixedPoints(trials, offsets[own], values[own], offsets[own] + 0j), gains[rows[own]])
        found = points.values.reshape(len(active), -1)
        curves = found @ _QUARTIC
        best = np.argmax(signs[active, None] * curves, axis=1)
        nearest = points[np.arange(len(active)) * len(_NODES) + np.rint(_FINE[best]).astype(int) + 2]
        values[active], offsets[active] = curves[np.arange(len(active)), best], nearest.offsets
        centres[active] += steps[active] * _FINE[best]
        is_inside = np.abs(_FINE[best]) < 1.5
        is_done = is_inside & (np.abs(np.diff(found, 4)[:, 0]) < 10 * ACCURACY * widths[rows[active]] / abs(slope))
        sizes = np.sort(np.abs(nearest.multipliers), axis=1)
        is_fold = (
            (np.abs(sizes[:, -1] - 1) < FOLD) & (sizes[:, -2] < _MILD) & (np.abs(nearest.offsets) < FAR).all(axis=1)
        )
        values[active[is_done & ~is_fold]] = np.nan
        steps[active[is_inside]] /= 3
        active = active[~is_done & np.isfinite(values[active])]
    # A first guess that is this far off may also have hidden a peak.
    values[np.abs((values - period_map.centre) * slope - guesses) > 0.06 * widths[rows]] = np.nan
    values[active], edges[rows, sides] = np.nan, -np.inf
    with np.errstate(invalid="ignore"):  # one failure spoils its edge
        np.maximum.at(edges, (rows, sides), signs * values)
    return edges * [-1, 1] * np.sign(slope), reach
