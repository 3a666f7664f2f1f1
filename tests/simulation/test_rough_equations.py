"""`simulate` keeps its tolerance across kinks, steep switches and steps."""

import numpy as np
import pytest
import truth
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Envelope, Stimulus

CASES = {
    "kinks": (
        {"v": "-v + abs(v + 0.5) - abs(v - 0.5) - w + 0.1", "w": "0.08*(v - 0.3*w)"},
        lambda v, w: [-v + abs(v + 0.5) - abs(v - 0.5) - w + 0.1, 0.08 * (v - 0.3 * w)],
    ),
    **{
        f"switch of slope {k}": (
            {"v": "v - v^3/3 - w + 0.5", "w": f"0.08*(v + 0.7 - 0.8*w) + 0.01*tanh({k}*v)"},
            lambda v, w, k=k: [v - v**3 / 3 - w + 0.5, 0.08 * (v + 0.7 - 0.8 * w) + 0.01 * np.tanh(k * v)],
        )
        for k in (18, 1000)
    },
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_the_tolerance_holds_against_scipy(name, seed):
    (equations, rates), rng = CASES[name], np.random.default_rng(seed)
    reduction = amhf.reduce(amhf.Model(equations, initial={"v": 1}))
    ranges, start = np.ptp(reduction.cycle(np.linspace(0, TAU, 2000)), axis=0), reduction.cycle(rng.uniform(0, TAU))
    stimulus = Stimulus(Envelope.from_pulses([(rng.uniform(0, TAU), 3)]), 0.8, reduction.frequency, 40)
    expected = truth.forced(lambda x: np.array(rates(*x)), start, stimulus, stimulus.period, tolerance=1e-13)
    for tolerance in np.logspace(-2, -8, 13):
        run = amhf.simulate(reduction.model, stimulus, 1, initial=start, tolerance=tolerance)
        assert np.max(np.abs(run.final_state - expected) / ranges) < tolerance


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-12])
def test_a_step_is_crossed_at_any_tolerance(tolerance):
    silence = Stimulus(Envelope.from_pulses([]), 0, TAU, 1000)
    run = amhf.simulate(amhf.Model({"x": "1 + 2*heav(x)"}), silence, 1, initial=[-0.3], tolerance=tolerance)
    assert run.final_state[0] == pytest.approx(2.1, abs=max(tolerance, 1e-10))


def test_an_average_that_cannot_be_had_to_the_tolerance_says_so():
    reduction = amhf.reduce(amhf.Model(CASES["kinks"][0], initial={"v": 1}))
    stimulus = Stimulus(Envelope.from_pulses([(0, 3)]), 20, reduction.frequency)
    with pytest.warns(amhf.AmhfWarning, match="too abruptly.*method='direct'"):
        amhf.simulate(reduction.model, stimulus, 1, method="averaged")
    assert not amhf.simulate(reduction.model, stimulus, 1, method="direct").warnings


def test_a_switch_that_only_the_ripple_reaches():
    def rates(x):
        return truth.fitzhugh_nagumo(x) + np.array([0.02 * (np.tanh(2000 * (x[0] + 2.05)) - 1), 0])

    equations = {"v": "v - v^3/3 - w + 0.5 + 0.02*(tanh(2000*(v + 2.05)) - 1)", "w": "0.08*(v + 0.7 - 0.8*w)"}
    reduction = amhf.reduce(amhf.Model(equations, initial={"v": 1}))
    stimulus, start = Stimulus(Envelope.from_pulses([(0, TAU)]), 2, reduction.frequency, 60), reduction.cycle(0)
    expected = truth.forced(rates, start, stimulus, stimulus.period, tolerance=1e-13)
    for tolerance in np.logspace(-4, -8, 9):
        run = amhf.simulate(reduction.model, stimulus, 1, initial=start, tolerance=tolerance)
        assert np.max(np.abs(run.final_state - expected) / [3.8, 1.6]) < tolerance


def test_averaged_edges_say_so_too():
    """u hardly moves, so the error of the mean over its ripple does not cancel along the cycle."""
    equations = {"u": "0.001*v - u", "v": "v - v^3/3 - w + 0.5 + 0.1*max(0, u - 0.25)", "w": "0.08*(v + 0.7 - 0.8*w)"}
    reduction = amhf.reduce(amhf.Model(equations, initial={"v": 1}))
    stimulus = Stimulus(Envelope.from_pulses([(0, 3)]), 10, reduction.frequency, 200)
    with pytest.warns(amhf.AmhfWarning, match="too abruptly.*method='direct'"):
        assert len(amhf.simulated_locking_interval(reduction.model, stimulus, method="averaged").warnings) == 1
    assert not amhf.simulated_locking_interval(reduction.model, stimulus).warnings
