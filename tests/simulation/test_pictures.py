"""The shortcuts that make populations quick enough to watch change nothing that is seen."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import amhf_widgets as amhf
from amhf_widgets.reduction.asymptotic_phase import PICTURE_ACCURACY
from amhf_widgets.simulation.ensemble import Oscillators


@pytest.mark.parametrize("name", ["fitzhugh_nagumo", "morris_lecar", "hodgkin_huxley", "wang_buzsaki"])
def test_a_fine_run_locks_the_same_oscillators_at_the_same_phases(name):
    experiment = amhf.Experiment(getattr(amhf.models, name)())
    model = experiment.model
    cycle = amhf.reduce(model)
    envelope = amhf.optimal_envelope(cycle.effective_prc, experiment.power).envelope
    stimulus = amhf.Stimulus(envelope, experiment.amplitude, cycle.frequency)
    group = Oscillators.spread_evenly(model, cycle.frequency, 40, experiment.spread, 0)
    usual, fine = (group.run(model, stimulus, 0, 10, 200, **options) for options in ({}, {"tolerance": 3e-4}))
    assert (usual.locked.tolist(), 10 < fine.locked.sum() < 40) == (fine.locked.tolist(), True)
    assert usual.deviation == pytest.approx(fine.deviation, rel=2e-3)
    late = slice(-20, None)
    misses = np.angle(np.exp(1j * (usual.phases(late, accuracy=PICTURE_ACCURACY) - fine.phases(late))))
    assert np.abs(misses[:, fine.locked]).max() < PICTURE_ACCURACY


def test_exponentials_that_are_powers_of_each_other_keep_their_values():
    slopes, offsets = [1 / 8, 1 / 8, 1, -1 / 2, 2, 3 / 8, 1 / 4], [0, 1, -2, 0.5, -3, 0, -12]
    terms = " + ".join(f"1/(1 + exp({a}*x + {b}))" for a, b in zip(slopes, offsets, strict=True))
    model = amhf.Model({"x": "y", "y": f"(1 - x^2)*y - x + ({terms})/10"}, initial={"x": 2})
    stimulus = amhf.Stimulus(amhf.Envelope.from_pulses([(0, 1)]), 0, 1)

    def rates(_, state):
        x, y = state
        return y, (1 - x**2) * y - x + np.sum(1 / (1 + np.exp(np.multiply(slopes, x) + offsets))) / 10

    exact = solve_ivp(rates, (0, 2 * np.pi), [2, 0], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    run = amhf.simulate(model, stimulus, 1, initial=[2, 0], tolerance=1e-10)
    assert run.final_state.ravel() == pytest.approx(exact, abs=1e-8)
