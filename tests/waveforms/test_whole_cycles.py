"""Rounding to whole carrier cycles keeps an envelope as nearly as it can, and says when that is not near."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from truth import TAU, brute_gain

import amhf_widgets as amhf
from amhf_widgets import AmhfWarning, Envelope, Stimulus


def train(count, width, start=0.0):
    return Envelope.from_pulses([(start + k * TAU / count, width * TAU) for k in range(count)])


def quietly(*arguments):
    with warnings.catch_warnings(action="ignore", category=AmhfWarning):
        return Stimulus(*arguments)


def advised(stimulus):
    return int(re.search(r"carrier_ratio to (\d+)", stimulus.warnings[0])[1])


def cycles(stimulus):
    return np.round(np.array(stimulus.envelope.pulses) * stimulus.carrier_ratio / TAU)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (Envelope.from_pulses([(1, 0.004 * TAU)]), "erases the envelope"),
        (Envelope.from_pulses([(1, 0.996 * TAU)]), "leaves the envelope constant"),
        (Envelope.from_pulses([(1, 0.014 * TAU)]), "power from 0.014 to 0.01"),
        (train(20, 0.005), "leaves 10 of the envelope's 20 pulses"),
        (train(10, 0.015), "harmonics"),
        (Envelope.from_samples(np.tile([0, 1], 100)), "harmonics|constant"),
    ],
)
def test_a_material_change_is_named_and_the_advised_ratio_mends_it(neuron, asked, cause):
    with pytest.warns(AmhfWarning, match=cause):
        stimulus = Stimulus(asked, 1.95, neuron.frequency, 100)
    mended = replace(stimulus, carrier_ratio=advised(stimulus))
    assert mended == Stimulus(asked, 1.95, neuron.frequency, advised(stimulus))
    assert not mended.warnings
    gains = [brute_gain(neuron.effective_prc, envelope, 40_000) for envelope in (mended.envelope, asked)]
    assert gains[0] == pytest.approx(gains[1], rel=0.1, abs=1e-3)


def test_results_pass_the_warning_on(neuron):
    stimulus = quietly(train(10, 0.015), 1.95, neuron.frequency, 100)
    for call in (
        lambda: replace(stimulus, amplitude=2),
        lambda: amhf.locking_interval(neuron.effective_prc, stimulus),
        lambda: amhf.simulate(neuron.model, stimulus, 1),
        lambda: amhf.simulated_locking_interval(neuron.model, stimulus),
    ):
        with pytest.warns(AmhfWarning):
            assert stimulus.warnings[0] in call().warnings
    assert not replace(stimulus, envelope=train(2, 0.1)).warnings


def test_halves_of_a_cycle_go_to_every_other_pulse():
    starts, widths = cycles(quietly(train(20, 0.005), 1, 1, 100)).T
    assert (set(np.diff(starts)), set(widths)) == ({10}, {1})
    assert list(cycles(quietly(train(10, 0.015), 1, 1, 100))[:, 1]) in ([2, 1] * 5, [1, 2] * 5)


@pytest.mark.parametrize("seed", range(60))
def test_an_even_train_stays_as_even_as_whole_cycles_allow(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 30))
    ratio, width = int(rng.integers(8 * count, 1000)), rng.uniform(0.01, 0.45) / count
    stimulus = quietly(train(count, width, rng.uniform(0, TAU)), 1, 1, ratio)
    shifted = quietly(train(count, width, (0.5 - width * count / 2) * TAU / count), 1, 1, ratio)
    assert stimulus.envelope.power == pytest.approx(shifted.envelope.power)
    starts, widths = cycles(shifted).reshape(-1, 2).T
    counts = np.bincount((starts * count / ratio).astype(int), widths, count)
    assert counts.sum() == round(width * count * ratio)
    for length in range(1, count):  # any two runs of as many neighbours differ by a cycle at most
        assert np.ptp(sum(np.roll(counts, k) for k in range(length))) <= 1


@pytest.mark.parametrize("seed", range(40))
def test_without_a_warning_the_gain_is_kept(neuron, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 5)
    asked = Envelope.from_pulses(np.column_stack([rng.uniform(0, TAU, count), 10 ** rng.uniform(-2, 0, count)]))
    stimulus = quietly(asked, 1, 1, int(10 ** rng.uniform(1, 3)))
    if stimulus.warnings:
        stimulus = Stimulus(asked, 1, 1, advised(stimulus))
    z = neuron.effective_prc
    assert brute_gain(z, stimulus.envelope, 40_000) == pytest.approx(brute_gain(z, asked, 40_000), rel=0.15)


def test_a_delay_or_a_fine_staircase_is_no_cause_for_doubt():
    assert not Stimulus(Envelope.from_pulses([(0.45 * TAU / 50, TAU / 50)]), 1, 1, 50).warnings
    assert not Stimulus(Envelope.sinusoidal(), 1, 1, 12).warnings
    assert not Stimulus(Envelope.from_samples([0.5, 0.5]), 1, 1, 1).warnings
