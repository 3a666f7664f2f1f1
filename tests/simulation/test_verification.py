"""`verify_stimulus`: its verdicts, its corrections and its reasons."""

import re
from dataclasses import replace

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets import AmhfError, Carrier, Envelope, Stimulus
from amhf_widgets._support.progress import Cancelled, listening
from amhf_widgets.design.stimuli import cheapest_stimulus
from amhf_widgets.simulation.verification import verify_stimulus

MODEL = amhf.models.fitzhugh_nagumo()
NATURAL = 2 * np.pi / 39.47441498
LOW, HIGH = NATURAL - 1e-3, NATURAL + 1e-3
PAPER = Stimulus(Envelope.from_pulses(np.array([(26, 58), (570, 152)]) * 2 * np.pi / 1000), 19.5, NATURAL)


def test_reports_the_reference_edges_and_corrects_nothing_that_covers():
    result = verify_stimulus(MODEL, PAPER, NATURAL - 1.5e-3, NATURAL + 5e-4)
    for band, edges in ((result.promised, (-1.6124e-3, 6.1867e-4)), (result.simulated, (-1.6492e-3, 6.0290e-4))):
        assert (band.low - NATURAL, band.high - NATURAL) == pytest.approx(edges, abs=2e-6)
    assert result.covers
    assert (result.corrected, result.corrected_band, result.reason) == (None, None, None)


@pytest.mark.parametrize("options", [{}, {"frequency": NATURAL + 4e-4}, {"carrier": Carrier.cosine()}])
def test_correction_covers_the_band_with_little_to_spare(options):
    stimulus = cheapest_stimulus(amhf.reduce(MODEL).effective_prc, LOW, HIGH, 19.5, **options)
    result = verify_stimulus(MODEL, stimulus, LOW, HIGH, amplitude=19.5, **options)
    assert not result.covers
    band = amhf.simulated_locking_interval(MODEL, result.corrected)
    assert band == result.corrected_band
    assert band.low <= LOW < HIGH <= band.high
    assert result.corrected.amplitude <= 19.5
    assert min(LOW - band.low, band.high - HIGH) < 0.01 * (HIGH - LOW)
    assert result.corrected.power < 1.1 * stimulus.power
    assert all(getattr(result.corrected, name) == value for name, value in options.items())


def test_corrected_stimulus_holds_an_edge_that_the_original_loses():
    stimulus = cheapest_stimulus(amhf.reduce(MODEL).effective_prc, LOW, HIGH, 19.5)
    corrected = verify_stimulus(MODEL, stimulus, LOW, HIGH).corrected
    currents = amhf.parameter_for_frequency(MODEL, [LOW, HIGH])

    def last_spread(trial):
        states = amhf.simulate(MODEL, trial, 2500, parameters={"I": currents}, keep_states=True).states
        return np.ptp(states[1000:, :, 0], axis=0).max()

    assert last_spread(corrected) < 0.05
    assert last_spread(stimulus) > 2


def test_reason_names_an_amplitude_that_allows_a_correction():
    low, high = NATURAL - 2.5e-3, NATURAL + 2.5e-3
    result = verify_stimulus(MODEL, PAPER, low, high)
    assert (result.covers, result.corrected) == (False, None)
    needed = float(re.search(r"Raise amplitude to (\S+),", result.reason)[1])
    band = verify_stimulus(MODEL, PAPER, low, high, amplitude=1.05 * needed).corrected_band
    assert band.low <= low < high <= band.high


def test_can_be_cancelled_during_the_correction():
    def listener(fraction):
        if fraction:
            raise Cancelled

    with listening(listener), pytest.raises(Cancelled):
        verify_stimulus(MODEL, PAPER, LOW, HIGH)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", "neuron"),
        ("stimulus", None),
        ("low", 1.0),
        ("high", np.nan),
        ("amplitude", 0),
        ("frequency", -1),
        ("carrier", "cosine"),
        ("vary", "J"),
    ],
)
def test_refuses_by_name(name, value):
    with pytest.raises(AmhfError, match=f"^{name}"):
        verify_stimulus(**{"model": MODEL, "stimulus": PAPER, "low": LOW, "high": HIGH, name: value})


@pytest.mark.parametrize(
    "pins", [{"frequency": NATURAL + 4e-4}, {"carrier": Carrier.cosine(), "frequency": NATURAL + 4e-4}]
)
def test_a_correction_keeps_what_the_design_was_given(pins):
    stimulus = cheapest_stimulus(amhf.reduce(MODEL).effective_prc, LOW, HIGH, 19.5, **pins)
    corrected = verify_stimulus(MODEL, replace(stimulus, time_unit="ms", unit="pA"), LOW, HIGH, amplitude=20).corrected
    assert {name: getattr(corrected, name) for name in corrected.pinned} == pins
    assert (corrected.time_unit, corrected.unit) == ("ms", "pA")


def test_a_correction_keeps_the_carrier_that_a_stimulus_was_made_with():
    stimulus = Stimulus(PAPER.envelope, 15, NATURAL, carrier=Carrier.square())
    assert verify_stimulus(MODEL, stimulus, LOW, HIGH, amplitude=20).corrected.carrier == Carrier.square()
