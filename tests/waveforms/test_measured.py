"""Fits to samples of curves that are known in closed form."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amhf_widgets.design.pontryagin import optimal_envelope
from amhf_widgets.errors import AmhfError, AmhfWarning
from amhf_widgets.waveforms.measured import MeasuredCurve

TAU = 2 * np.pi
FINE = np.linspace(0, TAU, 1001)


def even(count):
    return np.linspace(0, TAU, count, endpoint=False)


def truth(phase):
    return np.exp(2 * np.cos(phase - 1)) - np.sin(2 * phase)


@pytest.mark.parametrize("count", [24, 50, 200, 5000])
def test_exact_samples_are_interpolated(count):
    curve = MeasuredCurve(even(count), truth(even(count)), kind="effective")
    assert curve.smoothing == 0
    assert curve.residual < 1e-12
    assert np.abs(curve(FINE) - truth(FINE)).max() < 0.6 * (TAU / count) ** 4


def test_uneven_unsorted_samples_give_the_closed_form_gain():
    phases = np.random.default_rng(1).uniform(-np.pi, np.pi, 150)
    gain = optimal_envelope(MeasuredCurve(phases, np.sin(phases), kind="effective"), 0.3).gain
    assert gain == pytest.approx(2 / np.pi * np.sin(0.3 * np.pi), rel=1e-5)


def test_a_narrow_peak_in_exact_samples_is_not_taken_for_noise():
    values = np.exp(200 * (np.cos(even(60) - 2) - 1)) + 0.1 * np.sin(5 * even(60))
    with pytest.warns(AmhfWarning, match="needs more samples"):
        assert MeasuredCurve(even(60), values, kind="effective")(even(60)) == pytest.approx(values)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_an_outlier_is_located(noise):
    values = truth(even(100)) + np.random.default_rng(0).normal(0, noise, 100)
    values[25] = 999
    with pytest.warns(AmhfWarning, match=r"jump near 1\.57 rad"):
        MeasuredCurve(even(100), values, kind="effective")


def test_a_coarse_grid_is_not_flattened():
    values = (
        np.exp(8 * (np.cos(even(10) - 2) - 1)) - np.exp(8 * (np.cos(even(10) - 2.7) - 1)) + np.sin(4 * even(10)) / 9
    )
    with pytest.warns(AmhfWarning, match="too coarse or too noisy"):
        curve = MeasuredCurve(even(10), values, kind="effective")
    assert curve(even(10)) == pytest.approx(values)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([0.03, 0.2, 0.8]), st.booleans())
def test_noise_is_smoothed_and_measured(seed, noise, evenly):
    random = np.random.default_rng(seed)
    phases = even(300) if evenly else random.uniform(0, TAU, 300)
    curve = MeasuredCurve(phases, truth(phases) + random.normal(0, noise, 300), kind="effective")
    assert np.sqrt(np.mean((curve(FINE) - truth(FINE)) ** 2)) < 0.45 * noise
    assert curve.residual == pytest.approx(noise, rel=0.2)


def test_a_repeated_end_point_does_not_hide_noise():
    values = truth(even(80)) + np.random.default_rng(2).normal(0, 0.3, 80)
    assert MeasuredCurve(np.append(even(80), TAU), np.append(values, values[0]), kind="effective").residual > 0.2


def test_repeated_trials_are_pooled():
    phases = np.tile(even(20), 250)
    curve = MeasuredCurve(
        phases, truth(phases) + np.random.default_rng(3).normal(0, 0.5, len(phases)), kind="effective"
    )
    assert np.abs(curve(FINE) - truth(FINE)).max() < 0.12


@pytest.mark.parametrize("harmonic", [1, 3, 4])
def test_smoothing_damps_each_harmonic_as_documented(harmonic):
    curve = MeasuredCurve(even(128), 5 + np.sin(harmonic * even(128)), smoothing=0.25, kind="effective")
    assert curve(FINE) == pytest.approx(5 + np.sin(harmonic * FINE) / (1 + (0.25 * harmonic) ** 6), abs=1e-5)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_the_five_attributes_rebuild_the_identical_curve(noise):
    random = np.random.default_rng(4)
    phases = random.uniform(-5, 9, 120)
    first = MeasuredCurve(
        phases, truth(phases) + random.normal(0, noise, 120), name="cell", period=25, kind="effective"
    )
    again = MeasuredCurve(
        first.phases.tolist(),
        first.values.tolist(),
        name=first.name,
        period=first.period,
        smoothing=first.smoothing,
        kind="effective",
    )
    assert np.array_equal(again(FINE), first(FINE))
    assert (again.name, again.period, again.residual) == ("cell", 25, first.residual)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_the_fit_does_not_depend_on_the_unit(factor):
    values = truth(even(100)) + np.random.default_rng(5).normal(0, 0.2, 100)
    assert MeasuredCurve(even(100), factor * values, kind="effective")(FINE) / factor == pytest.approx(
        MeasuredCurve(even(100), values, kind="effective")(FINE)
    )


def test_a_curve_is_read_only():
    curve = MeasuredCurve(even(30), truth(even(30)), kind="effective")
    with pytest.raises(ValueError, match="read-only"):
        curve.values[0] = 1
    with pytest.raises(AttributeError):
        curve.smoothing = 1


def test_a_gap_is_warned_of_and_a_wide_one_refused():
    with pytest.warns(AmhfWarning, match="21% of the cycle"):
        assert MeasuredCurve(even(100)[20:], truth(even(100)[20:]), kind="effective").warnings
    with pytest.raises(AmhfError, match="too much to bridge"):
        MeasuredCurve(even(100)[50:], truth(even(100)[50:]), kind="effective")


def test_values_unrelated_to_phase_are_warned_of():
    with pytest.warns(AmhfWarning, match="less than a quarter"):
        MeasuredCurve(even(300), np.random.default_rng(6).normal(size=300), kind="effective")


def test_exact_samples_that_contradict_each_other_are_warned_of():
    phases = np.linspace(0, TAU, 101)
    with warnings.catch_warnings(action="ignore"):
        assert "disagree" in " ".join(MeasuredCurve(phases, phases, kind="effective").warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": np.ones(9)}, "equally long"),
        ({"values": [np.nan] * 10}, "values must be finite"),
        ({"phases": np.zeros(10)}, "different phases"),
        ({"smoothing": -1}, "smoothing"),
        ({"period": 0}, "period"),
        ({"name": 3}, "name"),
        ({"kind": None}, "kind='ordinary' if .* single kicks"),
        ({"errors": -1}, "^errors"),
        ({"errors": [1, 2]}, "^errors"),
        ({"focus": "spike"}, "^focus"),
        ({"time_unit": "weeks"}, "^time_unit"),
    ],
)
def test_bad_arguments_are_refused_by_name(changes, message):
    with pytest.raises(AmhfError, match=message):
        MeasuredCurve(**{"phases": even(10), "values": np.sin(even(10)), "kind": "effective"} | changes)


def pallidal(phase):
    """A plateau, a steep rise just before the spike, and a drop at it."""
    return (0.6 * -np.expm1(-phase / 0.3) + 2.5 * np.exp((phase - TAU) / 0.25)) * -np.expm1((phase - TAU) / 0.06)


@pytest.mark.parametrize("errors", [None, 0.08])
@pytest.mark.parametrize("kind", ["ordinary", "effective"])
@pytest.mark.parametrize("spike", [0, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_late_peak_and_the_drop_at_the_spike_are_kept(seed, spike, kind, errors):
    phases = even(40) + np.pi / 40
    true = pallidal(phases) - 1.5 * (phases > 6.2)
    values = true + np.random.default_rng(seed).normal(0, 0.08, 40)
    with warnings.catch_warnings(action="ignore"):
        curve = MeasuredCurve(phases + spike, values, kind=kind, errors=errors)
    assert np.abs(curve(phases + spike) - true).max() < 0.25
    if curve.smoothing:
        assert np.std(curve(phases + spike)[5:30] - true[5:30]) < 0.05
        again = MeasuredCurve(curve.phases, values, kind=kind, errors=errors, smoothing=curve.smoothing)
        assert np.array_equal(again(FINE), curve(FINE))


def test_samples_count_by_their_errors():
    errors = np.tile([0.01, 1.0], 50)
    values = np.sin(even(100)) + np.random.default_rng(0).normal(0, errors)
    with warnings.catch_warnings(action="ignore"):
        weighted, plain = (MeasuredCurve(even(100), values, kind="ordinary", errors=e) for e in (errors, None))
    assert np.abs(weighted(FINE) - np.sin(FINE)).max() < 0.02 < 0.1 < np.abs(plain(FINE) - np.sin(FINE)).max()
    assert not weighted.warnings


def shifts_after(kick, count=24):
    """The exact advance, in cycles, of a clock with radial isochrons. A kick above 1 resets it to type 0."""
    return np.angle((np.exp(1j * even(count)) + kick) * np.exp(-1j * even(count))) / TAU


@pytest.mark.parametrize("cycle", [1, TAU, 24, 360])
@pytest.mark.parametrize(("kick", "noise"), [(1.3, 0), (2, 0.02), (5, 0.05), (-2, 0)])
@pytest.mark.parametrize("advance", ["positive", "negative"])
def test_type_0_resetting_is_refused_by_name(cycle, kick, noise, advance):
    shifts = (shifts_after(kick) + np.random.default_rng(0).normal(0, noise, 24) + 0.5) % 1 - 0.5
    with pytest.raises(AmhfError, match=r"type 0 resetting.*weaker stimulus"):
        MeasuredCurve(
            even(24), shifts * cycle * (-1) ** (advance == "negative"), kind="ordinary", advance=advance, period=24
        )


def test_a_strong_type_1_curve_and_a_drop_of_one_unit_at_the_spike_are_not_type_0():
    with warnings.catch_warnings(action="ignore"):
        for values in (shifts_after(0.9), even(24) / TAU, np.sin(even(24)) / 2):
            assert MeasuredCurve(even(24), values, kind="ordinary").residual < 0.02


def test_curves_are_equal_by_content():
    given = {
        "phases": even(60),
        "values": truth(even(60)),
        "name": "a",
        "period": 25,
        "smoothing": 0,
        "kind": "effective",
    }
    curve = MeasuredCurve(**given)
    assert {curve: "found"}[MeasuredCurve(**given)] == "found"
    changes = {"phases": even(60) + 1e-9, "values": 2 * curve.values, "name": "b", "period": None, "smoothing": 0.1}
    for name, value in changes.items():
        assert MeasuredCurve(**given | {name: value}) != curve
    assert curve != "a"
