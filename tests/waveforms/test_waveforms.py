import numpy as np
import pytest
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Carrier, Envelope, PeriodicCurve, Stimulus
from amhf_widgets.waveforms import pulses

GRID = (np.arange(40_000) + 0.5) * TAU / 40_000
CARRIERS = [
    Carrier.cosine(),
    Carrier.square(),
    Carrier.triangle(),
    Carrier.biphasic(),
    Carrier.biphasic(0.1, gap=0),
    Carrier.biphasic(0.05, gap=0.2),
    *(Carrier.from_samples(np.random.default_rng(seed).normal(3, 2, 9)) for seed in range(3)),
]


def random_pulses(rng):
    count = rng.integers(1, 7)
    return np.column_stack([rng.uniform(-7, 14, count), rng.uniform(0, 5 / count, count)])


@pytest.mark.parametrize(
    ("carrier", "power", "efficacy"),
    [
        (Carrier.cosine(), 1 / 2, 1 / 2),
        (Carrier.square(), 1, np.pi**2 / 12),
        (Carrier.triangle(), 1 / 3, np.pi**2 / 30),
        (Carrier.biphasic(0.1), 0.2, (np.pi * 0.1) ** 2 * (1 - 4 * 0.1 / 3)),
        (Carrier.biphasic(0.5), 1, np.pi**2 / 12),
    ],
)
def test_carrier_closed_forms(carrier, power, efficacy):
    assert (carrier.power, carrier.efficacy) == pytest.approx((power, efficacy), rel=1e-12)


@pytest.mark.parametrize("carrier", CARRIERS, ids=repr)
def test_every_carrier_is_balanced_and_starts_at_a_zero_of_its_integral(carrier):
    integral = (np.cumsum(carrier(GRID)) - carrier(GRID) / 2) * TAU / len(GRID)
    assert np.abs(carrier(GRID)).max() == pytest.approx(1, abs=1e-3)
    assert abs(carrier(GRID).mean()) < 1e-4
    assert abs(integral.mean()) < 2e-4
    np.testing.assert_allclose(carrier.antiderivative(GRID), integral, atol=3e-4)
    assert carrier.efficacy == pytest.approx(np.mean(integral**2), abs=2e-4)


def test_a_sampled_sine_becomes_the_cosine():
    np.testing.assert_allclose(
        Carrier.from_samples(5 * np.sin(np.arange(512) * TAU / 512))(GRID), np.cos(GRID), atol=1e-4
    )


def test_pulses_wrap_and_merge():
    envelope = Envelope.from_pulses([(6, 1), (2, 1), (2.5, 1), (5, 0)])
    np.testing.assert_allclose(envelope.pulses, [(2, 1.5), (6, 1)])
    assert envelope.power == pytest.approx(2.5 / TAU)
    assert list(envelope([0.1, 1, 3, 6.1, -0.1])) == [1, 0, 1, 1, 1]
    assert (Envelope.from_pulses([]).power, Envelope.from_pulses([(1, TAU)]).pulses) == (0, [(0, TAU)])


@pytest.mark.parametrize(
    "envelope", [Envelope.from_pulses([(1, 2)]), Envelope.sinusoidal(0.8), Envelope.from_samples([0, 0.3, 1, 0.2])]
)
def test_any_envelope_inverts(envelope):
    np.testing.assert_allclose(envelope(GRID) ** 2 + envelope.inverted()(GRID) ** 2, 1, atol=1e-9)
    assert envelope.power == pytest.approx(np.mean(envelope(GRID) ** 2), abs=1e-4)
    assert envelope.inverted().power == pytest.approx(1 - envelope.power)


def test_the_papers_envelopes_fall_on_the_reference_cycles(paper_envelopes):
    for name, cycles in [("optimal", [(26, 58), (570, 152)]), ("two pulses", [(0, 105), (500, 105)])]:
        realised = Stimulus(paper_envelopes[name], 1, 1).envelope
        np.testing.assert_allclose(np.array(realised.pulses) * 1000 / TAU, cycles, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Rounding to")
@pytest.mark.parametrize("seed", range(60))
def test_a_stimulus_is_realised_in_whole_balanced_cycles(seed):
    rng = np.random.default_rng(seed)
    envelope = Envelope.from_pulses(random_pulses(rng)) if seed % 4 else Envelope.from_samples(rng.random(7))
    ratio = int(rng.integers(1, 120))
    stimulus = Stimulus(envelope, 3.0, 0.7, ratio, CARRIERS[seed % len(CARRIERS)])
    cycles = stimulus((np.arange(ratio)[:, None] + GRID[::20] / TAU) * stimulus.period / ratio - stimulus.period)
    assert np.abs(cycles.mean(axis=1)).max() < 3e-3
    assert np.abs(cycles).max() <= 3
    assert np.mean(cycles**2) == pytest.approx(stimulus.power, rel=5e-3)
    assert abs(stimulus.envelope.power - envelope.power) <= 0.5 / ratio + 1e-12
    assert Stimulus(stimulus.envelope, 1, 1, ratio).envelope == stimulus.envelope
    assert Stimulus(envelope.inverted(), 1, 1, ratio).envelope.power == pytest.approx(1 - stimulus.envelope.power)


def test_a_curve_interpolates_and_repeats():
    z = PeriodicCurve.from_samples(1 + np.sin(np.arange(128) * TAU / 128))
    np.testing.assert_allclose(z(GRID - 3 * TAU), 1 + np.sin(GRID), atol=1e-7)
    np.testing.assert_allclose(z.derivative(GRID), np.cos(GRID), atol=1e-5)
    assert (z.mean, *z.bounds) == pytest.approx((1, 0, 2), abs=1e-9)
    assert isinstance(z(1), float)


@pytest.mark.parametrize("seed", range(20))
def test_editing_pulses_keeps_the_power(seed):
    rng = np.random.default_rng(seed)
    power, present = rng.random(), tuple(map(tuple, random_pulses(rng)))
    for edit in (
        pulses.added,
        lambda p: pulses.moved(p, 0, 2.0),
        lambda p: pulses.resized(p, 0, rng.uniform(-1, 9), 1),
    ):
        present = pulses.with_power(edit(present), power)
        assert Envelope.from_pulses(present).power == pytest.approx(power, abs=1e-10)


ON = Envelope.from_pulses([(0, 1)])


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("amplitude", lambda: Stimulus(ON, -1, 1)),
        ("amplitude", lambda: Stimulus(ON, np.nan, 1)),
        ("amplitude", lambda: Stimulus(ON, "1", 1)),
        ("frequency", lambda: Stimulus(ON, 1, 0)),
        ("frequency", lambda: Stimulus(ON, 1, np.inf)),
        ("carrier_ratio", lambda: Stimulus(ON, 1, 1, 10.5)),
        ("carrier_ratio", lambda: Stimulus(ON, 1, 1, 0)),
        ("carrier_ratio", lambda: Stimulus(ON, 1, 1, 10**12)),
        ("carrier", lambda: Stimulus(ON, 1, 1, carrier="cosine")),
        ("envelope", lambda: Stimulus([(0, 1)], 1, 1)),
        ("time", lambda: Stimulus(ON, 1, 1)(np.nan)),
        ("pulses", lambda: Envelope.from_pulses([(0, -1)])),
        ("pulses", lambda: Envelope.from_pulses([(0, 7)])),
        ("pulses", lambda: Envelope.from_pulses([0, 1])),
        ("pulses", lambda: Envelope.from_pulses([(np.nan, 1)])),
        ("values", lambda: Envelope.from_samples([0, 2])),
        ("values", lambda: Carrier.from_samples([1, 1, 1])),
        ("width", lambda: Carrier.biphasic(0.6)),
        ("gap", lambda: Carrier.biphasic(0.4, 0.3)),
        ("values", lambda: PeriodicCurve.from_samples([1, np.inf, 2])),
        ("values", lambda: PeriodicCurve.from_samples([[1, 2, 3]])),
        ("phase", lambda: ON(np.inf)),
    ],
)
def test_bad_input_is_refused_by_name(name, call):
    with pytest.raises(amhf.AmhfError, match=name):
        call()
