"""The simulated experiment against closed forms and against the adjoint method."""

import dataclasses

import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets._support.progress import Cancelled, listening
from amhf_widgets.reduction.limit_cycle import cycle_of
from amhf_widgets.simulation import bursts
from amhf_widgets.simulation.bursts import measure_effective_prc


def test_stuart_landau_gives_its_closed_form():
    curve = measure_effective_prc(amhf.models.stuart_landau(), phases=24)
    assert curve.phases == pytest.approx(np.arange(24) * np.pi / 12)
    assert curve.values == pytest.approx(2 * np.sin(2 * curve.phases), abs=1e-4)
    assert curve.period == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("mu", [0.1, 1e-4])
def test_a_weakly_stable_sheared_cycle_gives_its_closed_form(mu):
    """Its isochrons are θ + 2 ln r, so most of the shift arrives only as the radius recovers."""
    equations = {"x": "mu*x - y - (x + 2*y)*(x^2 + y^2)", "y": "x + mu*y - (y - 2*x)*(x^2 + y^2)"}
    curve = measure_effective_prc(amhf.Model(equations, {"mu": mu}, {"x": mu**0.5}), phases=32)
    cos, sin = np.cos(curve.phases), np.sin(curve.phases)
    exact = ((2 * cos - sin) * (-6 * cos - 4 * sin) + (2 * sin + cos) * (12 * cos - 2 * sin)) / (1 + 2 * mu)
    assert curve.values == pytest.approx(exact, abs=1e-3 * np.ptp(exact))


@pytest.mark.parametrize("make", [amhf.models.fitzhugh_nagumo, amhf.models.van_der_pol, amhf.models.hodgkin_huxley])
def test_it_agrees_with_the_adjoint(make):
    curve, z = measure_effective_prc(make()), amhf.reduce(make()).effective_prc
    assert curve.values == pytest.approx(z(curve.phases), abs=1e-3 * np.ptp(z.bounds))


def test_a_stiff_cycle_has_right_samples_and_a_warning_about_the_curve_between():
    model = amhf.models.van_der_pol(mu=1000)
    with pytest.warns(amhf.AmhfWarning, match="narrower than the spacing"):
        curve = measure_effective_prc(model)
    expected = amhf.reduce(model).effective_prc(curve.phases)
    assert curve.values == pytest.approx(expected, abs=1e-2 * np.ptp(expected))


def test_a_wrong_adjoint_does_not_change_the_measurement(monkeypatch):
    true = amhf.reduce(amhf.models.stuart_landau())
    response = dataclasses.replace(
        cycle_of(true).response,
        prc=3 * cycle_of(true).response.prc,
        effective=3 * cycle_of(true).response.effective,
    )
    monkeypatch.setattr(
        bursts,
        "reduce",
        lambda _: dataclasses.replace(true, _limit_cycle=dataclasses.replace(cycle_of(true), response=response)),
    )
    curve = measure_effective_prc(true.model, phases=24)
    assert curve.values == pytest.approx(2 * np.sin(2 * curve.phases), abs=1e-4)


def test_trials_that_disagree_are_refused(monkeypatch):
    monkeypatch.setattr(bursts, "_AGREEMENT", 1e-14)
    with pytest.raises(amhf.AmhfError, match="do not settle"):
        measure_effective_prc(amhf.models.stuart_landau(), phases=6)


def test_a_variable_that_cannot_lock_is_refused():
    with pytest.raises(amhf.ModelError, match="Stimulate v"):
        measure_effective_prc(amhf.models.fitzhugh_nagumo().replace(stimulated="w"))


@pytest.mark.parametrize("phases", [2, 10.5, np.nan, 1e9, "48"])
def test_bad_phases_are_refused(phases):
    with pytest.raises(amhf.AmhfError, match="phases"):
        measure_effective_prc(amhf.models.stuart_landau(), phases)


def test_progress_rises_and_can_cancel():
    model, seen = amhf.models.stuart_landau(), []
    amhf.reduce(model)

    def listen(fraction):
        if fraction is not None:
            seen.append(fraction)
            if fraction > 0.6:
                raise Cancelled

    with listening(listen), pytest.raises(Cancelled):
        measure_effective_prc(model)
    assert len(seen) > 1
    assert seen == sorted(seen)
