"""Strides under an envelope that changes with every carrier cycle."""

import math

import numpy as np
import pytest
from scipy.integrate import odeint
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Envelope, Stimulus
from amhf_widgets._integrators import forced
from amhf_widgets._integrators.segments import CENTRE, POWERS, SCALE, segments_of
from amhf_widgets.reduction.limit_cycle import cycle_of
from amhf_widgets.waveforms.forcing import Forcing

PHASES = np.random.default_rng(2).uniform(0, TAU, 40)
GRID = np.linspace(0, TAU, 2000, endpoint=False)
ENVELOPES = {
    "sinusoid": Envelope.sinusoidal(),
    "beat": Envelope.beat(),
    "lines": Envelope.from_samples([0, 0.3, 1, 0.8, 0.8, 0.1, 0, 0]),
    "narrow bump": Envelope.from_samples(0.3 + 0.1 * np.cos(GRID) + 0.6 * np.exp(-(((GRID - 2) / 0.01) ** 2))),
}


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("seed", range(30))
def test_segments_follow_every_level_to_their_accuracy(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(0, 1, rng.choice([2, 7, 64, 900])) * rng.choice([0, 1, 1, 1])
    envelope = [*ENVELOPES.values(), Envelope.from_samples(values), Envelope.from_samples(values.round(1))][seed % 6]
    pieces, accuracy = (
        Forcing(Stimulus(envelope, 20, 1, int(10 ** rng.uniform(1.3, 4.7)))).pieces,
        10 ** rng.uniform(-10, -3),
    )
    ends, shapes = segments_of(pieces, accuracy)
    middles = np.arange(pieces.cycles) + 0.5
    own = shapes[ends.searchsorted(middles)]
    heights = np.polynomial.polynomial.polyval(
        (middles - own[:, CENTRE]) * own[:, SCALE], own[:, POWERS:].T[::-1], False
    )
    assert ends[-1] == pieces.cycles
    np.testing.assert_allclose(heights, pieces.heights, rtol=0, atol=1.01 * accuracy * pieces.heights.max())


@pytest.mark.parametrize("method", ["direct", "averaged"])
@pytest.mark.parametrize("name", ["sinusoid", "beat", "lines"])
def test_the_work_does_not_grow_with_the_carrier_ratio(neuron, name, method, monkeypatch):
    spent, advance = [], forced.advance
    monkeypatch.setattr(forced, "advance", lambda *given: (advance(*given), spent.append(given[-2].work))[0])
    for ratio in (10_000, 100_000):
        stimulus = Stimulus(ENVELOPES[name], 0.0195 * ratio, neuron.frequency, ratio)
        amhf.simulate(neuron.model, stimulus, 1, initial=neuron.cycle(PHASES), method=method)
        assert sum(spent) < 8000  # resolving the carrier takes at least 8 a cycle
        spent.clear()


@pytest.mark.parametrize("carrier", [Carrier.cosine(), Carrier.from_samples([0, 3, 1, -2, 0])])
@pytest.mark.parametrize("method", ["direct", "averaged"])
@pytest.mark.parametrize("name", ENVELOPES)
def test_they_keep_the_tolerance_against_every_cycle_resolved(neuron, name, method, carrier):
    stimulus = Stimulus(ENVELOPES[name], 100, neuron.frequency, 5000, carrier)
    options = {"initial": neuron.cycle(PHASES), "coupling": 0.01, "method": method}
    quick, fine = (amhf.simulate(neuron.model, stimulus, 1, tolerance=each, **options) for each in (2e-5, 1e-10))
    np.testing.assert_allclose(quick.final_state, fine.final_state, rtol=0, atol=4e-5)
    np.testing.assert_allclose(quick.mean_field, fine.mean_field, rtol=0, atol=2e-5)


def test_they_solve_the_original_equation_and_not_the_averaged_one(neuron):
    stimulus = Stimulus(Envelope.sinusoidal(), 40, neuron.frequency, 2000)
    direct, averaged = (
        amhf.simulate(neuron.model, stimulus, 1, tolerance=2e-4, method=method) for method in ("direct", "averaged")
    )
    omega, expected = stimulus.carrier_frequency, neuron.cycle(0)

    def rates(state, time, amplitude):
        v, w = state.tolist()
        return v - v**3 / 3 - w + 0.5 + amplitude * math.cos(omega * time), 0.08 * (v + 0.7 - 0.8 * w)

    for amplitude in -stimulus((np.arange(1200) + 0.5) * TAU / omega):
        expected = odeint(rates, expected, [0, TAU / omega], (float(amplitude),), rtol=1e-11, atol=1e-11)[-1]
    expected = expected[0]
    assert abs(direct.mean_field[60] - expected) < min(3e-5, abs(averaged.mean_field[60] - expected) / 5)


def bump(centre, width):
    return Envelope.from_samples(np.exp(-(((GRID - centre) / width) ** 2)))


@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
@pytest.mark.parametrize("seed", range(24))
def test_an_envelope_that_rises_from_nothing_between_two_checks_keeps_the_tolerance(neuron, seed):
    rng = np.random.default_rng(seed)
    steps = Envelope.from_samples(np.repeat([1e-4, 1, 1e-3, 0.5], [1000 + 10 * seed, 20, 700, 30]))
    envelope = [bump(rng.uniform(1, 5), 10 ** rng.uniform(-2, -0.5)), Envelope.beat().inverted(), steps][seed % 3]
    ratio, tolerance = rng.choice([1000, 5000, 20_000]), rng.choice([1e-4, 1e-5, 1e-7])
    stimulus, starts = (
        Stimulus(envelope, 0.4 * ratio * neuron.frequency, neuron.frequency, ratio),
        neuron.cycle(PHASES[:8]),
    )
    # Samples inside every cycle force adaptive steps, whose error is estimated at each.
    fine = amhf.simulate(neuron.model, stimulus, 1, initial=starts, tolerance=1e-9, samples_per_period=2 * ratio)
    quick = [
        amhf.simulate(neuron.model, stimulus, 1, initial=start, tolerance=tolerance).final_state for start in starts
    ]
    assert np.abs((quick - fine.final_state) / cycle_of(neuron).scale).max() < tolerance


@pytest.mark.parametrize("centre", [1, 2, 2.5, 5])
def test_the_band_of_a_narrow_bump_does_not_depend_on_where_it_is(neuron, centre):
    stimulus = Stimulus(bump(centre, 0.05), 19.5, neuron.frequency)
    assert amhf.simulated_locking_interval(neuron.model, stimulus).width == pytest.approx(1.704e-4, rel=2e-3)


@pytest.mark.slow
def test_rounding_is_not_taken_for_an_abrupt_change_in_a_slow_model():
    slow = amhf.reduce(amhf.Model({"v": "v - v^3/3 - w + 0.5", "w": "1e-4*(v + 0.7 - 0.8*w)"}, initial={"v": 1}))
    stimulus = Stimulus(Envelope.from_pulses([(0, 0.01)]), 1e4 * slow.frequency, slow.frequency, 100_000)
    assert not amhf.simulate(slow.model, stimulus, 1, method="averaged", tolerance=1e-11).warnings
