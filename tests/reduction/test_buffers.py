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
