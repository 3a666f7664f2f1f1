import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from audit.draws import NAMES as WITH_CARRIER
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets._support.progress import Cancelled, listening
from amhf_widgets.design.scaling import suitable_scaling
from amhf_widgets.simulation.tongue_map import rotation, tongue_map


def suited(model):
    reduction = amhf.reduce(model)
    scaling = suitable_scaling(reduction.effective_prc, reduction.frequency)
    envelope = amhf.optimal_envelope(reduction.effective_prc, 0.21).envelope
    return amhf.Stimulus(envelope, scaling.amplitude, reduction.frequency, scaling.carrier_ratio), scaling.spread


def edges(model, stimulus):
    band = amhf.simulated_locking_interval(model, stimulus)
    return band.low - stimulus.frequency, band.high - stimulus.frequency


def test_the_plateau_is_the_simulated_locking_interval(neuron, paper_stimulus):
    amplitudes, mismatches = [5, 10, 19.5, 25], np.linspace(-3.2e-3, 1.5e-3, 64)
    result = tongue_map(neuron.model, paper_stimulus, amplitudes, mismatches)
    for amplitude, row in zip(amplitudes, result.ratio, strict=True):
        low, high = edges(neuron.model, replace(paper_stimulus, amplitude=amplitude))
        clear = np.minimum(abs(mismatches - low), abs(mismatches - high)) > 0.1 * (mismatches[1] - mismatches[0])
        sides = (mismatches > high) * 1 - (mismatches < low)
        assert np.array_equal(np.sign(row - 1)[clear], sides[clear])
        assert np.all(np.diff(row) >= 0)
    assert not result.ratio.flags.writeable


def test_a_slip_of_thousands_of_periods_is_not_taken_for_locking(neuron, paper_stimulus):
    low, high = edges(neuron.model, replace(paper_stimulus, amplitude=5))
    mismatches = low + (high - low) * np.array([-0.01, 0.01, 0.99, 1.01])
    slips = tongue_map(neuron.model, paper_stimulus, [5], mismatches).ratio[0] - 1
    assert list(np.sign(slips)) == [-1, 0, 0, 1]
    assert np.abs(slips).max() < 1 / 4000


@pytest.mark.parametrize(("amplitude", "method"), [(19.5, "direct"), (19.5, "averaged"), (35, "direct")])
def test_ratios_match_counted_spikes(neuron, paper_stimulus, amplitude, method):
    stimulus, periods = replace(paper_stimulus, amplitude=amplitude), 600
    low, high = edges(neuron.model, stimulus)
    mismatches = low + (high - low) * np.array([-0.4, -0.05, 1.05, 1.4])
    ratios = tongue_map(neuron.model, stimulus, [amplitude], mismatches, method).ratio[0]
    currents = amhf.parameter_for_frequency(neuron.model, stimulus.frequency + mismatches)
    for current, ratio in zip(currents, ratios, strict=True):
        run = amhf.simulate(neuron.model, stimulus, periods, parameters={"I": current}, method=method, tolerance=1e-5)
        v = run.mean_field
        rising = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))[3:]
        times = (run.time[rising] + run.time[1] * v[rising] / (v[rising] - v[rising + 1])) / stimulus.period
        # Over a whole number of slips, the uneven pace within a slip drops out.
        leads = np.abs(np.arange(len(times)) - (times - times[0]))
        slips = np.floor(leads[-1])
        counted = np.sign(mismatches[ratios == ratio]) * slips / np.interp(slips, leads, times - times[0])
        assert ratio - 1 == pytest.approx(counted[0], abs=3e-3 * np.ptp(mismatches) / stimulus.frequency)


def test_without_forcing_the_ratio_is_that_of_the_frequencies(neuron, paper_stimulus):
    mismatches = np.array([3e-3, 0, -2e-2, 1e-4])
    ratio = tongue_map(neuron.model, paper_stimulus, [0], mismatches).ratio[0]
    assert ratio == pytest.approx(1 + mismatches / neuron.frequency, abs=2e-5)


@pytest.mark.parametrize("name", WITH_CARRIER)
def test_every_gallery_model(name):
    model = amhf.models.GALLERY[name]()
    stimulus, _ = suited(model)
    low, high = edges(model, stimulus)
    mismatches = low + (high - low) * np.array([-0.02, 0.02, 0.98, 1.02])
    ratio = tongue_map(model, stimulus, [stimulus.amplitude], mismatches).ratio[0]
    assert list(np.sign(ratio - 1)) == [-1, 0, 0, 1]


@pytest.mark.parametrize("pull", [1e-2, 1e-6])
def test_rotation_follows_adlers_equation(pull):
    phases = np.sort(np.random.default_rng(0).uniform(0, TAU, (5, 200)))
    drifts = pull * np.array([-3, -1.01, 0.99, 1.01, 3])
    exact = np.sign(drifts) * np.sqrt(np.maximum(drifts**2 - pull**2, 0))
    assert TAU * rotation(phases, drifts[:, None] + pull * np.sin(phases), 40) == pytest.approx(exact, abs=1e-3 * pull)


def test_unreachable_frequencies_are_marked(neuron, paper_stimulus):
    with pytest.warns(amhf.AmhfWarning, match="cells have no ratio"):
        result = tongue_map(neuron.model, paper_stimulus, [19.5], [-1, 0, 0.05, 0.06])
    assert np.array_equal(result.ratio, [[np.nan, 1, np.nan, np.nan]], equal_nan=True)
    assert "above zero" in result.reasons[0, 0]
    assert result.reasons[0, 1] == ""
    assert "No value of I" in result.reasons[0, 3]


def test_a_stimulus_that_resets_the_phase_is_not_taken_for_locking(neuron, paper_stimulus):
    with pytest.warns(amhf.AmhfWarning, match="too strong"):
        result = tongue_map(neuron.model, paper_stimulus, [19.5, 600], [0])
    assert np.array_equal(result.ratio, [[1], [np.nan]], equal_nan=True)


def test_a_blow_up_spares_the_other_cells():
    growth = "(1 - x^2 - y^2)*(1 - (x^2 + y^2)/9)"
    model = amhf.Model({"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, initial={"x": 1})
    stimulus, _ = suited(model)
    with pytest.warns(amhf.AmhfWarning, match="blows up"):
        result = tongue_map(model, stimulus, [stimulus.amplitude, 2e4], [-0.05, 0.05])
    assert result.ratio[0] == pytest.approx([0.95, 1.05], abs=0.01)
    assert np.isnan(result.ratio[1]).all()


def test_a_weakly_attracting_cycle_is_marked():
    model = amhf.models.van_der_pol(mu=1e-3)
    with pytest.warns(amhf.AmhfWarning, match="attracts so weakly"):
        assert np.isnan(tongue_map(model, suited(model)[0], [1], [0]).ratio).all()


def test_processes_give_the_same_bits(neuron, paper_stimulus):
    arguments = neuron.model, paper_stimulus, [10, 19.5], np.linspace(-3e-3, 1e-3, 5), "averaged"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert tongue_map(*arguments, pool).ratio.tobytes() == tongue_map(*arguments).ratio.tobytes()


def test_progress_reaches_a_listener_which_can_cancel(neuron, paper_stimulus):
    def listener(fraction):
        if fraction:
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        tongue_map(neuron.model, paper_stimulus, np.arange(20), [0])


@pytest.mark.parametrize(
    ("amplitudes", "mismatches", "words"),
    [([-1], [0], "at least 0"), ([1], [], "mismatches"), (np.ones(10**6), np.zeros(10**6), "GB of memory")],
)
def test_refusals(neuron, paper_stimulus, amplitudes, mismatches, words):
    with pytest.raises(amhf.AmhfError, match=words):
        tongue_map(neuron.model, paper_stimulus, amplitudes, mismatches)


@pytest.mark.slow
def test_a_neuron_with_slow_calcium_has_its_plateau():
    neuron = amhf.reduce(amhf.models.subthalamic_neuron())
    drive = amhf.Drive.sine(0.01, neuron.frequency)
    half = amhf.locking_interval(neuron.ordinary_prc, drive).width / 2
    tongue = amhf.tongue_map(neuron.model, drive, [0.01], half * np.array([0, 0.5, 3]))
    assert tongue.ratio[0] - 1 == pytest.approx([0, 0, 8**0.5 * half / neuron.frequency], rel=0.02)  # Adler's equation
