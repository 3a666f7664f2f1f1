"""A stimulator's pulses: their response, the band of a train, and the best train."""

import contextlib
import itertools

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Drive, Pulse

WEAK = Pulse.biphasic(0.3, 0.2)


@pytest.fixture(scope="module")
def interneuron():
    return amhf.reduce(amhf.models.wang_buzsaki(I=0.33).replace(detuning="time scale"))


def peak_after(state, time):
    """When the FitzHugh–Nagumo neuron first peaks after this time."""

    def peak(_, x):
        return truth.fitzhugh_nagumo(x)[0] if x[0] > 1 else 1

    peak.direction = -1
    run = solve_ivp(
        lambda _, x: truth.fitzhugh_nagumo(x), (0, time + 45), state, "DOP853", events=peak, rtol=1e-10, atol=1e-11
    )
    return run.t_events[0][run.t_events[0] > time][0]


@pytest.mark.parametrize("pulse", [WEAK, Pulse.biphasic(-2, 0.15, gap=0.5), Pulse.steps([(0.3, 0.2), (1, 0.05)])])
def test_the_response_is_the_shift_of_later_spikes_in_scipy(neuron, pulse):
    response = neuron.pulse_response(pulse)
    for phase in np.random.default_rng(0).uniform(0, TAU, 6):
        state = neuron.cycle(phase)
        for duration, level in zip(pulse.durations, pulse.levels, strict=True):
            state = truth.flow(lambda x, level=level: truth.fitzhugh_nagumo(x, 0.5 + level), state, duration)
        due = (3 - phase / TAU) * neuron.period - pulse.duration
        gained = due - peak_after(state, due - neuron.period / 2)
        assert response(phase) == pytest.approx(gained, abs=2e-3 * np.ptp(response.bounds))


def test_a_small_kick_follows_the_prc_and_fast_pulses_the_effective_prc(neuron):
    phases = np.linspace(0, TAU, 200)
    kick = neuron.pulse_response(Pulse.steps([(1e-3, 0.1)]))
    np.testing.assert_allclose(kick(phases) / 1e-4, neuron.ordinary_prc(phases), atol=0.05)
    # The two polarities cancel the first order. What is left is half the integral of the squared ripple, times z_eff.
    width, ripple = 2e-3, 0.05
    even = sum(neuron.pulse_response(Pulse.biphasic(sign * ripple / width, width))(phases) for sign in (1, -1)) / 2
    np.testing.assert_allclose(even / (ripple**2 * width / 3), neuron.effective_prc(phases), atol=0.4)


@pytest.mark.parametrize(
    ("amplitude", "gap", "first_order", "simulated"),
    [(100, 0, (46.26, 49.90), (46.30, 49.87)), (-100, 0.1, (45.99, 49.93), None), (100, 0.1, (39.61, 51.72), None)],
)
def test_the_reference_trains(interneuron, amplitude, gap, first_order, simulated):
    pulse, period = Pulse.biphasic(amplitude, 0.06, gap), interneuron.period
    train = Drive.train(pulse, np.arange(5) * period / 50, interneuron.frequency)
    with contextlib.nullcontext() if simulated else pytest.warns(amhf.AmhfWarning, match="too large for the theory"):
        band = amhf.locking_interval(interneuron.pulse_response(pulse), train)
    periods = np.array([band.low, band.high]) * period / interneuron.frequency
    # The reference samples the response coarsely, and so misses a narrow trough that moves the second row's upper edge.
    assert periods == pytest.approx(first_order, abs=(0.09 if amplitude < 0 else 0.015) * np.ptp(first_order))
    if simulated:
        assert periods == pytest.approx(simulated, abs=0.05 * np.ptp(simulated))


def test_a_train_that_is_written_as_steps_has_the_same_band(neuron):
    response, rest = neuron.pulse_response(WEAK), neuron.period - 3.8
    steps = Drive.steps([(1, 0), (0.2, 0.3), (0.2, -0.3), (2, 0), (0.2, 0.3), (0.2, -0.3), (rest, 0)])
    band, same = (
        amhf.locking_interval(response, each) for each in (steps, Drive.train(WEAK, [0, 2.4], neuron.frequency))
    )
    assert (band.low, band.high) == pytest.approx((same.low, same.high), abs=1e-4 * band.width)
    for other in (steps.with_amplitude(0.4), Drive.sine(0.3, 0.16), Drive.train(Pulse.biphasic(0.3, 0.1), [0], 0.16)):
        with pytest.raises(amhf.AmhfError, match="not a train of the pulse"):
            amhf.locking_interval(response, other)


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2), (2, 1), (3, 2)])
def test_a_designed_train_locks_what_it_promises(neuron, ratio):
    model = neuron.model.replace(detuning="time scale")
    response = amhf.reduce(model).pulse_response(WEAK)
    train = amhf.optimal_train(response, neuron.frequency * ratio[1] / ratio[0], 4, 1.5, ratio=ratio)
    band = amhf.locking_interval(response, train, ratio)
    simulated = amhf.simulated_locking_interval(model, train, ratio=ratio)
    assert (band.low, band.high) == pytest.approx((simulated.low, simulated.high), abs=0.05 * band.width)
    leads = amhf.locked_phases(response, train, band.low + band.width / 2 - neuron.frequency, ratio=ratio)
    assert len(leads.stable) == len(leads.unstable) > 0


def width(response, onsets, frequency):
    leads = np.linspace(0, TAU, 720, endpoint=False)[:, None]
    return np.ptp(response(leads + frequency * np.asarray(onsets)).sum(axis=-1))


@pytest.mark.parametrize("spacing", [0.4, 3.0, 9.0, 13.0])
def test_no_three_pulses_beat_the_design(neuron, spacing):
    response, period = neuron.pulse_response(WEAK), neuron.period
    train = amhf.optimal_train(response, neuron.frequency, 3, spacing)
    delays = itertools.combinations_with_replacement(np.linspace(0, period - 3 * spacing, 50), 2)
    best = max(width(response, [0, spacing + a, 2 * spacing + b], neuron.frequency) for a, b in delays)
    assert width(response, train.onsets, neuron.frequency) > 0.999 * best


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_design_keeps_its_count_its_spacing_and_its_pulse(neuron, seed):
    rng = np.random.default_rng(seed)
    frequency, count = neuron.frequency * rng.uniform(0.9, 1.1), int(rng.choice([1, 2, 7, 60]))
    spacing = TAU / frequency / count if seed % 3 == 0 else rng.uniform(0.4, TAU / frequency / count)
    train = amhf.optimal_train(neuron.pulse_response(WEAK), frequency, count, spacing)
    assert (len(train.onsets), train.pulse, train.frequency, train.mean) == (count, WEAK, frequency, 0)
    assert np.diff(train.onsets, append=train.onsets[0] + train.period).min() >= spacing * (1 - 1e-12)


def test_a_run_under_a_train_matches_scipy(neuron):
    train = Drive.train(Pulse.biphasic(5, 0.06, gap=0.1), [0, 0.22, 20], neuron.frequency)
    edges = (train.onsets[:, None] + [0, 0.06, 0.16, 0.22]).ravel()
    run = amhf.simulate(neuron.model, train, 1, samples_per_period=2000)
    for sample in (2, 3, 4, 9, 12, 1016, 2000):
        expected = truth.forced(truth.fitzhugh_nagumo, neuron.cycle(0), train, run.time[sample], breaks=edges)
        assert run.mean_field[sample] == pytest.approx(expected[0], abs=1e-6)


def test_a_train_that_falls_short_is_scaled_and_not_reshaped(neuron):
    train = amhf.optimal_train(neuron.pulse_response(WEAK), neuron.frequency, 4, 1.5)
    band = amhf.simulated_locking_interval(neuron.model, train)
    low, high = neuron.frequency + 1.5 * (np.array([band.low, band.high]) - neuron.frequency)
    refused = amhf.verify_stimulus(neuron.model, train, low, high)
    advised = float(refused.reason.split("Raise amplitude to ")[1].split(",")[0])
    result = amhf.verify_stimulus(neuron.model, train, low, high, amplitude=advised)
    assert result.corrected_band.low <= low < high <= result.corrected_band.high
    assert (result.corrected.pulse.durations, result.corrected.onsets.tolist()) == (
        WEAK.durations,
        train.onsets.tolist(),
    )


def test_refusals_name_the_cause(neuron):
    response, bistable = neuron.pulse_response(WEAK), amhf.reduce(amhf.models.hodgkin_huxley(I=6.5))
    for call, cause in [
        (lambda: amhf.optimal_train(response, neuron.frequency, 5, 0.3), "would overlap"),
        (lambda: amhf.optimal_train(response, neuron.frequency, 5, 10), "Lower the count to 3"),
        (lambda: amhf.optimal_train(neuron.ordinary_prc, neuron.frequency, 5, 1), "pulse_response"),
        (lambda: amhf.optimal_drive(response, neuron.frequency, 1), "optimal_train"),
        (lambda: neuron.pulse_response(Pulse.biphasic(1, 60)), "longer than the oscillator's period"),
        (lambda: neuron.pulse_response(Pulse.steps([(8, 2)])), "resets the oscillator"),
        (lambda: neuron.pulse_response(Pulse.biphasic(0.3, 60e-6)), "too weak or too brief"),
        (lambda: amhf.optimal_train(response, 25, 5, 1), "not in hertz"),
        (lambda: bistable.pulse_response(Pulse.steps([(0.5, 4)])), "stops the oscillation"),
    ]:
        with pytest.raises(amhf.AmhfError, match=cause):
            call()
    with pytest.warns(amhf.AmhfWarning, match="pulse_response"):
        amhf.locking_interval(neuron.ordinary_prc, Drive.train(Pulse.biphasic(10, 0.03), [0], neuron.frequency))


@pytest.mark.slow
def test_a_slow_variable_neither_spoils_the_response_nor_hides_an_instability():
    neuron = amhf.reduce(amhf.models.subthalamic_neuron())
    pulse, phases = Pulse.biphasic(30, 0.06), np.linspace(0.3, 6, 12)
    response = neuron.pulse_response(pulse)
    # Calcium takes a hundred periods to return, and then the PRC reads what is left.
    kicked = amhf.simulate(
        neuron.model, Drive.train(pulse, [0], TAU / 0.12), 1, initial=neuron.cycle(phases)
    ).final_state
    later = amhf.simulate(
        neuron.model, Drive.sine(0, neuron.frequency), 150, initial=kicked, tolerance=1e-8
    ).final_state
    gains = np.zeros(12)
    for _ in range(30):
        at = phases + neuron.frequency * (0.12 + gains)
        gains += np.clip(np.sum(neuron.prc(at) * (later - neuron.cycle(at)), axis=1), -0.05, 0.05)
    np.testing.assert_allclose(response(phases), gains, atol=3e-3 * np.ptp(response.bounds))
    with pytest.warns(amhf.AmhfWarning, match="state is lost"):
        amhf.simulated_locking_interval(neuron.model, amhf.optimal_train(response, neuron.frequency, 5, 1000 / 130))


def test_a_plain_burst_never_beats_the_design_on_a_sharp_response():
    neuron = amhf.reduce(amhf.models.subthalamic_neuron())
    response, spacing = neuron.pulse_response(Pulse.biphasic(30, 0.09, 0.025)), 1000 / 185
    best, leads = amhf.optimal_train(response, neuron.frequency, 3, spacing), np.linspace(0, TAU, 50_000)[:, None]
    own, plain = (
        np.ptp(response(leads + neuron.frequency * t).sum(axis=1)) for t in (best.onsets, spacing * np.arange(3))
    )
    assert own > 0.998 * plain
