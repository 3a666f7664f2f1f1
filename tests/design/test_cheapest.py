"""`cheapest_stimulus` and `rival_powers`, against linear programs, closed forms and exhaustive search."""

import itertools
import re

import numpy as np
import pytest
from scipy.optimize import linprog

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning, Carrier, Envelope, PeriodicCurve, Stimulus, locking_interval
from amhf_widgets.design.rivals import rival_powers
from amhf_widgets.design.stimuli import cheapest_stimulus

PHASES = np.arange(240) * 2 * np.pi / 240
COSINE = Carrier.cosine()
CAP = 100.0
PULL = (CAP / 1000) ** 2 / 4
"""The shift of frequency for c = 1, with a cosine carrier at the cap, Ω = 1 and the default ratio."""
SHAPES = {
    "sine": np.sin(PHASES),
    "lopsided": 3 * np.exp(6 * (np.cos(PHASES - 2) - 1)) - np.exp(2 * (np.cos(PHASES - 3.2) - 1)),
    "two humps": np.sin(2 * PHASES) + 0.6 * np.cos(3 * PHASES + 1) + 0.3 * np.sin(PHASES) + 0.2,
    "positive": 1.6 + np.sin(PHASES) + 0.5 * np.cos(2 * PHASES + 1),
    "negative": -1.6 + np.sin(PHASES) + 0.5 * np.cos(2 * PHASES + 1),
    "plateaus": np.interp(PHASES, [0, 0.3, 1.1, 1.4, 3, 3.3, 5.3, 5.6], [0, 1, 1, 0, 0, -1, -1, 0], period=2 * np.pi),
}
CURVES = {name: PeriodicCurve.from_samples(values) for name, values in SHAPES.items()}
SINE = CURVES["sine"]


def linear_program(values, low, high, frequency=1.0, pull=PULL, stride=6):
    """The least ⟨ψ²⟩ over every graded envelope on the samples' grid, and over the shifts."""
    size = len(values)

    def solve(shift):
        rows = np.array([-np.roll(values, -shift), values]) / size
        limits = np.array([low - frequency, frequency - high]) * frequency / pull
        result = linprog(np.ones(size) / size, A_ub=rows, b_ub=limits, bounds=(0, 1))
        return result.fun if result.success else np.inf

    coarse = sorted(range(0, size, stride), key=solve)[:2]
    return min(solve(shift + step) for shift in coarse for step in range(-3, 4))


def covers(z, stimulus, low, high):
    band = locking_interval(z, stimulus)
    return band.low <= low and high <= band.high


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("lopsided", -0.3, 0.2),
        ("lopsided", -0.38, 0.02),
        ("lopsided", 0.05, 0.15),
        ("lopsided", -0.3, -0.3),
        ("two humps", -0.3, 0.15),
        ("two humps", -0.1, 0.2),
        ("positive", -0.75, -0.25),
        ("positive", -1.3, -1.2),
        ("negative", 0.17, 0.6),
        ("plateaus", -0.15, 0.3),
    ],
)
def test_fixed_frequency_matches_the_linear_program(name, low, high):
    low, high = 1 + low * PULL, 1 + high * PULL
    best = cheapest_stimulus(CURVES[name], low, high, CAP, frequency=1.0, carrier=COSINE)
    assert (best.frequency, best.carrier) == (1, COSINE)
    assert covers(CURVES[name], best, low, high)
    assert best.power / (CAP**2 / 2) == pytest.approx(linear_program(SHAPES[name], low, high), abs=1e-3)


def test_both_edges_bind_across_a_duality_gap():
    """Mixing envelopes of different shifts looks cheaper than any one of them, but is no envelope."""
    values = 0.4 + 1.1 * np.cos(2 * PHASES + 2) + 0.8 * np.cos(4 * PHASES) + 0.7 * np.cos(6 * PHASES + 2)
    z, most, least = PeriodicCurve.from_samples(values), 0.445, -0.247
    low, high = 1 - most * PULL, 1 - least * PULL
    relaxed = []
    for weight in np.linspace(0, 1, 41):
        switching = np.array([weight * np.roll(values, -shift) - (1 - weight) * values for shift in range(240)])
        reach = np.cumsum(-np.sort(-switching), axis=1).max(axis=0) / 240
        relaxed.append((1 + np.argmax(reach >= weight * most - (1 - weight) * least)) / 240)
    truth = linear_program(values, low, high, stride=2)
    assert max(relaxed) < truth - 0.005
    best = cheapest_stimulus(z, low, high, CAP, frequency=1.0, carrier=COSINE)
    assert best.power / (CAP**2 / 2) == pytest.approx(truth, rel=0.01)


def test_chosen_frequency_and_carrier_beat_their_neighbours_in_the_linear_program():
    z, values, low, high = CURVES["lopsided"], SHAPES["lopsided"], 1 - 0.35 * PULL, 1 + 0.35 * PULL
    best = cheapest_stimulus(z, low, high, CAP)

    def least_power(frequency, carrier):
        return CAP**2 * carrier.power * linear_program(values, low, high, frequency, 2 * PULL * carrier.efficacy)

    assert best.power == pytest.approx(least_power(best.frequency, best.carrier), rel=2e-3)
    for sign in (-1, 1):
        assert best.power < least_power(best.frequency + sign * 0.02 * PULL, best.carrier)
        assert best.power < least_power(best.frequency, Carrier.clipped(best.carrier.power + sign * 0.06))


@pytest.mark.parametrize("ratio", [1000, 200_000])
def test_sine_has_the_closed_form(ratio):
    half = PULL * np.sin(0.2 * np.pi) / np.pi * (1 - 1e-7)
    best = cheapest_stimulus(SINE, 1 - half, 1 + half, ratio / 10, ratio, carrier=COSINE)
    assert best.frequency == pytest.approx(1, abs=1e-9)
    assert best.power == pytest.approx((ratio / 10) ** 2 * 0.2 / 2, rel=1e-4)


def test_undoes_the_optimal_stimulus_of_the_paper():
    reduction = amhf.reduce(amhf.models.fitzhugh_nagumo())
    z = reduction.effective_prc
    paper = Stimulus(amhf.optimal_envelope(z, 0.21).envelope, 19.5, reduction.frequency)
    band = locking_interval(z, paper)
    low, high = band.low + 1e-9, band.high - 1e-9
    assert cheapest_stimulus(z, low, high, 19.5, carrier=COSINE).power == pytest.approx(paper.power, rel=2e-4)
    assert cheapest_stimulus(z, low, high, 19.5).power < 0.8 * paper.power


def test_sharp_peaks_narrower_than_the_survey():
    """A relaxation oscillator gains little from more power, so a slightly wrong shift costs much."""
    reduction = amhf.reduce(amhf.models.van_der_pol(mu=100))
    z, envelope = reduction.effective_prc, amhf.optimal_envelope(reduction.effective_prc, 0.1).envelope
    known = Stimulus(envelope, 18.7, reduction.frequency, 100_000, Carrier.square())
    band = locking_interval(z, known)
    best = cheapest_stimulus(z, band.low, band.high, 18.7, 100_000, carrier=Carrier.square())
    assert best.power == pytest.approx(known.power, rel=2e-3)


@pytest.mark.filterwarnings("ignore:Rounding to")
@pytest.mark.parametrize("seed", range(16))
def test_covers_and_costs_no_more_than_a_stimulus_known_to_cover(seed):
    rng = np.random.default_rng(seed)
    waves = [rng.normal() * np.cos(k * PHASES + rng.uniform(0, 7)) / k for k in range(1, 6)]
    z, ratio = PeriodicCurve.from_samples(2 * rng.normal() + sum(waves)), int(rng.choice([50, 77, 200, 1000]))
    known = Stimulus(Envelope.from_pulses(rng.uniform([0, 0.2], [7, 1.5], (2, 2))), ratio / 20, 1.0, ratio)
    band = locking_interval(z, known)
    low, high = band.low + 0.01 * band.width, band.high - 0.01 * band.width
    best = cheapest_stimulus(z, low, high, known.amplitude, ratio, 1.0 if seed % 2 else None)
    assert covers(z, best, low, high)
    assert best.amplitude <= known.amplitude
    assert best.power < known.power
    assert best.envelope.is_on_off
    weaker = Stimulus(best.envelope, best.amplitude * (1 - 1e-5), best.frequency, ratio, best.carrier)
    assert not covers(z, weaker, low, high)


@pytest.mark.parametrize(("name", "low", "high"), [("lopsided", -0.3, 0.15), ("two humps", -0.2, 0.12)])
def test_matches_exhaustive_search_over_ten_cycles(name, low, high):
    z, low, high, powers = CURVES[name], 1 + low * PULL, 1 + high * PULL, []
    for rest in itertools.product([0, 1], repeat=9):
        pulses = [(cycle * np.pi / 5, np.pi / 5) for cycle in np.flatnonzero([1, *rest])]
        trial = Stimulus(Envelope.from_pulses(pulses), 1.0, 1.0, 10)
        band = locking_interval(z, trial)
        if band.low <= low and high <= band.high:
            powers.append(trial.power * max((1 - low) / (1 - band.low), (high - 1) / (band.high - 1)))
    assert cheapest_stimulus(z, low, high, 1.0, 10, 1.0, COSINE).power == pytest.approx(min(powers), rel=1e-6)


@pytest.mark.parametrize("frequency", [None, 1.25])
def test_one_frequency_needs_no_force(frequency):
    best = cheapest_stimulus(SINE, 1.25, 1.25, CAP, frequency=frequency)
    assert (best.power, best.frequency) == (0, 1.25)
    assert rival_powers(SINE, 1.25, 1.25, CAP, frequency=frequency).pulse == 0


def reachable(message):
    return map(float, re.search(r"locks from (\S+) to ([\d.]*\d)", message).groups())


@pytest.mark.parametrize(("frequency", "carrier"), [(None, None), (1.0, None), (0.997, COSINE)])
def test_refusal_gives_a_band_and_an_amplitude_that_work(frequency, carrier):
    z, low, high = CURVES["lopsided"], 0.998, 1.002
    with pytest.raises(AmhfError, match="out of reach") as refusal:
        cheapest_stimulus(z, low, high, CAP, 1000, frequency, carrier)
    needed = float(re.search(r"Raise amplitude to (\S+),", str(refusal.value))[1])
    assert covers(z, cheapest_stimulus(z, low, high, needed, 1000, frequency, carrier), low, high)
    with pytest.raises(AmhfError, match="out of reach"):
        cheapest_stimulus(z, low, high, 0.998 * needed, 1000, frequency, carrier)
    low, high = reachable(str(refusal.value))
    assert covers(z, cheapest_stimulus(z, low, high, CAP, 1000, frequency, carrier), low, high)


@pytest.mark.parametrize(("low", "high"), [(0.9999, 1.0001), (1.0001, 1.0002), (0.999, 0.99999)])
def test_curve_of_one_sign_cannot_reach_across_the_stimulus(low, high):
    z = CURVES["positive"]
    with pytest.raises(AmhfError, match=r"at any amplitude.*frequency=None") as refusal:
        cheapest_stimulus(z, low, high, CAP, frequency=1.0)
    assert covers(z, cheapest_stimulus(z, low, high, CAP), low, high)
    low, high = reachable(str(refusal.value))
    assert covers(z, cheapest_stimulus(z, low, high, CAP, frequency=1.0), low, high)


def test_rivals_on_a_sine_have_closed_forms():
    # One pulse has G = (2/π) sin πp, and sinusoidal modulation has G = 1/2 at the power 3/8.
    def powers(gain, **options):
        found = rival_powers(SINE, 1 - gain * PULL / 2, 1 + gain * PULL / 2, CAP, **options)
        return [power and power / (CAP**2 / 2) for power in (found.pulse, found.sinusoidal)]

    assert powers(0.3) == pytest.approx([np.arcsin(0.15 * np.pi) / np.pi, 0.6 * 3 / 8], rel=1e-3)
    assert powers(0.55) == [pytest.approx(np.arcsin(0.275 * np.pi) / np.pi, rel=2e-3), None]
    assert powers(0.65) == [None, None]
    assert powers(0.3, frequency=1 + 0.05 * PULL) == pytest.approx(powers(0.4), rel=1e-3)


@pytest.mark.parametrize("frequency", [None, 1.0])
def test_rival_pulse_is_the_best_of_every_width_and_never_wins(frequency):
    z, low, high, powers = CURVES["two humps"], 1 - 0.2 * PULL, 1 + 0.14 * PULL, []
    for count in range(1, 200):
        trial = Stimulus(Envelope.from_pulses([(0, count * np.pi / 100)]), 20.0, 1.0, 200)
        band = locking_interval(z, trial)
        if frequency is None:
            powers.append((high - low) / band.width * trial.power if band.width > high - low else np.inf)
        elif band.low <= low and high <= band.high:
            powers.append(trial.power * max((1 - low) / (1 - band.low), (high - 1) / (band.high - 1)))
    pulse = rival_powers(z, low, high, 20.0, 200, frequency).pulse
    assert pulse == pytest.approx(min(powers), rel=1e-3)
    assert cheapest_stimulus(z, low, high, 20.0, 200, frequency, COSINE).power <= pulse * (1 + 1e-9)


def test_cautions_come_once():
    with pytest.warns(AmhfWarning, match="too large") as caught:
        cheapest_stimulus(SINE, 0.9, 1.1, 2000.0)
    assert len(caught) == 1


@pytest.mark.parametrize("function", [cheapest_stimulus, rival_powers])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("z", [1, 2, 3]),
        ("low", 0),
        ("low", 1.1),
        ("high", np.inf),
        ("amplitude", -1),
        ("carrier_ratio", 0),
        ("frequency", 0),
    ],
)
def test_refuses_by_name(function, name, value):
    with pytest.raises(AmhfError, match=f"^{name} "):
        function(**{"z": SINE, "low": 1.0, "high": 1.0001, "amplitude": CAP, name: value})


@pytest.mark.filterwarnings("ignore:The samples are too coarse")
@pytest.mark.parametrize(("seed", "count"), [(2, 2000), (7, 500), (0, 2000)])
def test_a_rough_curve_has_a_design_and_its_true_band(seed, count):
    phases = np.arange(count) / count * 2 * np.pi
    values = np.sin(phases) + np.random.default_rng(seed).normal(0, 0.3, count)
    z = amhf.MeasuredCurve(phases, values, kind="effective", smoothing=0)
    stimulus = amhf.cheapest_stimulus(z, 0.15999, 0.16001, 20)
    band, pushes = amhf.locking_interval(z, stimulus), amhf.interaction(z, stimulus, np.linspace(0, 2 * np.pi, 200_000))
    assert band.low <= 0.15999 < 0.16001 <= band.high
    assert band.width == pytest.approx(stimulus.frequency * stimulus.strength**2 * np.ptp(pushes), rel=1e-5)
