"""The FitzHugh–Nagumo cycle and PRC, against XPPAUT and SciPy."""

import functools
import tempfile

import numpy as np
import truth

import amhf_widgets as amhf
from amhf_widgets.reduction.phase_reduction import _reduce
from amhf_widgets.reduction.search import find_cycle

from .peers import dop853, xpp
from .report import Trial, comparison, installed, loosest, measure, missing, timed, warmed

_BOUND = 1e-6
_SHARES = np.arange(1000) / 1000


def run() -> None:
    error_of = functools.partial(_error, dop853.cycle(1e-13))
    model = amhf.models.fitzhugh_nagumo()

    def reduce():
        _reduce.cache_clear()
        find_cycle.cache_clear()
        reduction, phases = amhf.reduce(model), truth.TAU * _SHARES
        return reduction.period, reduction.period * _SHARES, reduction.cycle(phases), reduction.prc(phases)

    rows = [ours := measure("amhf", warmed("`reduce`, its memory of results cleared", reduce), error_of)]
    rows.append(loosest("SciPy DOP853", _scipy, dop853.TOLERANCES, error_of, _BOUND))
    note = (
        "The error is the largest in the period, the cycle and the PRC, each as a share of its own size, against "
        f"DOP853 at 1e-13. The bound is {_BOUND:g}. The peers are told roughly the period; amhf is not."
    )
    with tempfile.TemporaryDirectory() as folder:
        if installed("xpplab"):
            rows.append(loosest("XPPAUT", functools.partial(xpp.cycle, folder=folder), xpp.STEPS, error_of, _BOUND))
        else:
            rows.append(missing("XPPAUT", "xpplab"))
        comparison("FitzHugh–Nagumo cycle and PRC", note, rows, ours, _BOUND)


def _scipy(tolerance):
    def run():
        cycle = dop853.cycle(tolerance)
        times = cycle.period * _SHARES
        return cycle.period, times, cycle.states(times), cycle.prc(times)

    return Trial(f"rtol = atol = {tolerance:.0e}, adjoint method", lambda: timed(run))


def _error(exact, result):
    """With the origin of time chosen to suit the result."""
    period, times, states, prc = result
    stride = max(1, len(times) // 2000)
    times, states, prc = times[::stride], states[::stride], prc[::stride]
    grid = exact.period * _SHARES
    times = times + grid[np.argmin(np.linalg.norm(exact.states(grid) - states[0], axis=1))]
    for _ in range(5):
        flow = truth.fitzhugh_nagumo(exact.states(times).T).T
        times += np.sum(flow * (states - exact.states(times))) / np.sum(flow**2)
    pairs = (states, exact.states(times)), (prc, exact.prc(times))
    shares = [np.max(np.abs(found - true) / np.ptp(true, axis=0)) for found, true in pairs]
    return float(np.max([abs(period / exact.period - 1), *shares]))
