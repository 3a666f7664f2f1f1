"""`locking_time`, against Adler's closed form and direct simulation."""

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets import AmhfError, Envelope, PeriodicCurve, Stimulus, locking_interval
from amhf_widgets.locking.timing import locking_time

PHASES = np.arange(256) * 2 * np.pi / 256
SINE = PeriodicCurve.from_samples(np.sin(PHASES))
STIMULUS = Stimulus(Envelope.from_pulses([(1.0, 1.2)]), 100.0, 1.0)
BAND = locking_interval(SINE, STIMULUS)


def adler(detuning, tolerance):
    """The median time for χ′ = detuning − sin χ."""
    stable, unstable = np.arcsin(detuning), np.pi - np.arcsin(detuning)
    starts = unstable - (np.arange(100_000) + 0.5) * 2 * np.pi / 100_000
    ends = np.clip(starts, stable - tolerance, stable + tolerance)
    clock = np.log(np.abs(np.sin((np.array([starts, ends]) - unstable) / 2) / np.sin(([starts, ends] - stable) / 2)))
    return np.median(clock[1] - clock[0]) / np.cos(stable)


@pytest.mark.parametrize("tolerance", [0.01, 0.1, 0.7])
def test_adler_equation(tolerance):
    detunings = np.array([-0.999, -0.9, -0.4, 0, 0.2, 0.7, 0.99])
    times = locking_time(SINE, STIMULUS, 1 + detunings * BAND.width / 2, tolerance)
    assert times * BAND.width / 2 == pytest.approx([adler(value, tolerance) for value in detunings], rel=3e-3)


@pytest.mark.parametrize("harmonic", [2, 5])
def test_several_locked_phases_scale_like_one(harmonic):
    z = PeriodicCurve.from_samples(np.sin(harmonic * np.arange(600) * 2 * np.pi / 600))
    stimulus = Stimulus(Envelope.from_pulses([(1.0, 0.4)]), 100.0, 1.0)
    band = locking_interval(z, stimulus)
    times = locking_time(z, stimulus, [band.low, 1 + 0.3 * band.width, band.high])
    expected = [adler(value, 0.1 * harmonic) / harmonic for value in (-0.999999, 0.6, 0.999999)]
    assert times * band.width / 2 == pytest.approx(expected, rel=0.015)


def test_direct_simulation():
    model = amhf.models.stuart_landau()
    reduction = amhf.reduce(model)
    z = reduction.effective_prc
    stimulus = Stimulus(amhf.optimal_envelope(z, 0.3).envelope, 30.0, 1.0, 200)
    natural = 1 + 0.3 * locking_interval(z, stimulus).width
    starts = reduction.cycle((np.arange(60) + 0.5) * np.pi / 60)  # z_eff repeats after π
    run = amhf.simulate(model, stimulus, 400, initial=starts, parameters={"omega": natural}, keep_states=True)
    points = run.states @ [1, 1j]
    periods = np.argmax(np.abs(np.angle(points / points[-1])) < 0.1, axis=0)
    assert locking_time(z, stimulus, natural) == pytest.approx(np.median(periods) * stimulus.period, rel=0.04)


def test_finite_exactly_on_the_band_and_shaped_like_the_input():
    frequencies = [[BAND.low, BAND.high], [np.nextafter(BAND.low, 0), np.nextafter(BAND.high, 2)]]
    assert np.isfinite(locking_time(SINE, STIMULUS, frequencies)).tolist() == [[True, True], [False, False]]
    assert isinstance(locking_time(SINE, STIMULUS, 1.0), float)
    assert locking_time(SINE, STIMULUS, []).shape == (0,)


@pytest.mark.parametrize("pulses", [[], [(0, 2 * np.pi)]])
def test_nothing_locks_without_modulation(pulses):
    assert locking_time(SINE, Stimulus(Envelope.from_pulses(pulses), 100.0, 1.0), 1.0) == np.inf


@pytest.mark.parametrize(
    ("name", "value"), [("natural_frequency", [1, np.nan]), ("natural_frequency", -1), ("tolerance", 0), ("z", None)]
)
def test_refuses_by_name(name, value):
    with pytest.raises(AmhfError, match=f"^{name} "):
        locking_time(**{"z": SINE, "stimulus": STIMULUS, "natural_frequency": 1.0, name: value})
