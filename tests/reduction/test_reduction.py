import pickle

import numpy as np
import pytest
import truth
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import models

PHASES = np.linspace(0, TAU, 2001)
GALLERY = [models.fitzhugh_nagumo(), models.stuart_landau(), models.van_der_pol(), models.hodgkin_huxley()]


@pytest.mark.parametrize(
    ("model", "period", "bounds", "digits"),
    [
        (models.fitzhugh_nagumo(), 39.47441498, (-8.64114, 20.95120), 1e-5),
        (models.stuart_landau(), TAU, (-2, 2), 1e-6),
        (models.van_der_pol(), 6.66328685932, (-0.7441, 1.9537), 5e-5),
        (models.hodgkin_huxley(), 14.6383248, (-0.0133, 0.0027), 5e-5),
    ],
)
def test_reference_values(model, period, bounds, digits):
    reduction = amhf.reduce(model)
    assert reduction.period == pytest.approx(period, rel=3e-9)
    assert reduction.effective_prc.bounds == pytest.approx(bounds, abs=digits)


def test_the_papers_prc(neuron):
    z = neuron.prc(np.linspace(0, TAU, 16_000))[:, 0]
    assert (z.min(), z.max()) == pytest.approx((-4.66355, 11.24506), abs=2e-5)


def test_stuart_landau_in_closed_form():
    reduction = amhf.reduce(models.stuart_landau())
    np.testing.assert_allclose(reduction.cycle(PHASES).T, [np.cos(PHASES), np.sin(PHASES)], atol=1e-7)
    np.testing.assert_allclose(reduction.prc(PHASES).T, [-np.sin(PHASES), np.cos(PHASES)], atol=1e-6)
    np.testing.assert_allclose(reduction.effective_prc(PHASES), 2 * np.sin(2 * PHASES), atol=4e-6)
    np.testing.assert_allclose(reduction.floquet_multipliers, [1, np.exp(-4 * np.pi)], rtol=1e-6)


@pytest.mark.parametrize("model", GALLERY, ids=repr)
def test_invariants(model):
    reduction = amhf.reduce(model)
    states = reduction.cycle(PHASES)
    np.testing.assert_allclose(np.sum(reduction.prc(PHASES) * model.vector_field(states), axis=1), 1, atol=2e-5)
    assert states[0, 0] == pytest.approx(states[:, 0].max(), abs=1e-9)
    # Liouville's formula reaches multipliers far below rounding.
    divergence = np.trace(model.jacobian(states[:-1]), axis1=1, axis2=2).mean() * reduction.period
    assert np.log(np.abs(reduction.floquet_multipliers)).sum() == pytest.approx(divergence, rel=1e-4)
    assert max(reduction.closure_error, reduction.normalisation_error) < 1e-6


def test_hodgkin_huxley_multiplier():
    assert amhf.reduce(models.hodgkin_huxley()).floquet_multipliers[1] == pytest.approx(0.07405, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "field", "laps"),
    [(models.fitzhugh_nagumo(), truth.fitzhugh_nagumo, 1), (models.hodgkin_huxley(), truth.hodgkin_huxley, 7)],
)
def test_the_prc_matches_kicks_in_scipy(model, field, laps):
    reduction = amhf.reduce(model)
    span = np.ptp(reduction.prc(PHASES)[:, 0])
    for phase in (1.4, 4.9):
        state, kick = reduction.cycle(phase), np.eye(len(model.variables))[0] * 1e-3 / span
        rest = (laps + 1.5 - phase / TAU) * reduction.period
        up, down = (truth.flow(field, state + sign * kick, rest) for sign in (1, -1))
        advance = (up - down)[0] / field((up + down) / 2)[0]
        assert advance / (2 * kick[0]) == pytest.approx(reduction.prc(phase)[0], abs=1e-5 * span)


def test_shapes_and_pickling(neuron):
    assert neuron.cycle(0).shape == (2,)
    assert neuron.prc(np.zeros((3, 4))).shape == (3, 4, 2)
    assert pickle.loads(pickle.dumps(neuron)).effective_prc(1.0) == neuron.effective_prc(1.0)


def test_the_inverse_map_gives_the_papers_currents(neuron):
    wanted = neuron.frequency + np.linspace(-0.002, 0.001, 300)
    currents = amhf.parameter_for_frequency(neuron.model, wanted, "I")
    assert currents[[0, -1]] == pytest.approx([0.477315, 0.512367], abs=1e-6)
    for index in (17, 140, 251):
        assert amhf.reduce(models.fitzhugh_nagumo(I=currents[index])).frequency == pytest.approx(
            wanted[index], rel=1e-8
        )


def test_the_inverse_map_refuses_what_it_cannot_reach(neuron):
    with pytest.raises(amhf.AmhfError, match="No value of I"):
        amhf.parameter_for_frequency(neuron.model, 0.2)
    with pytest.raises(amhf.AmhfError, match="hardly depends on mu"):
        amhf.parameter_for_frequency(models.stuart_landau(), 1.01, "mu")
    assert amhf.parameter_for_frequency(neuron.model, 0.2, "time scale") == pytest.approx(0.2 / neuron.frequency)
