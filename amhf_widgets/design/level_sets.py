"""Compiled loops that find where the switching function z(s + d) − b·z(s) exceeds its threshold."""

import numpy as np

from .._compiler.jit import helper, inlined, kernel
from .._compiler.splines import TAU, Curve, Hints, value_at
from .._support.checks import Array

Form = tuple[float, float]
"""(d, b)."""
_AHEAD, _HERE = range(2)
"""The slots in the hints of `value_at`, for z(s + d) and for z(s)."""


@inlined
def _switching(curve: Curve, form: Form, phase: float, hints: Hints) -> tuple[float, float]:
    """z(s + d) − b·z(s) and its slope, with `form` = (d, b)."""
    ahead, ahead_slope = value_at(curve, phase + form[0], hints, _AHEAD)
    here, here_slope = value_at(curve, phase, hints, _HERE)
    return ahead - form[1] * here, ahead_slope - form[1] * here_slope


@helper
def _turns(curve: Curve, scan: Array, form: Form, hints: Hints, runs: Array) -> int:
    """Cut the period into runs that rise, fall or stay level. Rows 0 and 1 get their ends and values."""
    size, shift = scan.shape[1] - 1, form[0] % TAU
    second = 0
    while second < size and scan[0, second] < shift:
        second += 1
    first, taken, count, direction = 0, 0, 0, 2
    phase = 0.0
    value, slope = _switching(curve, form, phase, hints)
    while phase < TAU:
        point = second if second < size else second - size
        own, moved = scan[0, first], scan[0, point] + (-shift if second < size else TAU - shift)
        moved = min(TAU, moved) if taken < size else TAU
        following = min(own, moved)
        # One of the two terms is at a point of the scan, and so is known.
        if own <= moved:
            ahead, ahead_slope = value_at(curve, own + shift, hints, _AHEAD)
            here, here_slope = scan[1, first], scan[2, first]
        else:
            ahead, ahead_slope = scan[1, point], scan[2, point]
            here, here_slope = value_at(curve, moved, hints, _HERE)
        first += own <= moved
        if moved <= own and taken < size - 1:
            second += 1
        taken += moved <= own
        if following <= phase:
            continue
        next_value, next_slope = ahead - form[1] * here, ahead_slope - form[1] * here_slope
        middle, middle_value = following, next_value
        if slope * next_slope < 0:
            low, high, low_slope, high_slope = phase, following, slope, next_slope
            for _ in range(4):
                middle = low + (high - low) * low_slope / (low_slope - high_slope)
                middle_value, middle_slope = _switching(curve, form, middle, hints)
                if middle_slope * low_slope > 0:
                    low, low_slope = middle, middle_slope
                else:
                    high, high_slope = middle, middle_slope
        for end, end_value in ((middle, middle_value), (following, next_value)):
            if end > phase:
                heading = 1 if end_value > value else -1 if end_value < value else 0
                if heading != direction:
                    runs[0, count], runs[1, count] = phase, value
                    count, direction = count + 1, heading
                phase, value = end, end_value
        slope = next_slope
    runs[0, count], runs[1, count] = TAU, value
    return count


@helper
def _above(curve: Curve, form: Form, hints: Hints, runs: Array, count: int, level: float) -> tuple[float, float]:
    """Put the length above `level` of each run in row 2. Returns the total, and its slope in the level."""
    total = density = 0.0
    for run in range(count):
        start, end, left, right = runs[0, run], runs[0, run + 1], runs[1, run], runs[1, run + 1]
        if max(left, right) <= level:
            runs[2, run] = 0
        elif min(left, right) >= level:
            runs[2, run] = end - start
        else:
            low, high, slope = start, end, 1.0
            phase = end - runs[2, run] if right > left else start + runs[2, run]
            for _ in range(60):
                if not low < phase < high:
                    phase = (low + high) / 2
                value, slope = _switching(curve, form, phase, hints)
                if (value > level) == (right > left):
                    high = phase
                else:
                    low = phase
                change = (value - level) / slope
                if abs(change) < 1e-9 * (end - start) or high - low < 2e-15:
                    phase = min(high, max(low, phase - change)) if abs(change) < 1 else phase
                    break
                phase -= change
            runs[2, run] = end - phase if right > left else phase - start
            density -= 1 / abs(slope)
        total += runs[2, run]
    return total, density


@kernel
def best_set(curve: Curve, scan: Array, form: Form, power: float, hints: Hints, runs: Array) -> tuple:
    """The share `power` of the period where the switching function is largest.

    The rows of `scan` are the curve's grid followed by 2π, and its values and slopes there.
    `runs` is scratch of 5 rows, each 4 times as long and 4 more. Returns the number of stretches, whose starts and
    ends are then in its rows 3 and 4, the threshold, and the mean over the period of z′(s + d) on them.
    """
    count, target = _turns(curve, scan, form, hints, runs), power * TAU
    low, high = np.inf, -np.inf
    for run in range(count + 1):
        low, high = min(low, runs[1, run]), max(high, runs[1, run])
    # Rows 3 and 4 keep the lengths at the two ends of the bracket on the threshold.
    for run in range(count):
        runs[2, run], runs[3, run], runs[4, run] = 0, runs[0, run + 1] - runs[0, run], 0
    most, least, span = TAU, 0.0, high - low
    level = high - power * span
    for iteration in range(120):
        if not low < level < high or (iteration > 12 and iteration % 2):
            level = (low + high) / 2
        total, density = _above(curve, form, hints, runs, count, level)
        if total >= target:
            low, most = level, total
        else:
            high, least = level, total
        for run in range(count):
            runs[3 if total >= target else 4, run] = runs[2, run]
        if abs(total - target) <= 1e-10 * min(target, TAU - target) or high - low <= 1e-14 * span:
            break
        level -= (total - target) / density
    # The missing length lies between the bracket's ends, where the function is flat. It is filled in order of phase.
    owed = target - least if target - least < most - target else most - target
    adding = target - least < most - target
    found, slope = 0, 0.0
    for sweep in range(2):
        for run in range(count):
            width, room = runs[0, run + 1] - runs[0, run], max(0.0, runs[3, run] - runs[4, run])
            if sweep == 0:
                runs[2, run] = runs[4 if adding else 3, run]
            # Edges that already exist move first, so that rounding starts no sliver of a pulse.
            partial = 0 < runs[4 if adding else 3, run] < width
            if partial == (sweep == 0):
                share = min(room, owed)
                runs[2, run] += share if adding else -share
                owed -= share
    for run in range(count):
        if runs[2, run] > 0:
            start, end = runs[0, run], runs[0, run + 1]
            if runs[2, run] < end - start:
                if runs[1, run + 1] > runs[1, run]:
                    start = end - runs[2, run]
                else:
                    end = start + runs[2, run]
            slope += (
                value_at(curve, end + form[0], hints, _AHEAD)[0] - value_at(curve, start + form[0], hints, _AHEAD)[0]
            )
            if found and runs[4, found - 1] == start:
                runs[4, found - 1] = end
            else:
                runs[3, found], runs[4, found] = start, end
                found += 1
    return found, level, slope / TAU
