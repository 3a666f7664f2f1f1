import numpy as np
import pytest
from truth import TAU, brute_gain, random_samples

import amhf_widgets as amhf
from amhf_widgets import Envelope, PeriodicCurve, Stimulus
from amhf_widgets.design import switching_function
from amhf_widgets.waveforms.curve import spline_of

GRID = np.arange(256) * TAU / 256
SINE = PeriodicCurve.from_samples(np.sin(GRID))


@pytest.mark.parametrize(
    ("power", "gain", "shift", "threshold", "pulses"),
    [
        (0.05, 1.420485, 0.942, 26.12, [(0.6428, 0.05)]),
        (0.10, 2.526066, 1.006, 17.60, [(0.6091, 0.1)]),
        (0.21, 3.735656, 1.107, 7.81, [(0.0260, 0.0585), (0.5699, 0.1515)]),
        (0.40, 4.369581, 1.335, 0.71, [(0.5153, 0.2131), (0.9439, 0.1869)]),
    ],
)
def test_reference_envelopes(neuron, power, gain, shift, threshold, pulses):
    best = amhf.optimal_envelope(neuron.effective_prc, power)
    assert best.gain == pytest.approx(gain, rel=1e-6)
    assert best.shift == pytest.approx(shift, abs=1e-3)
    assert best.threshold == pytest.approx(threshold, abs=0.01)
    np.testing.assert_allclose(np.array(best.envelope.pulses) / TAU, pulses, atol=1.5e-4)


def test_reference_candidates(neuron):
    found = [(s.shift, s.gain) for s in amhf.pontryagin_candidates(neuron.effective_prc, 0.4)]
    np.testing.assert_allclose(found, [(1.335, 4.3696), (4.488, 4.1247), (3.160, 3.6352), (2.724, 3.3983)], atol=6e-4)


def test_the_power_curve(neuron):
    z, curve = neuron.effective_prc, amhf.power_curve(neuron.effective_prc)
    assert curve.peak.envelope.power == pytest.approx(0.448, abs=5e-4)
    assert curve.peak.gain == pytest.approx(4.38754, rel=1e-5)
    assert [len(amhf.optimal_envelope(z, power).envelope.pulses) for power in (0.137, 0.139)] == [1, 2]
    for found in curve.candidates[::5]:
        assert [brute_gain(z, s.envelope) for s in found] == pytest.approx([s.gain for s in found], abs=5e-3)


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2)])
def test_the_power_curve_has_the_candidates_of_each_power(neuron, ratio):
    z, powers = neuron.effective_prc, [0.4, 0, 1e-9, 0.4, 1, *np.linspace(0.02, 0.98, 35)]
    for power, found in zip(powers, amhf.power_curve(z, powers, ratio).candidates, strict=True):
        assert list(found) == amhf.pontryagin_candidates(z, power, ratio)
        assert found[0] == amhf.optimal_envelope(z, power, ratio)


def test_a_solution_takes_few_level_sets(neuron, monkeypatch):
    calls, solve = [], switching_function.best_set
    monkeypatch.setattr(switching_function, "best_set", lambda *arguments: calls.append(1) or solve(*arguments))
    curve = amhf.power_curve(PeriodicCurve(spline_of(neuron.effective_prc).polynomial))
    assert len(calls) < 5 * sum(map(len, curve.candidates))


@pytest.mark.parametrize("power", [1e-9, 0.05, 0.2, 1 - 1e-9])
def test_a_plateau_of_equal_shifts_gives_one_solution(power):
    assert len(amhf.pontryagin_candidates(PeriodicCurve.from_samples(np.clip(np.sin(GRID), 0, 0.5)), power)) == 1


@pytest.mark.parametrize("power", [1e-6, 0.01, 0.3, 0.5, 0.85])
def test_closed_forms(power):
    best = amhf.optimal_envelope(SINE, power)
    [(start, width)] = best.envelope.pulses
    assert ((start + width / 2) % TAU, best.shift) == pytest.approx((0.75 * TAU, np.pi), abs=1e-5)
    assert best.threshold == pytest.approx(2 * np.cos(np.pi * power), abs=1e-6)
    assert best.gain == pytest.approx(2 / np.pi * np.sin(np.pi * power), rel=1e-6)


@pytest.mark.parametrize("power", [0.01, 0.3, 0.5, 0.85])
def test_stuart_landau(power):
    best = amhf.optimal_envelope(amhf.reduce(amhf.models.stuart_landau()).effective_prc, power)
    (first, one), (second, other) = best.envelope.pulses
    assert (second - first, one) == pytest.approx((np.pi, other), abs=1e-4)
    assert best.gain == pytest.approx(4 / np.pi * np.sin(np.pi * power), rel=1e-6)


@pytest.mark.parametrize("power", [0, 1e-13, 1e-4, 0.1, 0.5, 0.77, 1 - 1e-9, 1])
@pytest.mark.parametrize(
    "values",
    [
        0 * GRID,
        0 * GRID + 3,
        GRID > 2,
        np.clip(np.sin(GRID), 0, 0.5),
        np.sin(3 * GRID),
        np.abs(GRID - np.pi),
        GRID == 0,
    ],
)
def test_ties_and_flat_stretches(values, power):
    z = PeriodicCurve.from_samples(values)
    best = amhf.optimal_envelope(z, power)
    assert best.envelope.power == pytest.approx(power, abs=1e-12)
    assert best.gain == pytest.approx(brute_gain(z, best.envelope), abs=1e-3)
    assert np.isfinite([best.shift, best.threshold]).all()


@pytest.mark.parametrize("seed", range(25))
def test_properties_on_random_curves(seed):
    rng = np.random.default_rng(seed)
    values, power = random_samples(rng, harmonics=2 + seed % 7), round(rng.uniform(0.02, 0.98), 3)
    z = PeriodicCurve.from_samples(values)
    best = amhf.optimal_envelope(z, power)
    fine = z(np.arange(1000) * TAU / 1000)
    searched = max(np.sort(np.roll(fine, -d) - fine)[-round(power * 1000) :].sum() / 1000 for d in range(1000))
    assert best.gain == pytest.approx(searched, rel=5e-4)
    assert best.gain == pytest.approx(amhf.envelope_gain(z, best.envelope), rel=1e-9)
    assert best.gain == pytest.approx(amhf.optimal_envelope(z, 1 - power).gain, rel=1e-8)
    moved = PeriodicCurve.from_samples(7 - np.roll(values, rng.integers(256)))
    assert best.gain == pytest.approx(amhf.optimal_envelope(moved, power).gain, rel=1e-8)
    for _ in range(10):
        cuts = np.sort(rng.random((2, 4)), axis=1)
        widths, gaps = np.diff(cuts, prepend=0) / cuts[:, -1:] * [[power], [1 - power]] * TAU
        rival = Envelope.from_pulses(zip(np.cumsum(widths + gaps) - widths, widths, strict=True))
        assert amhf.envelope_gain(z, rival) <= best.gain * (1 + 1e-9)
    smooth = Envelope.from_samples(rng.random(12))
    assert amhf.envelope_gain(z, smooth) == pytest.approx(brute_gain(z, smooth), rel=1e-4)
    assert amhf.envelope_gain(z, smooth) < amhf.optimal_envelope(z, smooth.power).gain


@pytest.mark.parametrize(
    ("name", "amplitude", "edges"),
    [
        ("optimal", 10, (-4.2403e-4, 1.6270e-4)),
        ("optimal", 19.5, (-1.6124e-3, 6.1867e-4)),
        ("two pulses", 19.5, (-1.1493e-3, 4.4652e-4)),
    ],
)
def test_reference_locking_edges(neuron, paper_envelopes, name, amplitude, edges):
    band, inverted = (
        amhf.locking_interval(neuron.effective_prc, Stimulus(envelope, amplitude, neuron.frequency))
        for envelope in (paper_envelopes[name], paper_envelopes[name].inverted())
    )
    assert (band.low - neuron.frequency, band.high - neuron.frequency) == pytest.approx(edges, rel=5e-5)
    assert inverted.width == pytest.approx(band.width, rel=1e-9)


def test_h_and_the_locked_phases_in_closed_form():
    stimulus = Stimulus(Envelope.from_pulses([(np.pi, np.pi)]), 100, 1)  # c = −cos(χ)/π
    np.testing.assert_allclose(amhf.interaction(SINE, stimulus, GRID), -np.cos(GRID) / (4 * np.pi), atol=1e-9)
    edge = amhf.locking_interval(SINE, stimulus).high - 1
    assert edge == pytest.approx(0.01 / (4 * np.pi))
    for share in (0.5, -0.9, 0.999999):
        phases = amhf.locked_phases(SINE, stimulus, share * edge)
        assert (*phases.unstable, *phases.stable) == pytest.approx((np.arccos(share), TAU - np.arccos(share)), abs=1e-5)
    assert not amhf.locked_phases(SINE, stimulus, 1.001 * edge).stable.size


@pytest.mark.parametrize("power", [-0.1, 1.1, np.nan, "0.2", None])
def test_a_bad_power_is_refused(power):
    for function in (amhf.optimal_envelope, amhf.pontryagin_candidates):
        with pytest.raises(amhf.AmhfError, match="power"):
            function(SINE, power)


def test_a_reduction_in_place_of_a_curve_gets_a_hint(neuron):
    with pytest.raises(amhf.AmhfError, match="effective_prc"):
        amhf.optimal_envelope(neuron, 0.2)


@pytest.mark.parametrize("count", [300, 1000])
def test_the_optimum_of_a_rough_curve(count):
    z = PeriodicCurve.from_samples(np.random.default_rng(2).normal(size=count))
    fine = z(np.arange(6 * count) * TAU / (6 * count))
    searched = max(np.sort(np.roll(fine, -d) - fine)[3 * count :].mean() / 2 for d in range(3 * count))
    assert searched * 0.998 < amhf.optimal_envelope(z, 0.5).gain < searched * 1.01
