"""The theory's estimate of its own error, against simulation; and its advice, followed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from handling import text
from truth import TAU, brute_gain

import amhf_widgets as amhf
from amhf_widgets import AmhfWarning, Carrier, Envelope, Stimulus, models
from amhf_widgets.locking.phase_equation import edge_gap

RAMP = Envelope.from_samples(np.r_[np.linspace(0.5, 1, 100), np.zeros(100)])


def error(reduction, stimulus, theory):
    band = amhf.simulated_locking_interval(reduction.model, stimulus, "time scale")
    return max(abs(band.low - theory.low), abs(band.high - theory.high)) / theory.width


@pytest.mark.parametrize("envelope", [RAMP, RAMP.inverted(), Envelope.from_pulses([(0, np.pi)])], ids=repr)
def test_a_small_amplitude_is_doubted_for_any_envelope_and_the_advice_mends_it(neuron, envelope):
    stimulus = Stimulus(envelope, 0.05, neuron.frequency, 200)
    with pytest.warns(AmhfWarning, match="amplitude is too small"):
        theory = amhf.locking_interval(neuron.effective_prc, stimulus)
    assert error(neuron, stimulus, theory) > 1
    for mended in (replace(stimulus, amplitude=2.5), Stimulus(envelope, 0.05 * 50, neuron.frequency, 200 * 10)):
        assert error(neuron, mended, amhf.locking_interval(neuron.effective_prc, mended)) < 0.1


def test_the_ramps_true_band(neuron):
    band = amhf.simulated_locking_interval(neuron.model, Stimulus(RAMP, 0.05, neuron.frequency, 200), "time scale")
    assert band.width == pytest.approx(1.17e-6, rel=5e-3)


@pytest.mark.parametrize(
    ("model", "power", "amplitude", "carrier", "cause"),
    [
        (models.fitzhugh_nagumo(), 0.21, 0.5, Carrier.cosine(), "small"),
        (models.fitzhugh_nagumo(), 0.21, 0.5, Carrier.square(), "small"),
        (models.stuart_landau(), 0.97, 250, Carrier.cosine(), "large"),
        (models.hodgkin_huxley(), 0.9, 2000, Carrier.cosine(), "large"),
        (models.morris_lecar(1), 0.98, 450, Carrier.biphasic(0.3, 0), "large"),
    ],
)
def test_the_stated_error_is_the_simulated_one(model, power, amplitude, carrier, cause):
    reduction = amhf.reduce(model)
    envelope = amhf.optimal_envelope(reduction.effective_prc, power).envelope
    stimulus = Stimulus(envelope, amplitude, reduction.frequency, carrier=carrier)
    with pytest.warns(AmhfWarning, match=f"too {cause}"):
        theory = amhf.locking_interval(reduction.effective_prc, stimulus)
    stated = int(re.search(r"about (\d+)% of the band", theory.warnings[0])[1]) / 100
    assert stated == pytest.approx(error(reduction, stimulus, theory), rel=0.2)


def test_a_gain_that_cancels_is_doubted():
    reduction = amhf.reduce(models.stuart_landau())
    stimulus = Stimulus(Envelope.from_pulses([(0, np.pi)]), 100, reduction.frequency)
    with pytest.warns(AmhfWarning, match="cancel"):
        assert amhf.locking_interval(reduction.effective_prc, stimulus).width < 1e-9


def test_a_measured_curve_is_checked_as_far_as_it_can_be():
    phases = np.arange(40) * TAU / 40
    z, pulse = (
        amhf.MeasuredCurve(phases, np.sin(phases), period=TAU, kind="effective"),
        Envelope.from_pulses([(0, np.pi)]),
    )
    with pytest.warns(AmhfWarning, match="too slow"):
        amhf.locking_interval(z, Stimulus(pulse, 0.1, 1, 4))
    with pytest.warns(AmhfWarning, match="far from"):
        amhf.locking_interval(z, Stimulus(pulse, 10, 1.5))


def test_averaged_runs_check_the_carrier_for_every_oscillator_and_with_no_cycle(neuron, paper_stimulus):
    with pytest.warns(AmhfWarning, match="too slow"):
        amhf.simulate(neuron.model, paper_stimulus, 1, parameters={"time scale": [1, 40]}, method="averaged")
    with pytest.warns(AmhfWarning, match="too slow"):
        amhf.simulate(amhf.Model({"x": "-500*x"}), paper_stimulus, 1, initial=[1], method="averaged")


def test_many_pulses_on_a_sharp_curve_keep_their_gain():
    z, rng = amhf.reduce(models.van_der_pol(mu=10)).effective_prc, np.random.default_rng(3)
    for _ in range(4):
        envelope = Envelope.from_pulses(np.column_stack([rng.uniform(0, TAU, 100), rng.uniform(0, 0.01, 100)]))
        assert amhf.envelope_gain(z, envelope) == pytest.approx(brute_gain(z, envelope, 2**21), rel=1e-3)


def test_a_stimulus_out_of_tune_is_doubted_if_the_prc_changes_on_the_way(neuron, paper_stimulus):
    stimulus = replace(paper_stimulus, frequency=1.06 * neuron.frequency)
    with pytest.warns(AmhfWarning, match="Reduce the model at I = ") as caught:
        amhf.locking_interval(neuron.effective_prc, stimulus)
    tuned = amhf.reduce(models.fitzhugh_nagumo(I=float(re.search(r"I = ([\d.]+),", str(caught[0].message))[1])))
    for reduction in (tuned, amhf.reduce(neuron.model.replace(detuning="time scale"))):
        theory = amhf.locking_interval(reduction.effective_prc, stimulus)
        band = amhf.simulated_locking_interval(reduction.model, stimulus)
        assert (band.low, band.high) == pytest.approx((theory.low, theory.high), abs=0.05 * theory.width)


def test_a_prc_that_cannot_be_checked_out_of_tune_is_doubted_and_the_advice_mends_it():
    peak = amhf.reduce(models.fitzhugh_nagumo(I=0.875))  # by symmetry, the frequency is highest here
    stimulus = Stimulus(amhf.optimal_envelope(peak.effective_prc, 0.5).envelope, 10, 0.905 * peak.frequency)
    assert not amhf.locking_interval(peak.effective_prc, replace(stimulus, frequency=peak.frequency)).warnings
    with pytest.warns(AmhfWarning, match="changing I led to no oscillator"):
        doubted = amhf.locking_interval(peak.effective_prc, stimulus)
    tuned = models.fitzhugh_nagumo(I=amhf.parameter_for_frequency(models.fitzhugh_nagumo(), stimulus.frequency))
    assert edge_gap(doubted, amhf.simulated_locking_interval(tuned, stimulus)) > 0.2
    for model in (tuned, peak.model.replace(detuning="time scale")):
        theory = amhf.locking_interval(amhf.reduce(model).effective_prc, stimulus)
        assert edge_gap(theory, amhf.simulated_locking_interval(model, stimulus)) < 0.05


def test_a_band_and_every_widget_carry_the_doubts_of_their_curve():
    phases = np.arange(40) * TAU / 40
    with pytest.warns(AmhfWarning) as caught:
        z = amhf.MeasuredCurve(phases, np.where(np.arange(40) == 7, -999, np.sin(phases)), period=TAU, kind="effective")
    band = amhf.locking_interval(z, Stimulus(Envelope.from_pulses([(0, 1)]), 1, 1))
    assert band.warnings == tuple(str(each.message) for each in caught)
    for widget in (amhf.EnvelopeWidget(curve=z), amhf.DesignWidget(curve=z)):
        assert widget.result
        assert band.warnings[0][:30] in text(widget)
    with pytest.raises(amhf.AmhfError, match="needs a model"):
        widget.verify()
    assert widget.result.power > 0
