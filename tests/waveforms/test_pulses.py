"""Whole pulses, and the trains that are made of them."""

from dataclasses import replace

import numpy as np
import pytest
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import Drive, Pulse

PULSE = Pulse.biphasic(-100, 0.06, gap=0.1)
TRAIN = Drive.train(PULSE, [7.0, 0.0, 0.22], TAU / 50)


def played(pulse, onsets, period, time):
    since = (time[:, None] - onsets) % period
    return np.append(pulse.levels, 0)[np.searchsorted(np.cumsum(pulse.durations), since, side="right")].sum(axis=1)


def test_a_pulse_is_its_steps():
    assert Pulse.steps([(0.06, -100), (0.1, 0), (0, 5), (0.06, 100)]) == PULSE
    assert (PULSE.amplitude, PULSE.duration, PULSE.charge) == (100, pytest.approx(0.22), 0)
    assert Pulse.steps([(0.1, 3), (0.3, -1)]).charge == 0
    assert Pulse.steps([(0.1, 3)]).charge == pytest.approx(0.3)


def test_steps_keep_their_levels_and_their_mean():
    light = Drive.steps([(16, 0.4), (8, 0.1)], time_unit="h")
    assert light([0, 15.9, 16.1, 23.9, 24.1]) == pytest.approx([0.4, 0.4, 0.1, 0.1, 0.4])
    assert (light.period, light.mean, light.power) == pytest.approx((24, 0.3, 0.11))
    assert light.shifted(TAU / 4)([5.9, 6.1]) == pytest.approx([0.1, 0.4])


@pytest.mark.parametrize("seed", range(30))
def test_no_change_to_a_train_alters_its_pulses(seed):
    rng = np.random.default_rng(seed)
    phase = [rng.uniform(-10, 10), -TAU * rng.uniform(0, 0.44) / 50][seed % 2]  # the second would cut a pulse
    train = replace(TRAIN.shifted(phase).with_amplitude(30), frequency=TAU / 50 / rng.uniform(1, 2))
    assert train.pulse == Pulse.biphasic(-30, 0.06, gap=0.1)
    assert 0 <= train.onsets[0] < train.onsets[-1] <= 50 - 0.22 + 1e-9
    assert np.abs((train.onsets[:, None] - TRAIN.onsets - phase * 50 / TAU + 25) % 50 - 25).min(axis=1).max() <= 0.11
    time = np.append(rng.uniform(0, 100, 100), train.onsets[:, None] + rng.uniform(0, 0.3, 50))
    np.testing.assert_allclose(train(time), played(train.pulse, train.onsets, train.period, time), atol=1e-9)
    assert (train.mean, train.power) == (0, pytest.approx(3 * 900 * 0.12 / train.period))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Drive.train(PULSE, [0, 0.2], 0.1), "overlap"),
        (lambda: Drive.train(PULSE, [49.9], TAU / 50), "within the period"),
        (lambda: Drive.train(PULSE, [-1], TAU / 50), "within the period"),
        (lambda: replace(TRAIN, frequency=1.0), "within the period"),
        (lambda: Drive.train([(1, 1)], [0], 0.1), "Pulse.biphasic"),
        (lambda: Drive.steps([12, 0.4]), "pairs"),
        (lambda: Drive.steps([(-1, 1), (2, 0)]), "above zero"),
        (lambda: Drive.steps([(1e-12, 1), (2, 0)]), "same unit"),
        (lambda: Pulse.biphasic(0, 1), "not be zero"),
        (lambda: Pulse.biphasic(1, 0), "width"),
        (lambda: Pulse.biphasic(1, 1, gap=-1), "gap"),
        (lambda: Pulse.steps([(1, 0), (1, 1)]), "start and end"),
    ],
)
def test_refusals_name_the_cause(make, cause):
    with pytest.raises(amhf.AmhfError, match=cause):
        make()
