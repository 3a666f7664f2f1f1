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
    curve = MeasuredCurve(even(count), truth(even(count)))
    assert curve.smoothing == 0
    assert curve.residual < 1e-12
    assert np.abs(curve(FINE) - truth(FINE)).max() < 0.6 * (TAU / count) ** 4


def test_uneven_unsorted_samples_give_the_closed_form_gain():
    phases = np.random.default_rng(1).uniform(-np.pi, np.pi, 150)
    gain = optimal_envelope(MeasuredCurve(phases, np.sin(phases)), 0.3).gain
    assert gain == pytest.approx(2 / np.pi * np.sin(0.3 * np.pi), rel=1e-5)


def test_a_narrow_peak_in_exact_samples_is_not_taken_for_noise():
    values = np.exp(200 * (np.cos(even(60) - 2) - 1)) + 0.1 * np.sin(5 * even(60))
    with pytest.warns(AmhfWarning, match="needs more samples"):
        assert MeasuredCurve(even(60), values)(even(60)) == pytest.approx(values)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_an_outlier_is_located(noise):
    values = truth(even(100)) + np.random.default_rng(0).normal(0, noise, 100)
    values[25] = 999
    with pytest.warns(AmhfWarning, match=r"jump near 1\.57 rad"):
        MeasuredCurve(even(100), values)


def test_a_coarse_grid_is_not_flattened():
    values = (
        np.exp(8 * (np.cos(even(10) - 2) - 1)) - np.exp(8 * (np.cos(even(10) - 2.7) - 1)) + np.sin(4 * even(10)) / 9
    )
    with pytest.warns(AmhfWarning, match="too coarse or too noisy"):
        curve = MeasuredCurve(even(10), values)
    assert curve(even(10)) == pytest.approx(values)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([0.03, 0.2, 0.8]), st.booleans())
def test_noise_is_smoothed_and_measured(seed, noise, evenly):
    random = np.random.default_rng(seed)
    phases = even(300) if evenly else random.uniform(0, TAU, 300)
    curve = MeasuredCurve(phases, truth(phases) + random.normal(0, noise, 300))
    assert np.sqrt(np.mean((curve(FINE) - truth(FINE)) ** 2)) < 0.45 * noise
    assert curve.residual == pytest.approx(noise, rel=0.2)


def test_a_repeated_end_point_does_not_hide_noise():
    values = truth(even(80)) + np.random.default_rng(2).normal(0, 0.3, 80)
    assert MeasuredCurve(np.append(even(80), TAU), np.append(values, values[0])).residual > 0.2


def test_repeated_trials_are_pooled():
    phases = np.tile(even(20), 250)
    curve = MeasuredCurve(phases, truth(phases) + np.random.default_rng(3).normal(0, 0.5, len(phases)))
    assert np.abs(curve(FINE) - truth(FINE)).max() < 0.12


@pytest.mark.parametrize("harmonic", [1, 3, 4])
def test_smoothing_damps_each_harmonic_as_documented(harmonic):
    curve = MeasuredCurve(even(128), 5 + np.sin(harmonic * even(128)), smoothing=0.25)
    assert curve(FINE) == pytest.approx(5 + np.sin(harmonic * FINE) / (1 + (0.25 * harmonic) ** 6), abs=1e-5)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_the_five_attributes_rebuild_the_identical_curve(noise):
    random = np.random.default_rng(4)
    phases = random.uniform(-5, 9, 120)
    first = MeasuredCurve(phases, truth(phases) + random.normal(0, noise, 120), name="cell", period=25)
    again = MeasuredCurve(
        first.phases.tolist(), first.values.tolist(), name=first.name, period=first.period, smoothing=first.smoothing
    )
    assert np.array_equal(again(FINE), first(FINE))
    assert (again.name, again.period, again.residual) == ("cell", 25, first.residual)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_the_fit_does_not_depend_on_the_unit(factor):
    values = truth(even(100)) + np.random.default_rng(5).normal(0, 0.2, 100)
    assert MeasuredCurve(even(100), factor * values)(FINE) / factor == pytest.approx(
        MeasuredCurve(even(100), values)(FINE)
    )


def test_a_curve_is_read_only():
    curve = MeasuredCurve(even(30), truth(even(30)))
    with pytest.raises(ValueError, match="read-only"):
        curve.values[0] = 1
    with pytest.raises(AttributeError):
        curve.smoothing = 1


def test_a_gap_is_warned_of_and_a_wide_one_refused():
    with pytest.warns(AmhfWarning, match="21% of the cycle"):
        assert MeasuredCurve(even(100)[20:], truth(even(100)[20:])).warnings
    with pytest.raises(AmhfError, match="too much to bridge"):
        MeasuredCurve(even(100)[50:], truth(even(100)[50:]))


def test_values_unrelated_to_phase_are_warned_of():
    with pytest.warns(AmhfWarning, match="less than a quarter"):
        MeasuredCurve(even(300), np.random.default_rng(6).normal(size=300))


def test_exact_samples_that_contradict_each_other_are_warned_of():
    phases = np.linspace(0, TAU, 101)
    with warnings.catch_warnings(action="ignore"):
        assert "disagree" in " ".join(MeasuredCurve(phases, phases).warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": np.ones(9)}, "equally long"),
        ({"values": [np.nan] * 10}, "values must be finite"),
        ({"phases": np.zeros(10)}, "different phases"),
        ({"smoothing": -1}, "smoothing"),
        ({"period": 0}, "period"),
        ({"name": 3}, "name"),
    ],
)
def test_bad_arguments_are_refused_by_name(changes, message):
    with pytest.raises(AmhfError, match=message):
        MeasuredCurve(**{"phases": even(10), "values": np.sin(even(10))} | changes)


def test_curves_are_equal_by_content():
    given = {"phases": even(60), "values": truth(even(60)), "name": "a", "period": 25, "smoothing": 0}
    curve = MeasuredCurve(**given)
    assert {curve: "found"}[MeasuredCurve(**given)] == "found"
    changes = {"phases": even(60) + 1e-9, "values": 2 * curve.values, "name": "b", "period": None, "smoothing": 0.1}
    for name, value in changes.items():
        assert MeasuredCurve(**given | {name: value}) != curve
    assert curve != "a"
