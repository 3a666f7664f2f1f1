"""SciPy's DOP853, on the original equation with a vectorised right-hand side."""

import math
from dataclasses import dataclass

import numpy as np
import truth
from scipy.integrate import DOP853, solve_ivp

from ..cases import stretches
from ..report import Trial, timed

TOLERANCES = [float(f"{digit}e-{power}") for power in range(3, 12) for digit in (3, 1)]


def forced(rates, currents, states, stimulus, periods, tolerance, coupling=0.0, gains=1.0):
    """Advance `states`, of shape (variables, oscillators). `gains` multiply each oscillator's force."""
    shape, omega, state = states.shape, stimulus.carrier_frequency, states.ravel()
    for cycles, amplitude in stretches(stimulus) * periods:

        def field(time, flat, amplitude=amplitude * gains):
            x = flat.reshape(shape)
            common = amplitude * math.cos(omega * time) + coupling / shape[1] * x[0].sum()
            return np.concatenate(rates(*x, currents + common - coupling * x[0]))

        # Stepping by hand stores no trajectory. A trial step that overflows is rejected like any other.
        with np.errstate(all="ignore"):
            solver = DOP853(field, 0, state, cycles * truth.TAU / omega, rtol=tolerance, atol=tolerance)
            while solver.status == "running":
                solver.step()
        if solver.status == "failed":
            return np.full(shape, np.nan)
        state = solver.y
    return state.reshape(shape)


def ensemble(case, tolerance):
    def run():
        return forced(case.rates, case.currents, case.initial.T, case.stimulus, case.periods, tolerance, case.coupling)[
            0
        ]

    return Trial(f"rtol = atol = {tolerance:.0e}, split at the pulse edges", lambda: timed(run))


@dataclass(frozen=True)
class Cycle:
    """The FitzHugh–Nagumo cycle and PRC against the time since the peak of v, each of shape (..., 2)."""

    period: float
    _states: object
    _adjoint: object
    _norm: float

    def states(self, times):
        return self._states(times % self.period).T

    def prc(self, times):
        return self._adjoint(times % self.period).T / self._norm


def cycle(tolerance):
    """By settling and the adjoint method. The cycle attracts so strongly that one lap ends any transient."""
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}

    def field(_, x):
        return truth.fitzhugh_nagumo(x)

    def peak(_, x):
        return truth.fitzhugh_nagumo(x)[0]

    def adjoint(time, z):
        v = lap(time)[0]
        return [(v * v - 1) * z[0] - 0.08 * z[1], z[0] + 0.064 * z[1]]

    peak.direction, peak.terminal = -1, 2
    start = solve_ivp(field, (0, 1e3), [1.0, 0.0], events=peak, **options).y[:, -1]
    orbit = solve_ivp(field, (0, 45), start, events=peak, dense_output=True, **options)
    period, lap = orbit.t_events[0][-1], orbit.sol
    settled = solve_ivp(adjoint, (period, 0), [0.0, 1.0], **options).y[:, -1]
    response = solve_ivp(adjoint, (period, 0), settled, dense_output=True, **options).sol
    return Cycle(period, lap, response, response(0) @ field(0, start))
