"""Mistakes that a newcomer makes, each of which must be told its own cause."""

import numpy as np
import pytest

import amhf_widgets as amhf

ANGULAR = "frequency is angular"


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2)])
@pytest.mark.parametrize("request_", [{"low": 25.2, "high": 25.4}, {"low": 0.158, "high": 0.1595, "frequency": 25.3}])
def test_a_design_in_hertz_is_not_told_to_raise_the_amplitude(neuron, request_, ratio):
    with pytest.raises(amhf.AmhfError, match=f"far from the oscillator's own frequency of 0.1592.*{ANGULAR}"):
        amhf.cheapest_stimulus(neuron.effective_prc, amplitude=20, ratio=ratio, **request_)


def test_a_frequency_in_cycles_or_in_hertz_is_warned_of(neuron, paper_stimulus):
    z = neuron.effective_prc
    with pytest.warns(amhf.AmhfWarning, match=ANGULAR):
        amhf.locking_interval(z, amhf.Stimulus(paper_stimulus.envelope, 2, 1 / neuron.period, 10_000))
    with pytest.warns(amhf.AmhfWarning, match=ANGULAR):
        assert amhf.locking_time(z, paper_stimulus, 25.3) == np.inf
    with pytest.warns(amhf.AmhfWarning, match=ANGULAR):
        amhf.slip_rate(z, paper_stimulus, 25.3, diffusion=0)


def test_phases_in_degrees_are_warned_of():
    degrees = np.arange(0, 360, 5)
    with pytest.warns(amhf.AmhfWarning) as given:
        amhf.MeasuredCurve(degrees, np.sin(np.radians(degrees)), kind="effective")
    assert "not in radians" in str(given[0].message)


def test_the_advice_for_a_kink_cannot_be_taken_for_a_variable():
    text = "v' = -v + {} - {} - w\nw' = 0.1*v\nv(0) = 1"
    kinked = amhf.reduce(amhf.models.from_text(text.format("abs(v + 0.5)", "abs(v - 0.5)")))
    with pytest.raises(amhf.ModelError, match=r"sqrt\(u\^2 \+ WIDTH\^2\).*Put a number in place of WIDTH"):
        kinked.effective_prc  # noqa: B018
    smooth = amhf.models.from_text(text.format("sqrt((v + 0.5)^2 + 0.03^2)", "sqrt((v - 0.5)^2 + 0.03^2)"))
    assert amhf.reduce(smooth).period == pytest.approx(kinked.period, rel=0.03)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda model: model.replace(I=0.6), r"with_parameters\(I="),
        (lambda model: amhf.models.from_text("x' = a*y\ny' = -x\na = 1, b = 3"), "a line of its own"),
        (lambda model: amhf.models.from_text("x' = a*y\ny' = -x\na = 1/2").replace(detuning="a"), "is a formula"),
        (lambda model: amhf.simulate(model, None), "amplitude 0"),
        (
            lambda model: amhf.sweep(lambda power, amplitude: 0, {"power": [1]}),
            "'amplitude'. Give that argument an axis",
        ),
    ],
)
def test_a_refusal_says_what_to_write(neuron, slip, message):
    with pytest.raises(amhf.AmhfError, match=message):
        slip(neuron.model)
