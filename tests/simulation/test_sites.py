import dataclasses

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.waveforms.stimulus import levels_of


@pytest.mark.parametrize("envelope", [amhf.Envelope.from_pulses([(0.3, 1), (5, 2)]), amhf.Envelope.sinusoidal()])
@pytest.mark.parametrize(("phase", "cycles"), [(0, 0), (1.0, 8), (-1.0, -8), (TAU / 4 + 3 * TAU, 12)])
def test_a_shifted_stimulus_is_later_by_whole_carrier_cycles(envelope, phase, cycles):
    stimulus, times = amhf.Stimulus(envelope, 2.0, 0.5, 48), np.random.default_rng(0).uniform(0, 30, 500)
    later = stimulus.shifted(phase)
    np.testing.assert_allclose(later(times), stimulus(times - cycles * stimulus.period / 48), atol=1e-9)
    assert later.power == pytest.approx(stimulus.power)


@pytest.mark.parametrize(("count", "ratio", "graded"), [(1, 20, False), (5, 20, True), (70, 80, False)])
def test_overlapping_sites_match_the_original_equation(neuron, count, ratio, graded):
    rng, burst = np.random.default_rng(count), amhf.Envelope.from_pulses([(0, TAU / 2)])
    first = amhf.Stimulus(burst, ratio / 40, neuron.frequency, ratio)
    third = amhf.Stimulus(amhf.Envelope.sinusoidal() if graded else burst, ratio / 60, neuron.frequency, ratio)
    stimuli, weights = [first, first.shifted(TAU / 4), third.shifted(4)], rng.uniform(-0.5, 1, (count, 3))
    start = neuron.cycle(rng.uniform(0, TAU, count))

    class Felt:
        def __call__(self, time):
            return weights @ [stimulus(time) for stimulus in stimuli]

    changes = np.flatnonzero(np.diff([levels_of(stimulus) for stimulus in stimuli]).any(axis=0)) + 1
    breaks, due = changes * first.period / ratio, 0.275 * first.period
    expected = truth.forced(truth.fitzhugh_nagumo, start, Felt(), first.period, 0.05, breaks, 1e-7)
    options = {"initial": start, "sites": weights, "coupling": 0.05}
    run = amhf.simulate(neuron.model, stimuli, 1, samples_per_period=40, **options)
    np.testing.assert_allclose(run.final_state, expected, atol=1e-3 if count > 32 else 1e-4)
    if ratio == 20:  # that sample falls within a carrier cycle, so it shows the mean ripple
        within = truth.forced(truth.fitzhugh_nagumo, start, Felt(), due + first.period / 80, 0.05, breaks, 1e-7)
        finer = amhf.simulate(neuron.model, stimuli, 1, samples_per_period=80, **options)
        assert finer.mean_field[23] == pytest.approx(within[:, 0].mean(), abs=1e-4)


@pytest.mark.parametrize("method", ["direct", "averaged"])
def test_sites_add_their_envelopes_before_the_square(neuron, paper_stimulus, method):
    def final(stimulus, **options):
        return amhf.simulate(neuron.model, stimulus, 3, method=method, **options).final_state

    both = final([paper_stimulus] * 2, sites=[[1, 0.5], [0, 0], [0, 1]])
    alone = [final(paper_stimulus.with_amplitude(19.5 * weight))[0] for weight in (1.5, 0, 1)]
    np.testing.assert_allclose(both, alone, atol=1e-5)
    np.testing.assert_allclose(final(paper_stimulus, sites=[1.5, 0, 1]), alone, atol=1e-5)
    np.testing.assert_allclose(final([paper_stimulus], sites=[[0]]), alone[1:2], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("envelope", "stagger", "low", "high"),
    [("optimal", 0, 1.30, 1.34), ("optimal", 1, 0.84, 0.93), ("burst", 1, 0.63, 0.75)],
)
def test_coordinated_reset_quiets_the_reference_population(neuron, paper_envelopes, envelope, stagger, low, high):
    envelope = paper_envelopes.get(envelope, amhf.Envelope.from_pulses([(0, 0.21 * TAU)]))
    stimuli = [amhf.Stimulus(envelope, 30, neuron.frequency).shifted(stagger * k * TAU / 4) for k in range(4)]
    options = {"parameters": {"I": np.linspace(0.488336, 0.5, 400)}, "sites": np.eye(4)[np.arange(400) % 4]}
    options |= {"coupling": 0.002, "noise": 0.01, "seed": 0, "method": "averaged", "tolerance": 3e-3}
    assert (
        low < amhf.simulate(neuron.model, stimuli, 400, free_periods=100, **options).mean_field[-10_000:].std() < high
    )


@pytest.mark.parametrize(
    ("change", "sites", "message"),
    [
        ({"frequency": 0.16}, np.eye(2), "share one frequency.*0.16"),
        ({"carrier_ratio": 500}, np.eye(2), "share one carrier_ratio.*500"),
        ({"carrier": amhf.Carrier.square()}, np.eye(2), "share one carrier,"),
        ({}, None, "needs sites="),
        ({}, [1, 1], r"shape \(oscillators, 2\), not \(2,\)"),
        ({}, np.ones((2, 5)), "Transpose it"),
        ({}, np.ones((3, 2)), r"parameters\['I'\] has 2, sites has 3"),
        ({}, [[1, np.nan]] * 2, "sites must be finite"),
    ],
)
def test_sites_that_do_not_match_are_refused(neuron, paper_stimulus, change, sites, message):
    stimuli = [paper_stimulus, dataclasses.replace(paper_stimulus, **change)]
    with pytest.raises(amhf.AmhfError, match=message):
        amhf.simulate(neuron.model, stimuli, parameters={"I": [0.5, 0.51]}, sites=sites)


def staggered(amplitude, frequency):
    sine = amhf.Drive.sine(amplitude, frequency)
    return [sine, sine.shifted(2.0), amhf.Drive.square(amplitude / 2, frequency).shifted(TAU / 8)]


@pytest.mark.parametrize(("count", "coupling"), [(1, 0), (5, 0.05), (70, 0.05)])
def test_staggered_drives_match_scipy(neuron, count, coupling):
    rng, drives = np.random.default_rng(count), staggered(0.1, 0.2)
    weights, start = rng.uniform(-0.5, 1, (count, 3)), neuron.cycle(rng.uniform(0, TAU, count))
    breaks = (np.arange(4) / 2 + 1 / 8) * drives[0].period
    run = amhf.simulate(neuron.model, drives, 2, initial=start, sites=weights, coupling=coupling)

    def expected(time):
        felt = lambda t: weights @ [drive(t) for drive in drives]  # noqa: E731
        return truth.forced(truth.fitzhugh_nagumo, start, felt, time, coupling, breaks, 1e-8)

    np.testing.assert_allclose(run.final_state, expected(run.time[-1]), atol=2e-3 if count > 32 else 1e-4)
    assert run.mean_field[37] == pytest.approx(expected(run.time[37])[:, 0].mean(), abs=1e-4)


def test_staggered_drives_on_a_stiff_oscillator_match_scipy():
    oscillator = amhf.reduce(amhf.models.van_der_pol(mu=300))
    drives, weights = staggered(1e-4, oscillator.frequency), np.array([[1, 0, 0], [0.3, -0.5, 1]])
    start = oscillator.cycle(1.0)
    run = amhf.simulate(oscillator.model, drives, 1, initial=[start] * 2, sites=weights)
    for own, final in zip(weights, run.final_state, strict=True):

        def rates(t, x, own=own):
            return truth.van_der_pol(x, 300) + np.array([own @ [drive(t) for drive in drives], 0])

        expected = solve_ivp(rates, (0, oscillator.period), start, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
        np.testing.assert_allclose(final, expected, atol=1e-4)


@pytest.mark.parametrize("name", ["fitzhugh_nagumo", "stuart_landau", "hodgkin_huxley"])
@pytest.mark.parametrize("ratio", [32, 1000])
def test_many_sites_keep_the_tolerance_up_to_the_loosest(name, ratio):
    experiment = amhf.Experiment(getattr(amhf.models, name)())
    model, cycle = experiment.model, amhf.reduce(experiment.model)
    burst = amhf.Envelope.from_pulses([(0, TAU / 8)])
    first = amhf.Stimulus(burst, 2 * experiment.amplitude * ratio / 1000, cycle.frequency, ratio)
    stimuli, start = [first.shifted(k * TAU / 8) for k in range(8)], cycle.cycle(np.arange(40) * TAU / 40)
    options = {"initial": start, "sites": np.eye(8)[np.arange(40) % 8]}
    exact = amhf.simulate(model, stimuli, 1, tolerance=1e-9, **options).final_state
    for tolerance in (1e-5, 1e-3, 0.25):
        found = amhf.simulate(model, stimuli, 1, tolerance=tolerance, **options).final_state
        assert np.abs((found - exact) / np.ptp(start, axis=0)).max() < tolerance
