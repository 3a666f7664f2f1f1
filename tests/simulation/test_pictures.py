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


@pytest.mark.parametrize("share", [1, 0.3, 0.1, 0.03])
def test_none_outside_the_true_band_counts_as_locked_however_weak_the_stimulus(share):
    spread = tuple(share**2 * np.array(amhf.Experiment().spread))
    for run in amhf.EnsembleWidget(oscillators=60, amplitude=19.5 * share, spread=spread).result[:2]:
        band, natural = (
            amhf.simulated_locking_interval(run.model, run.stimulus),
            run.stimulus.frequency + run.mismatches,
        )
        assert np.abs(natural[run.locked] - (band.low + band.high) / 2).max(initial=0) < 0.51 * band.width


def test_equal_oscillators_in_the_band_all_lock():
    assert amhf.EnsembleWidget(oscillators=20, spread=(-0.0004, -0.0004)).result[0].locked.all()


def test_an_oscillator_far_too_slow_falls_behind():
    model = amhf.Model(
        {"x": "x*g - w*y + x^2/9", "y": "y*g + w*x"}, {"w": 2}, {"x": 1}, definitions={"g": "1 - x^2 - y^2"}
    )
    result = amhf.LockingWidget(model=model, oscillators=5, spread=(-1.4, 1.4), switch_times=(10,)).result
    gained = result.leads[10] - result.leads[0]
    assert gained == pytest.approx(10 * result.stimulus.period * result.mismatches, abs=0.5)


def test_a_neuron_that_the_stimulus_silences_is_not_locked():
    model = amhf.models.hodgkin_huxley()
    found = amhf.EnsembleWidget(model=model, amplitude=5970, oscillators=60, free_periods=0, periods=200).result[0]
    peaks = [
        amhf.simulate(model.with_parameters(I=current), found.stimulus, 2, initial=state).mean_field.max()
        for current, state in zip(found.values, found.run.final_state, strict=True)
    ]
    fires = np.array(peaks) > -20
    assert 0 < fires.sum() < 60
    assert found.locked.tolist() == fires.tolist()
    assert found.slipped[~fires].all()
