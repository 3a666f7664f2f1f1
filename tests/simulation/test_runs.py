import threading
from dataclasses import replace

import numpy as np
import pytest
import truth
from audit.draws import NAMES as WITH_CARRIER
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Envelope, Stimulus, models
from amhf_widgets._compiler import rows
from amhf_widgets._integrators import runge_kutta
from amhf_widgets._support.progress import Cancelled, listening
from amhf_widgets.design.scaling import suitable_scaling
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.waveforms.carrier import ripple_of


def spread_out(reduction, count):
    return reduction.cycle(np.random.default_rng(1).uniform(0, TAU, count))


@pytest.mark.parametrize("lanes", [8, 16])
def test_a_coupled_ensemble_matches_scipy(neuron, paper_stimulus, lanes, monkeypatch):
    monkeypatch.setattr(rows, "lanes_for", lambda _: lanes)
    states, currents = spread_out(neuron, 19), np.linspace(0.47, 0.52, 19)
    run = amhf.simulate(neuron.model, paper_stimulus, 1, initial=states, parameters={"I": currents}, coupling=0.05)
    expected = truth.forced(lambda x: truth.fitzhugh_nagumo(x, currents), states, paper_stimulus, neuron.period, 0.05)
    np.testing.assert_allclose(run.final_state, expected, atol=1e-6)
    assert run.mean_field[[0, -1]] == pytest.approx([states[:, 0].mean(), expected[:, 0].mean()], abs=1e-6)


def test_hodgkin_huxley_matches_scipy():
    reduction = amhf.reduce(models.hodgkin_huxley())
    stimulus, states = Stimulus(Envelope.from_pulses([(3, 2)]), 400, reduction.frequency, 200), spread_out(reduction, 3)
    expected = truth.forced(truth.hodgkin_huxley, states, stimulus, 2 * stimulus.period)
    np.testing.assert_allclose(
        amhf.simulate(reduction.model, stimulus, 2, initial=states).final_state, expected, atol=2e-5
    )


@pytest.mark.filterwarnings("ignore:Rounding to 1 whole")
@pytest.mark.parametrize("ratio", [1, 12])
@pytest.mark.parametrize(
    "carrier", [Carrier.square(), Carrier.triangle(), Carrier.biphasic(0.1, 0), Carrier.from_samples([0, 3, 1, -2, 0])]
)
def test_any_carrier_and_a_smooth_envelope_match_scipy(carrier, ratio):
    stimulus = Stimulus(Envelope.sinusoidal(), 0.4 * ratio, 0.9, ratio, carrier)
    breaks = (np.arange(ratio)[:, None] * TAU + ripple_of(carrier).corners).ravel() / stimulus.carrier_frequency
    expected = truth.forced(truth.van_der_pol, [2.0, 0], stimulus, stimulus.period, breaks=breaks)
    run = amhf.simulate(models.van_der_pol(), stimulus, 1, initial=[2, 0])
    np.testing.assert_allclose(run.final_state, expected, atol=1e-6)


def test_free_periods_come_first_and_fine_samples_show_the_ripple(neuron):
    stimulus = Stimulus(Envelope.from_pulses([(0, 3)]), 2, 0.17, 100)
    run = amhf.simulate(neuron.model, stimulus, 1, free_periods=1, samples_per_period=700, keep_states=True)
    onset = truth.flow(truth.fitzhugh_nagumo, neuron.cycle(0), stimulus.period)
    np.testing.assert_allclose(run.states[1, 0], onset, atol=1e-6)
    for sample in (2, 40):
        expected = truth.forced(truth.fitzhugh_nagumo, onset, stimulus, run.time[700 + sample] - stimulus.period)
        assert run.mean_field[700 + sample] == pytest.approx(expected[0], abs=1e-6)


def test_the_averaged_equation_matches_its_closed_form(neuron):
    stimulus = Stimulus(Envelope.from_pulses([(0, TAU)]), 60, neuron.frequency)

    def averaged(x):
        return truth.fitzhugh_nagumo(x) - [x[0] * stimulus.strength**2 / 2, 0]

    run = amhf.simulate(neuron.model, stimulus, 2, initial=[1, 0], method="averaged")
    np.testing.assert_allclose(run.final_state, truth.flow(averaged, [1, 0], 2 * neuron.period), atol=1e-6)


def test_direct_runs_approach_the_averaged_one_as_the_carrier_quickens():
    reduction = amhf.reduce(models.hodgkin_huxley())
    gaps = []
    for ratio in (2000, 4000):
        stimulus = Stimulus(Envelope.from_pulses([(TAU / 2, TAU / 4)]), 4 * ratio, reduction.frequency, ratio)
        direct, averaged = (amhf.simulate(reduction.model, stimulus, 1, method=m) for m in ("direct", "averaged"))
        gaps.append(np.abs(direct.final_state - averaged.final_state).max())
    assert gaps[0] / gaps[1] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("count", "quicker"), [(1, 1), (1, 4), (40, 1)])
@pytest.mark.parametrize("name", WITH_CARRIER)
def test_the_tolerance_holds_for_every_model(name, count, quicker):
    reduction = amhf.reduce(models.GALLERY[name]())
    model, z = reduction.model, reduction.effective_prc
    scaling = suitable_scaling(z, reduction.frequency)
    envelope = amhf.optimal_envelope(z, 0.3).envelope
    stimulus = Stimulus(envelope, quicker * scaling.amplitude, reduction.frequency, quicker * scaling.carrier_ratio)
    ranges, states = np.ptp(reduction.cycle(np.linspace(0, TAU, 5000)), axis=0), spread_out(reduction, count)
    exact = amhf.simulate(model, stimulus, 3, initial=states, tolerance=1e-11)
    for tolerance in [5e-2, *np.logspace(-2, -8, 13 if count == 1 else 7)]:
        run = amhf.simulate(model, stimulus, 3, initial=states, tolerance=tolerance)
        assert np.max(np.abs(run.final_state - exact.final_state) / ranges) < 3 * tolerance
        assert np.max(np.abs(run.mean_field - exact.mean_field)) / ranges[dynamics_of(model).stimulated] < 3 * tolerance


def test_kept_states_and_the_mean_field_run_on_across_audits(neuron, paper_stimulus):
    states = spread_out(neuron, 40)
    run = amhf.simulate(neuron.model, paper_stimulus, 70, free_periods=35, initial=states, keep_states=True)
    np.testing.assert_array_equal(run.states[[0, -1]], [states, run.final_state])
    np.testing.assert_allclose(run.states[:, :, 0].mean(axis=1), run.mean_field[::100], atol=1e-6)
    np.testing.assert_allclose(run.states[35], states, atol=2e-3)
    for period in (35, 66, 67):
        expected = truth.forced(truth.fitzhugh_nagumo, run.states[period, 0], paper_stimulus, neuron.period)
        np.testing.assert_allclose(run.states[period + 1, 0], expected, atol=1e-4)


def test_a_blow_up_in_an_ensemble_is_refused():
    stimulus = Stimulus(Envelope.from_pulses([(0, 3)]), 1, 1, 2000)
    with pytest.raises(amhf.AmhfError, match="blows up"):
        amhf.simulate(amhf.Model({"x": "x^2"}), stimulus, initial=[[-1.0]] * 99 + [[1.0]], tolerance=1e-2)


def test_a_model_with_no_cycle_runs_from_a_given_state(paper_stimulus):
    stimulus = replace(paper_stimulus, carrier_ratio=50, amplitude=5)
    run = amhf.simulate(models.fitzhugh_nagumo(I=0), stimulus, 1, initial=[1, 0])
    expected = truth.forced(lambda x: truth.fitzhugh_nagumo(x, 0), [1, 0], stimulus, stimulus.period)
    np.testing.assert_allclose(run.final_state, expected, atol=1e-6)


def test_a_blow_up_is_refused():
    with pytest.raises(amhf.AmhfError, match="blows up"):
        amhf.simulate(amhf.Model({"x": "x^2"}), Stimulus(Envelope.from_pulses([(0, 3)]), 1, 1, 20), initial=[1])


@pytest.mark.parametrize(("count", "tolerance"), [(9, 1e-7), (9, 1e-4), (9, 1e-3), (70, 1e-3)])
def test_pausing_does_not_change_the_result(neuron, paper_stimulus, monkeypatch, count, tolerance):
    def run():
        options = {"initial": spread_out(neuron, count), "coupling": 0.01, "tolerance": tolerance}
        return amhf.simulate(neuron.model, paper_stimulus, 2, **options).final_state

    whole = run()
    monkeypatch.setattr(runge_kutta, "_EVALUATIONS_PER_PAUSE", 50)
    np.testing.assert_allclose(run(), whole, atol=1e-11)


def test_a_run_reports_progress_and_can_be_cancelled(neuron, paper_stimulus):
    seen = []

    def listener(fraction):
        seen.append(fraction or 0)
        if seen[-1] > 0.001:
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        amhf.simulate(neuron.model, paper_stimulus, 10_000)
    assert seen == sorted(seen)
    assert seen[-1] < 0.002


def test_a_huge_run_can_be_cancelled_within_a_carrier_cycle(neuron, paper_stimulus, monkeypatch):
    entered, released, ended = threading.Event(), threading.Event(), threading.Event()

    def endless_cycle(*_):
        entered.set()
        released.wait(60)
        ended.set()

    def listener(_):
        if entered.is_set():
            raise Cancelled

    monkeypatch.setattr(runge_kutta.forced, "advance", endless_cycle)
    with listening(listener), pytest.raises(Cancelled):
        amhf.simulate(neuron.model, paper_stimulus, initial=spread_out(neuron, 100_000))
    assert not ended.is_set()
    released.set()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("periods", {"periods": 0}),
        ("periods", {"periods": 1.5}),
        ("free_periods", {"free_periods": -1}),
        ("coupling", {"coupling": np.nan}),
        ("method", {"method": "fast"}),
        ("tolerance", {"tolerance": 0}),
        ("initial", {"initial": [1, 2, 3]}),
        ("initial", {"initial": [[1, np.inf]]}),
        ("parameters", {"parameters": {"J": [1]}}),
        ("parameters", {"parameters": {"I": [np.nan]}}),
        ("initial has 2", {"parameters": {"I": [0.5] * 3}, "initial": np.zeros((2, 2))}),
        ("GB of memory", {"periods": 10**11}),
    ],
)
def test_bad_input_is_refused_by_name(neuron, paper_stimulus, name, arguments):
    with pytest.raises(amhf.AmhfError, match=name):
        amhf.simulate(neuron.model, paper_stimulus, **arguments)
