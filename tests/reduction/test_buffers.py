"""A cell whose charge is conserved behind a rapid buffer, against the same cell with its potassium eliminated."""

import numpy as np
import pytest

import amhf_widgets as amhf

CURRENTS = {"iK": "w - v + v^3/3 - 0.5 + 0.3*k", "iCa": "0.02*(ca - 1/(1 + exp(-v)))"}
RATES = {"v": "-iK - iCa", "w": "0.08*(v + 0.7 - 0.8*w)", "ca": "-iCa/(1 + B/(ca + 1)^2)"}
POTASSIUM = "0.05*(v - (ca + B*ca/(ca + 1)) + (start + B*start/(start + 1)))"


def cell(start):
    return amhf.Model(RATES | {"k": "-0.05*iK"}, {"B": 8}, {"ca": start}, definitions=CURRENTS)


@pytest.mark.parametrize("start", [0.05, 3])
def test_the_cycle_is_that_of_the_initial_charge(start):
    plain = amhf.Model(RATES, {"B": 8, "start": start}, {"ca": start}, definitions=CURRENTS | {"k": POTASSIUM})
    ours, truth = amhf.reduce(cell(start)), amhf.reduce(plain)
    assert ours.period == pytest.approx(truth.period, rel=1e-8)
    phases = np.linspace(0, 6, 25)
    np.testing.assert_allclose(ours.effective_prc(phases), truth.effective_prc(phases), atol=1e-4)


def test_a_stimulus_that_would_change_the_charge_is_refused():
    with pytest.raises(amhf.ModelError, match=r"ca is buffered.*Stimulate another"):
        amhf.reduce(cell(1).replace(stimulated="ca"))


def test_the_refusal_in_a_closed_cell_names_the_variable_that_works():
    rates = {
        "ca": "j/(1 + 0.05/(ca + 0.5)^2)",
        "er": "-j/0.185/(1 + 50/(er + 10)^2)",
        "dye": "ca - dye",
        "h": "0.2*(0.458*(1 - h) - ca*h)",
    }
    flux = "0.185*(3*(ca/(ca + 0.082)*h)^3 + 0.11)*(er - ca) - 0.9*ca^2/(ca^2 + 0.01)"
    closed = amhf.Model(rates, {}, {"ca": 0.1, "er": 10, "h": 0.7}, definitions={"j": flux})
    with pytest.raises(amhf.ModelError, match=r"Stimulate another variable: h\.$"):
        amhf.reduce(closed)
    assert np.ptp(amhf.reduce(closed.replace(stimulated="h")).effective_prc.bounds) > 0
