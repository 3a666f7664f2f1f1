"""Forced stiff oscillators by SciPy's stiff solvers, with exact Jacobians and split at the pulse edges."""

import math

import numpy as np
from scipy.integrate import odeint, solve_ivp

import amhf_widgets as amhf
from amhf_widgets._integrators.problem import Integrator

from ..cases import stretches

SOLVERS = ("odeint", "LSODA")
"""`solve_ivp` also has Radau and BDF, which are written in Python and are several times slower."""
TOLERANCES = [10.0**-power for power in range(3, 14)]


def van_der_pol(mu):
    def rates(t, state, force, omega, pace):
        x, y = state.tolist()
        return pace * y + force * math.cos(omega * t), pace * (mu * (1 - x * x) * y - x)

    def jacobian(t, state, force, omega, pace):
        x, y = state.tolist()
        return (0, pace), (-pace * (2 * mu * x * y + 1), pace * mu * (1 - x * x))

    return rates, jacobian


def burster(slow):
    def rates(t, state, force, omega, pace):
        a, b, c = state.tolist()
        fast = b + (3 - a) * a * a - c + 2
        return pace * fast + force * math.cos(omega * t), pace * (1 - 5 * a * a - b), pace * slow * (4 * (a + 1.6) - c)

    def jacobian(t, state, force, omega, pace):
        a = float(state[0])
        return (pace * (6 - 3 * a) * a, pace, -pace), (-10 * pace * a, -pace, 0), (4 * pace * slow, 0, -pace * slow)

    return rates, jacobian


def solve(solver, equations, state, times, arguments, tolerance):
    """The states at `times`, after the first."""
    rates, jacobian = equations
    options = {"args": arguments, "rtol": tolerance, "atol": tolerance}
    if solver == "odeint":
        return odeint(rates, state, times, Dfun=jacobian, tfirst=True, mxstep=10**8, **options)[1:]
    return solve_ivp(rates, times[[0, -1]], state, solver, times[1:], jac=jacobian, **options).y.T


def forced(solver, equations, state, stimulus, tolerance):
    """The state after one period."""
    omega = stimulus.carrier_frequency
    for cycles, amplitude in stretches(stimulus):
        times = np.array([0, cycles * math.tau / omega])
        state = solve(solver, equations, state, times, (amplitude, omega, 1.0), tolerance)[-1]
    return state


class Odeint(Integrator):
    """Stands in for ours in the search for edges, under the drive amplitude·sin(Ωt), delayed."""

    def __init__(self, equations, drive: amhf.Drive, tolerance, population, pieces):
        self._equations, self._drive, self._tolerance, self._pieces = equations, drive, tolerance, pieces
        self._states, self._paces, self.warnings = population.states.copy(), population.values[:, -1], []
        force = pieces.ripple.force
        self._onset = -math.atan2(force(math.pi / 2), force(0)) / drive.frequency

    @property
    def states(self):
        return self._states

    def advance(self, periods=1, *, on=True):
        for _ in range(periods):
            self._states = self._path(np.ones(1), on)[-1]

    def trace(self, stops):
        path = self._path(stops, True)
        path[..., 0] -= self._pieces.displacement(stops)[:, None]
        return path

    def _path(self, stops, on):
        times = self._onset + np.append(0, stops) * self._drive.period
        force = on * math.sqrt(2 * self._drive.power), self._drive.frequency
        paths = [
            solve("odeint", self._equations, state, times, (*force, float(pace)), self._tolerance)
            for state, pace in zip(self._states, self._paces, strict=True)
        ]
        return np.stack(paths, axis=1)
