"""The neuron's frequency peaks at I = 0.875, since its equations are symmetric about that current."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import truth
from scipy.integrate import solve_ivp

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning, Stimulus

PEAK = 0.172528
ADVICE = r"model\.replace\(detuning='time scale'\)"


def near_the_peak(current=0.85, amplitude=19.5):
    cell = amhf.reduce(amhf.models.fitzhugh_nagumo(I=current))
    return cell.model, Stimulus(amhf.optimal_envelope(cell.effective_prc, 0.21).envelope, amplitude, cell.frequency)


def frequency_by_scipy(current):
    def rising(_, state):
        return state[0]

    rising.direction = 1
    options = {"events": rising, "rtol": 1e-11, "atol": 1e-12}
    solution = solve_ivp(lambda _, x: truth.fitzhugh_nagumo(x, current), (0, 160), [1, 0], "DOP853", **options)
    return truth.TAU / np.diff(solution.t_events[0])[-1]


def test_the_band_ends_at_the_peak_and_the_advice_gives_the_whole():
    model, stimulus = near_the_peak()
    with pytest.warns(AmhfWarning, match=f"cannot go higher.*{ADVICE}"):
        band = amhf.simulated_locking_interval(model, stimulus)
    assert (band.low, band.high) == pytest.approx((0.171415, PEAK), abs=2e-6)
    assert [frequency_by_scipy(value) for value in band.values] == pytest.approx([band.low, band.high], rel=1e-8)
    whole = amhf.simulated_locking_interval(model.replace(detuning="time scale"), stimulus)
    assert whole.width == pytest.approx(1.34e-3, rel=3e-3)
    with pytest.warns(AmhfWarning, match="vary='time scale'"):
        amhf.simulated_locking_interval(model, stimulus, "I")


@pytest.mark.filterwarnings("ignore:The natural frequency cannot go higher")
@pytest.mark.parametrize(("current", "amplitude"), [(0.8, 19.5), (0.8, 40), (0.87, 12), (0.8749, 19.5), (0.8, 55)])
def test_either_side_of_the_peak_locks_alike_and_runs_agree(current, amplitude):
    (model, stimulus), (mirror, _) = near_the_peak(current, amplitude), near_the_peak(1.75 - current)
    band, other = (amhf.simulated_locking_interval(each, stimulus, method="averaged") for each in (model, mirror))
    assert (other.low, other.high) == pytest.approx((band.low, band.high), abs=1e-3 * band.width)
    assert np.add(band.values, other.values) == pytest.approx(1.75, abs=1e-3)
    currents = amhf.parameter_for_frequency(model, band.low + band.width * np.array([-0.05, 0.05, 0.95]))
    run = amhf.simulate(model, stimulus, 4000, parameters={"I": currents}, method="averaged", keep_states=True)
    assert list(np.ptp(run.states[2000:, :, 0], axis=0) > 0.01) == [True, False, False]


def test_a_stimulus_above_the_peak_locks_what_it_can_reach():
    model, stimulus = near_the_peak()
    with pytest.warns(AmhfWarning, match="cannot go higher"):
        band = amhf.simulated_locking_interval(model, replace(stimulus, frequency=PEAK + 3e-4))
    assert (band.low, band.high) == pytest.approx((0.171415 + PEAK + 3e-4 - stimulus.frequency, PEAK), abs=2e-5)
    with pytest.raises(AmhfError, match=f"No value of I locks.*{ADVICE}"):
        amhf.simulated_locking_interval(model, replace(stimulus, frequency=1.02 * PEAK))


@pytest.mark.parametrize("current", [0.6, 0.85, 0.8749, 0.9])
def test_frequencies_up_to_the_peak_get_currents_on_the_models_own_side(current):
    model, top = amhf.models.fitzhugh_nagumo(I=current), frequency_by_scipy(0.875)
    wanted = top - np.array([3e-3, 1e-3, 1e-5, 1e-8])
    currents = amhf.parameter_for_frequency(model, wanted)
    assert np.all((currents < 0.875) == (current < 0.875))
    assert [frequency_by_scipy(value) for value in currents] == pytest.approx(wanted, rel=1e-8)
    with pytest.raises(AmhfError, match=f"cannot go higher than {PEAK}.*{ADVICE}"):
        amhf.parameter_for_frequency(model, top + 1e-6)


@pytest.mark.filterwarnings("ignore:The natural frequency cannot go higher")
def test_verification_judges_by_the_true_band():
    model, stimulus = near_the_peak()
    assert amhf.verify_stimulus(model, stimulus, 0.1715, 0.1725).covers
    short = amhf.verify_stimulus(model, stimulus, 0.1712, 0.1725, amplitude=25, frequency=stimulus.frequency)
    assert not short.covers
    assert 0.1712 - 3e-5 < short.corrected_band.low <= 0.1712
    beyond = amhf.verify_stimulus(model, stimulus, 0.1715, 0.1726)
    assert (beyond.covers, beyond.corrected) == (False, None)
    assert "cannot go higher" in beyond.reason
    assert amhf.verify_stimulus(model.replace(detuning="time scale"), stimulus, 0.1715, 0.1726).covers


def test_the_map_locks_the_same_cells():
    model, stimulus = near_the_peak()
    with warnings.catch_warnings(action="ignore", category=AmhfWarning):
        grid = amhf.tongue_map(model, stimulus, [19.5], np.array([0.1713, 0.1715, 0.1725, 0.1726]) - stimulus.frequency)
    assert list(grid.ratio[0, :3] == 1) == [False, True, True]
    assert "cannot go higher" in grid.reasons[0, 3]


@pytest.mark.filterwarnings("ignore:The amplitude is too small")
def test_a_very_narrow_band_beside_the_peak():
    model, stimulus = near_the_peak(0.8749, 0.0195)
    band, plain = (
        amhf.simulated_locking_interval(model, stimulus, vary, method="averaged") for vary in ("I", "time scale")
    )
    assert (band.low, band.high) == pytest.approx((plain.low, plain.high), abs=0.05 * plain.width)
