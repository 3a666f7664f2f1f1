"""Forced runs and locking edges of stiff models, against SciPy's stiff solvers."""

import functools
from unittest import mock

import numpy as np

import amhf_widgets as amhf
from amhf_widgets._support.machine import cores
from amhf_widgets._support.progress import listening
from amhf_widgets.reduction.limit_cycle import cycle_of
from amhf_widgets.simulation.edges import period_map

from .peers import stiff
from .report import Trial, comparison, duration, loosest, measure, table, timed, warmed

_BOUND = 1e-7
_TOLERANCES = [5e-2, *(10.0**-power for power in range(2, 10))]
_BURSTER = {"a": "b - a^3 + 3*a^2 - c + 2", "b": "1 - 5*a^2 - b", "c": "slow*(4*(a + 1.6) - c)"}


def run() -> None:
    burster = amhf.Model(_BURSTER, {"slow": 1e-4}, {"a": -1.5, "b": -10, "c": 1.8}, name="a slow burster")
    with listening(lambda _: None):
        _run("van der Pol, μ = 1000", amhf.models.van_der_pol(mu=1000), stiff.van_der_pol(1000), 1e-4)
        _run("a Hindmarsh–Rose burster, r = 1e-4", burster, stiff.burster(1e-4), 1e-3)
        _edges(amhf.models.van_der_pol(mu=1000), stiff.van_der_pol(1000))


def _run(title, model, equations, amplitude):
    reduction = amhf.reduce(model)
    stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 1.3)]), amplitude, reduction.frequency)
    knots, sizes = cycle_of(reduction).knots, cycle_of(reduction).scale
    start = reduction.cycle(knots[np.diff(knots).argmax()])  # on a slow branch, where an error can be told from a delay
    exact = stiff.forced("odeint", equations, start, stimulus, 1e-13)

    def error_of(state):
        return float(np.abs((state - exact) / sizes).max())

    def simulate(tolerance):
        return amhf.simulate(model, stimulus, 1, initial=start, tolerance=tolerance).final_state

    def ours(tolerance):
        return Trial(f"tolerance = {tolerance:.0e}", lambda: timed(simulate, tolerance))

    def peer(solver, tolerance):
        return Trial(
            f"tolerance = {tolerance:.0e}", lambda: timed(stiff.forced, solver, equations, start, stimulus, tolerance)
        )

    usual = measure("amhf", warmed("default tolerance", lambda: simulate(None)), error_of)
    rows = [usual, tuned := loosest("amhf", ours, _TOLERANCES, error_of, _BOUND)]
    for solver in stiff.SOLVERS:
        prepare = functools.partial(peer, solver)
        rows.append(loosest(f"SciPy {solver}", prepare, stiff.TOLERANCES, error_of, _BOUND, stiff.TOLERANCES[6]))
    note = (
        f"One period under a pulse with I₀ = {amplitude:g} and ω = 1000Ω. The error is the largest in the final state, "
        f"as a share of each variable's range, against odeint at 1e-13. The bound is {_BOUND:g}."
    )
    comparison(f"A forced run of {title}", note, rows, tuned, _BOUND, usual=usual)


def _edges(model, equations):
    drive = amhf.Drive.sine(1e-5, amhf.reduce(model).frequency)
    band, seconds = min((timed(amhf.simulated_locking_interval, model, drive) for _ in range(3)), key=lambda r: r[1])

    def integrator(population, pieces, *_, **__):
        return stiff.Odeint(equations, drive, 1e-9, population, pieces)

    with mock.patch.object(period_map, "choose_integrator", integrator):
        theirs, their_seconds = timed(amhf.simulated_locking_interval, model, drive)
    gap = max(abs(theirs.low - band.low), abs(theirs.high - band.high)) / band.width
    rows = [[f"amhf, {cores()} cores", duration(seconds), "1×"]]
    rows.append(["the same search on odeint at 1e-9", duration(their_seconds), f"{their_seconds / seconds:.3g}×"])
    note = f"Under a sine of amplitude 1e-5. The two sets of edges differ by {gap:.1e} of the band."
    table("The edges of van der Pol, μ = 1000", ["program", "time", "ratio"], rows, note)
