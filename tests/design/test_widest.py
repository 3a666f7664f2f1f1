"""`optimal_stimulus`, against reference values, closed forms and exhaustive search."""

import itertools

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning, Carrier, Envelope, PeriodicCurve, Stimulus, locking_interval
from amhf_widgets.design.rivals import compare_carriers
from amhf_widgets.design.stimuli import optimal_stimulus

PHASES = np.arange(256) * 2 * np.pi / 256
SINE = PeriodicCurve.from_samples(np.sin(PHASES))


def random_curve(rng):
    waves = [rng.normal() * np.cos(k * PHASES + rng.uniform(0, 7)) / k for k in range(1, 6)]
    return PeriodicCurve.from_samples(rng.normal() + sum(waves))


def paper_design(share):
    """The model, its z_eff, the paper's stimulus and the optimal one at this power over I₀²."""
    model = amhf.models.fitzhugh_nagumo()
    reduction = amhf.reduce(model)
    z = reduction.effective_prc
    paper = Stimulus(amhf.optimal_envelope(z, 2 * share).envelope, 19.5, reduction.frequency)
    return model, z, paper, optimal_stimulus(z, share * 19.5**2, 19.5, reduction.frequency)


@pytest.mark.parametrize(
    ("share", "carrier_power", "envelope_power", "advantage"),
    [(0.025, 0.60, 0.042, 1.009), (0.105, 0.84, 0.125, 1.213), (0.225, 0.905, 0.249, 1.469)],
)
def test_reference_table(share, carrier_power, envelope_power, advantage):
    _, z, paper, best = paper_design(share)
    assert best.carrier.power == pytest.approx(carrier_power, abs=0.006)
    assert best.envelope.power == pytest.approx(envelope_power, abs=0.0011)
    assert locking_interval(z, best).width / locking_interval(z, paper).width == pytest.approx(advantage, abs=0.001)


def test_beats_the_paper_in_direct_simulation():
    model, _, paper, best = paper_design(0.105)
    theirs, ours = (amhf.simulated_locking_interval(model, stimulus, "I").width for stimulus in (paper, best))
    assert ours / theirs == pytest.approx(1.218, abs=0.004)


@pytest.mark.parametrize(("share", "ratio"), [(0.2, 1000), (0.00123, 100_000), (0.31, 100_000)])
def test_sine_with_a_pinned_carrier_has_the_closed_form(share, ratio):
    amplitude = ratio / 10
    best = optimal_stimulus(SINE, share * amplitude**2 / 2, amplitude, 1.0, ratio, Carrier.cosine())
    assert best.carrier == Carrier.cosine()
    assert locking_interval(SINE, best).width == pytest.approx(0.01 / 4 * 2 / np.pi * np.sin(np.pi * share), rel=1e-6)
    ((start, width),) = best.envelope.pulses
    assert start + width / 2 == pytest.approx(1.5 * np.pi, abs=2 * np.pi / ratio)


@pytest.mark.parametrize("carrier", [None, Carrier.cosine(), Carrier.biphasic(0.1)])
def test_power_past_the_peak_is_left_unspent(carrier):
    best = optimal_stimulus(SINE, 1e9, 50.0, 1.0, carrier=carrier)
    assert best.carrier == (carrier or Carrier.square())
    assert (best.amplitude, best.envelope.power) == pytest.approx((50, 0.5))


def test_no_power_and_less_than_one_cycle():
    assert optimal_stimulus(SINE, 0, 50.0, 1.0).power == 0
    faint = optimal_stimulus(SINE, 1e-3, 50.0, 1.0)
    assert (faint.power, faint.envelope.power) == pytest.approx((1e-3, 1e-3))


@pytest.mark.filterwarnings("ignore:Rounding to", "ignore:The carrier .* is too slow")
@pytest.mark.parametrize("seed", range(12))
def test_keeps_the_limits_and_never_loses_to_the_cosine(seed):
    rng = np.random.default_rng(seed)
    z, ratio = random_curve(rng), int(rng.choice([7, 50, 128, 1000, 3000]))
    cap, share = ratio / 20, rng.integers(1, ratio) / ratio
    paper = Stimulus(amhf.optimal_envelope(z, share).envelope, cap, 1.0, ratio)
    free, pinned = (optimal_stimulus(z, paper.power, cap, 1.0, ratio, carrier) for carrier in (None, Carrier.cosine()))
    for best in (free, pinned):
        assert best.power <= paper.power
        assert best.amplitude <= cap
    widths = [locking_interval(z, stimulus).width for stimulus in (paper, pinned, free)]
    assert widths[0] * (1 - 1e-9) <= widths[1] <= widths[2] * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_matches_exhaustive_search_over_ten_cycles(seed):
    rng = np.random.default_rng(seed)
    z, power = random_curve(rng), rng.uniform(0.01, 0.06)
    widths = []
    for rest in itertools.product([0, 1], repeat=9):
        on = np.flatnonzero([1, *rest])
        envelope = Envelope.from_pulses([(cycle * np.pi / 5, np.pi / 5) for cycle in on])
        widths.append(min(0.25, 2 * power / envelope.power) / 400 * amhf.envelope_gain(z, envelope))
    best = optimal_stimulus(z, power, 0.5, 1.0, 10, Carrier.cosine())
    assert locking_interval(z, best).width == pytest.approx(max(widths), rel=1e-6)


def test_comparison_ranks_the_optimal_carrier_first():
    carriers = [None, Carrier.cosine(), Carrier.square(), Carrier.triangle(), Carrier.biphasic(0.05)]
    choices = compare_carriers(SINE, 400.0, 50.0, 1.0, 1000, carriers)
    assert [choice.stimulus.carrier for choice in choices[1:]] == carriers[1:]
    assert all(choice.band == locking_interval(SINE, choice.stimulus) for choice in choices)
    assert all(choice.band.width < choices[0].band.width for choice in choices[1:])
    assert choices[-1].stimulus.power == pytest.approx(50**2 * 0.1 / 2)


def test_cautions_come_once():
    with pytest.warns(AmhfWarning, match="too large") as caught:
        optimal_stimulus(SINE, 1e5, 2000.0, 1.0)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("z", np.sin),
        ("z", PeriodicCurve.from_samples([2, 2, 2])),
        ("power", -1),
        ("power", np.inf),
        ("amplitude", 0),
        ("amplitude", 1e200),
        ("frequency", np.nan),
        ("carrier_ratio", 1),
        ("carrier_ratio", 10.5),
        ("carrier", "square"),
    ],
)
def test_refuses_by_name(name, value):
    with pytest.raises(AmhfError, match=f"^{name} "):
        optimal_stimulus(**{"z": SINE, "power": 1.0, "amplitude": 5.0, "frequency": 1.0, name: value})
