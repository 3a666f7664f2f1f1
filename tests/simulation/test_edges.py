import warnings
from dataclasses import replace

import numpy as np
import pytest
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Envelope, Stimulus
from amhf_widgets.design.scaling import suitable_scaling
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.reduction.detuning import Detuning
from amhf_widgets.simulation.edges import continuation
from amhf_widgets.simulation.edges.band import mild_bands
from amhf_widgets.simulation.edges.period_map import PeriodMap
from amhf_widgets.waveforms.forcing import Forcing


@pytest.mark.parametrize(
    ("name", "amplitude", "edges"),
    [
        ("optimal", 10, (-4.2159e-4, 1.5770e-4)),
        ("optimal", 19.5, (-1.6492e-3, 6.0290e-4)),
        ("two pulses", 19.5, (-1.1408e-3, 4.4988e-4)),
    ],
)
def test_reference_edges(neuron, paper_envelopes, name, amplitude, edges):
    stimulus = Stimulus(paper_envelopes[name], amplitude, neuron.frequency)
    band = amhf.simulated_locking_interval(neuron.model, stimulus, vary="I")
    assert (band.low - neuron.frequency, band.high - neuron.frequency) == pytest.approx(edges, abs=5e-4 * band.width)


def slips(model, stimulus, band, periods):
    """Whether an oscillator slips 1% outside, and 1% inside, each edge."""
    values = band.values[0] + np.diff(band.values) * np.array([-0.01, 0.01, 0.99, 1.01])
    run = amhf.simulate(model, stimulus, periods, parameters={band.vary: values}, keep_states=True, tolerance=1e-5)
    return list(np.ptp(run.states[periods // 2 :, :, 0], axis=0) > 1e-2)


@pytest.mark.parametrize("amplitude", [30, 60])
def test_long_runs_lock_just_inside_and_slip_just_outside(neuron, paper_stimulus, amplitude):
    stimulus = replace(paper_stimulus, amplitude=amplitude)
    band = amhf.simulated_locking_interval(neuron.model, stimulus)
    assert slips(neuron.model, stimulus, band, 1500) == [True, False, False, True]


def test_a_stimulus_away_from_the_models_own_frequency(neuron, paper_stimulus):
    stimulus = replace(paper_stimulus, frequency=1.04 * neuron.frequency, amplitude=30)
    band = amhf.simulated_locking_interval(neuron.model, stimulus, "I")
    assert band.low < stimulus.frequency < band.high
    assert slips(neuron.model, stimulus, band, 2000) == [True, False, False, True]


def test_the_averaged_edges_meet_the_theory_at_small_amplitude(neuron, paper_stimulus):
    stimulus = replace(paper_stimulus, amplitude=2)
    band, theory = (
        amhf.simulated_locking_interval(neuron.model, stimulus, method="averaged"),
        amhf.locking_interval(neuron.effective_prc, stimulus),
    )
    assert (band.low, band.high) == pytest.approx((theory.low, theory.high), abs=1e-3 * theory.width)


def test_no_stimulus_and_an_unmodulated_one_lock_nothing(neuron, paper_stimulus):
    silent = amhf.simulated_locking_interval(neuron.model, replace(paper_stimulus, amplitude=0))
    assert (silent.low, silent.width) == (neuron.frequency, 0)
    steady = replace(paper_stimulus, envelope=Envelope.from_pulses([(0, TAU)]))
    band = amhf.simulated_locking_interval(neuron.model, steady)
    shift = -neuron.frequency * steady.strength**2 * neuron.effective_prc.mean / 4
    assert (band.low - neuron.frequency, band.width) == pytest.approx((shift, 0), rel=0.1)


def test_strong_forcing_is_reported(neuron, paper_stimulus):
    with pytest.raises(amhf.AmhfError, match="1:1"):
        amhf.simulated_locking_interval(neuron.model, replace(paper_stimulus, amplitude=300))


def test_an_unknown_parameter_is_refused(neuron, paper_stimulus):
    with pytest.raises(amhf.AmhfError, match=r"vary.*Did you mean 'I'"):
        amhf.simulated_locking_interval(neuron.model, paper_stimulus, vary="i")


@pytest.mark.parametrize(("current", "share"), [(1, 1), (2, 1), (2.5, 0.25)])
def test_a_sharp_spike_leaves_no_false_doubt(current, share):
    reduction = amhf.reduce(amhf.models.wang_buzsaki(I=current))
    z, frequency = reduction.effective_prc, reduction.frequency
    scaling = suitable_scaling(z, frequency)
    envelope = amhf.optimal_envelope(z, 0.21).envelope
    stimulus = Stimulus(envelope, share * scaling.amplitude, frequency, scaling.carrier_ratio)
    band, theory = amhf.simulated_locking_interval(reduction.model, stimulus), amhf.locking_interval(z, stimulus)
    assert (band.low, band.high) == pytest.approx((theory.low, theory.high), abs=0.1 * theory.width)


def settles(model, stimulus, name, values, swing):
    """Whether, from some start, each value reaches a state that repeats each period and swings this far."""
    starts = amhf.reduce(model).cycle(np.arange(8) * TAU / 8)
    options = {"initial": np.tile(starts, (len(values), 1)), "parameters": {name: np.repeat(values, 8)}}
    run = amhf.simulate(model, stimulus, 600, keep_states=True, **options)
    found = np.zeros(len(values), dtype=bool)
    for index in np.flatnonzero(np.ptp(run.states[-4:, :, 0], axis=0) < 1e-3 * swing):
        own = {"initial": run.final_state[index], "parameters": {name: values[index // 8]}}
        found[index // 8] |= np.ptp(amhf.simulate(model, stimulus, 1, **own).mean_field) > swing
    return list(found)


def test_period_doubling_ends_the_band_and_is_reported():
    turn = "(w - 2*(x^2 + y^2))"
    model = amhf.Model({"x": f"x*(1 - x^2 - y^2) - y*{turn}", "y": f"y*(1 - x^2 - y^2) + x*{turn}"}, {"w": 3}, {"x": 1})
    stimulus = Stimulus(Envelope.from_pulses([(0, 1.3)]), 45, 1, 50)
    with pytest.warns(amhf.AmhfWarning, match="period doubling"):
        low, high = amhf.simulated_locking_interval(model, stimulus, "w").values
    values = low + (high - low) * np.array([-0.02, 0.02, 0.5, 0.98, 1.02])
    assert settles(model, stimulus, "w", values, 1) == [False, True, True, True, False]


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
def test_a_silenced_neuron_is_not_locked():
    model = amhf.models.hodgkin_huxley()
    frequency = amhf.reduce(model).frequency
    stimulus = Stimulus(Envelope.from_pulses([(0, 1.3)]), 500 * frequency, frequency, 50)
    low, high = amhf.simulated_locking_interval(model, stimulus).values
    values = low + (high - low) * np.array([-0.3, -0.02, 0.02, 0.5, 0.98, 1.02])
    assert settles(model, stimulus, "I", values, 60) == [False, False, True, True, True, False]


def test_a_parameter_at_zero_with_a_scale_of_its_own(neuron, paper_stimulus):
    model = amhf.Model({"v": "v - v^3/3 - w + 0.5 + I/1e9", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"I": 0})
    band = amhf.simulated_locking_interval(model, paper_stimulus, "I")
    assert (band.low - neuron.frequency, band.high - neuron.frequency) == pytest.approx(
        (-1.6492e-3, 6.029e-4), rel=1e-3
    )


STEADY = Envelope.from_pulses([(0, TAU)])


def first_order_width(reduction, amplitude, harmonic):
    """Of plain sine forcing at a multiple of the natural frequency: 2Ωa times that harmonic of the PRC."""
    prc = reduction.prc(np.arange(4096) * TAU / 4096)[:, dynamics_of(reduction.model).stimulated]
    return 2 * reduction.frequency * amplitude * abs(np.fft.rfft(prc)[harmonic]) / 4096


def test_a_carrier_at_the_natural_frequency_is_plain_sine_forcing(neuron):
    band = amhf.simulated_locking_interval(neuron.model, Stimulus(STEADY, 0.002, neuron.frequency, 1))
    assert band.width == pytest.approx(9.9687e-4, rel=5e-4)


@pytest.mark.parametrize("ratio", [2, 3, 4, 7, 16, 32])
def test_a_slow_carrier_locks_through_its_harmonic_of_the_prc(neuron, ratio):
    band = amhf.simulated_locking_interval(neuron.model, Stimulus(STEADY, 2e-4 * ratio, neuron.frequency, ratio))
    assert band.width == pytest.approx(first_order_width(neuron, 2e-4 * ratio, ratio), rel=0.01)


@pytest.mark.parametrize(
    "model",
    [
        amhf.models.van_der_pol().replace(stimulated="y"),
        amhf.Model({"v": "v - v^3/3 - w + 0.5 + 0.1*abs(v)", "w": "0.08*(v + 0.7 - 0.8*w)"}, initial={"v": 1}),
    ],
    ids=["linear", "kinked"],
)
def test_edges_need_no_effective_prc(model):
    reduction = amhf.reduce(model)
    with pytest.raises(amhf.ModelError):
        reduction.effective_prc  # noqa: B018
    band = amhf.simulated_locking_interval(model, Stimulus(STEADY, 0.002, reduction.frequency, 1))
    assert band.width == pytest.approx(first_order_width(reduction, 0.002, 1), rel=0.01)


def test_an_even_train_of_many_pulses_is_not_aliased(neuron):
    train = Envelope.from_pulses([(k * TAU / 16, TAU / 32) for k in range(16)])
    stimulus = Stimulus(train, 10 * 3.2, neuron.frequency, 3200 * 2)
    band = amhf.simulated_locking_interval(neuron.model, stimulus, "time scale", method="averaged")
    assert band.width == pytest.approx(amhf.locking_interval(neuron.effective_prc, stimulus).width, rel=0.03)


def test_two_spikes_a_period_are_not_one_to_one(neuron, paper_stimulus):
    stimulus, scales = replace(paper_stimulus, amplitude=100), np.array([1.0, 1.8])
    period_map = PeriodMap(Detuning(neuron.model, "time scale"), Forcing(stimulus), "averaged")
    starts = period_map.settled(replace(period_map.guesses(np.zeros(2)), values=scales), 60)
    points = period_map.solve(starts, hold_value=True)
    assert points.stable.all()
    for scale, once in zip(scales, period_map.keeps_count(points), strict=True):
        trace = amhf.simulate(neuron.model, stimulus, 30, parameters={"time scale": scale}).mean_field[-1001:]
        assert np.count_nonzero((trace[:-1] < 0) & (trace[1:] >= 0)) == 10 * round(scale) == (10 if once else 20)


def test_a_parameter_that_reshapes_the_response_is_named():
    reduction = amhf.reduce(amhf.models.morris_lecar(2).replace(detuning="g_K"))
    stimulus = Stimulus(amhf.optimal_envelope(reduction.effective_prc, 0.9).envelope, 225, reduction.frequency)
    theory = amhf.locking_interval(reduction.effective_prc, stimulus)
    with pytest.warns(amhf.AmhfWarning, match="g_K changes the oscillator's response"):
        amhf.simulated_locking_interval(reduction.model, stimulus)
    band = amhf.simulated_locking_interval(reduction.model.replace(detuning="time scale"), stimulus)
    assert (band.low, band.high) == pytest.approx((theory.low, theory.high), abs=0.1 * theory.width)


def test_averaged_edges_say_when_they_miss_the_kicks(neuron, paper_stimulus):
    stimulus = replace(paper_stimulus, amplitude=0.3)
    with pytest.warns(amhf.AmhfWarning, match="too small for the averaged equation"):
        averaged = amhf.simulated_locking_interval(neuron.model, stimulus, method="averaged")
    assert amhf.simulated_locking_interval(neuron.model, stimulus).width < 0.8 * averaged.width


SELKOV = amhf.Model({"x": "-x + a*y + x^2*y", "y": "0.6 - a*y - x^2*y"}, {"a": 0.08}, {"x": 1, "y": 1})


def test_a_parameter_that_tunes_the_model_to_another_response_is_named():
    three = Envelope.from_pulses([(k * TAU / 3, TAU / 15) for k in range(3)])
    with pytest.warns(amhf.AmhfWarning, match="a changes the oscillator's response.*vary='time scale'"):
        amhf.simulated_locking_interval(SELKOV, Stimulus(three, 33.2, 0.96 * amhf.reduce(SELKOV).frequency), "a")


@pytest.mark.slow
@pytest.mark.thorough
def test_a_frequency_beyond_the_end_of_the_cycle_is_refused_for_that():
    stimulus = Stimulus(Envelope.from_pulses([(0, 1)]), 30, 1.08 * amhf.reduce(SELKOV).frequency)
    with pytest.raises(amhf.AmhfError, match=r"the cycle ends.*vary='time scale'"):
        amhf.simulated_locking_interval(SELKOV, stimulus, "a")
    assert amhf.simulated_locking_interval(SELKOV, stimulus, "time scale").width > 0


def test_a_tongue_has_the_reference_edges(neuron, paper_envelopes):
    stimulus = Stimulus(paper_envelopes["optimal"], 1, neuron.frequency)
    bands = mild_bands(neuron.model, stimulus, np.array([10, 19.5]), "direct")
    for band, edges in zip(bands, [(-4.2159e-4, 1.5770e-4), (-1.6492e-3, 6.0290e-4)], strict=True):
        assert np.array([band.low, band.high]) - neuron.frequency == pytest.approx(edges, abs=5e-4 * band.width)


@pytest.mark.parametrize("name", ["fitzhugh_nagumo", "van_der_pol", "stuart_landau", "morris_lecar", "wang_buzsaki"])
def test_the_folds_of_a_whole_tongue_are_the_edges_of_a_full_scan(name, monkeypatch):
    rng, experiment = np.random.default_rng(len(name)), amhf.Experiment(getattr(amhf.models, name)())
    envelope = Envelope.from_pulses([(0, rng.uniform(0.3, 1)), (rng.uniform(2, 5), rng.uniform(0.3, 1))])
    stimulus = Stimulus(envelope, 1, amhf.reduce(experiment.model).frequency, experiment.carrier_ratio)
    amplitudes = experiment.amplitude * np.array([0.1, 0.4, 1])
    bands = mild_bands(experiment.model, stimulus, amplitudes, "direct")
    monkeypatch.setattr(continuation, "folds", lambda *_: [[[np.nan]]])
    for amplitude, band in zip(amplitudes, bands, strict=True):
        scanned = amhf.simulated_locking_interval(experiment.model, stimulus.with_amplitude(amplitude))
        assert (band.low, band.high) == pytest.approx((scanned.low, scanned.high), abs=4e-4 * scanned.width)


def test_a_tongue_that_grows_strong_keeps_its_mild_part_and_its_warnings(neuron):
    tongue = amhf.ArnoldTongueWidget(amplitude=48).result[0]
    for row in (0, 2, 9):
        stimulus = tongue.stimulus.with_amplitude(tongue.amplitudes[row])
        with warnings.catch_warnings(action="ignore"):
            band = amhf.simulated_locking_interval(neuron.model, stimulus)
        edges = neuron.frequency + tongue.simulated[row]
        assert edges == pytest.approx((band.low, band.high), abs=4e-4 * band.width)
        assert tongue.warnings_by_amplitude[row] == band.warnings
