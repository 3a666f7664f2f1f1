"""The clipped carriers, against a fixed-point iteration on a grid."""

import numpy as np
import pytest
from scipy.optimize import brentq

from amhf_widgets import AmhfError, Carrier
from amhf_widgets.waveforms.carrier import ripple_of

PHASES = (np.arange(4096) + 0.5) * 2 * np.pi / 4096
HARMONICS = np.append(np.inf, np.arange(1, 2049))


def iterated(start, power, steps):
    """Ascent on ⟨Φ²⟩ among samples of zero mean, this power and a peak of 1."""
    values = start
    for _ in range(steps):
        y = np.fft.irfft(np.fft.rfft(values) / HARMONICS**2)
        y /= np.abs(y).max()

        def balanced(gain, y=y):
            level = brentq(lambda level: np.clip(gain * (y - level), -1, 1).mean(), -1, 1)
            return np.clip(gain * (y - level), -1, 1)

        values = balanced(brentq(lambda gain: np.mean(balanced(gain) ** 2) - power, 0.1, 1e4))
    return values


def efficacy(values):
    return 2 * np.sum(np.abs(np.fft.rfft(values) / len(values) / HARMONICS) ** 2)


@pytest.mark.parametrize("power", [0.55, 0.84, 0.97])
def test_closed_form_is_the_fixed_point(power):
    assert Carrier.clipped(power)(PHASES) == pytest.approx(iterated(np.cos(PHASES), power, 12), abs=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_ascent_from_noise_finds_nothing_better(seed):
    rng = np.random.default_rng(seed)
    power = rng.uniform(0.52, 0.98)
    found = efficacy(iterated(rng.normal(size=len(PHASES)), power, 25))
    assert found == pytest.approx(Carrier.clipped(power).efficacy, abs=1e-5)


def test_reference_values_and_ends():
    assert Carrier.clipped(0.84).efficacy == pytest.approx(0.77965, abs=5e-6)
    assert Carrier.clipped(0.5) == Carrier.cosine()
    assert Carrier.clipped(1) == Carrier.square()
    assert {Carrier.clipped(power).name for power in (0.5, 0.7, 1)} == {"clipped"}


@pytest.mark.parametrize("power", [0.5 + 1e-12, 0.5 + 1e-6, 0.6, 0.84, 0.999, 1 - 1e-6, 1 - 2e-10])
def test_obeys_the_rules_for_a_carrier(power):
    carrier = Carrier.clipped(power)
    assert carrier.power == pytest.approx(power, abs=1e-13)
    assert carrier(0.0) == 1
    assert carrier(PHASES + np.pi) == pytest.approx(-carrier(PHASES), abs=1e-11)
    assert carrier.antiderivative([0, np.pi, 2 * np.pi - 1e-14]) == pytest.approx(0, abs=1e-12)
    assert np.mean(carrier.antiderivative(PHASES) ** 2) == pytest.approx(carrier.efficacy, rel=1e-6)


@pytest.mark.parametrize("power", [0.501, 0.84, 0.999])
def test_corners_are_where_the_tops_end(power):
    carrier = Carrier.clipped(power)
    flat = carrier(PHASES) ** 2 == 1
    ends = PHASES[np.flatnonzero(np.diff(flat))]
    assert ripple_of(carrier).corners == pytest.approx([0, *ends, 2 * np.pi], abs=2 * np.pi / len(PHASES))


@pytest.mark.parametrize("power", [0.49, 1.01, np.nan, "0.8"])
def test_refuses_a_power_outside_the_family(power):
    with pytest.raises(AmhfError, match="power"):
        Carrier.clipped(power)
