"""Derivatives stay right and finite for steep gates and Hill terms, in any spelling and any units."""

import numpy as np
import pytest
from scipy.special import expit

import amhf_widgets as amhf
from amhf_widgets.models.model import dynamics_of

GATES = [
    "1/(1 + exp(-(v - h)/k))",
    "exp((v - h)/k)/(1 + exp((v - h)/k))",
    "1 - 1/(1 + exp((v - h)/k))",
    "(1 + exp((h - v)/k))^(-1)",
    "1/(1 + 10^((h - v)/k/ln(10)))",
    "(1 + tanh((v - h)/(2*k)))/2",
    "exp((v - h)/k/2)/(exp((v - h)/k/2) + exp(-(v - h)/k/2))",
    "exp(v/k)/(exp(v/k) + exp(h/k))",
    "(1 + sinh((v - h)/k/2)/cosh((v - h)/k/2))/2",
    "(1 + sinh((v - h)/k)/(1 + cosh((v - h)/k)))/2",
    "exp((v - h)/k/2)/(2*cosh((v - h)/(2*k)))",
    "exp((v - h)/k)/(1 + exp(v/k - h/k))",
    "1/(1 + exp(h/k)*exp(-v/k))",
    "exp(v/k)*exp(-h/k)/(1 + exp(v/k)*exp(-h/k))",
]
HILLS = [
    "z^n/(K^n + z^n)",
    "1 - K^n/(K^n + z^n)",
    "(z/K)^n/(1 + (z/K)^n)",
    "1 - 1/(1 + (z/K)^n)",
    "1/(1 + (K/z)^n)",
    "1 - 1/(1 + z^n/K^n)",
    "z^40/(K^40 + z^40)",
    "(z/K)^40/(1 + (z/K)^40)",
    "1/(1 + K^n/z^n)",
    "1/(1 + K^n*z^(-n))",
    "z^n*K^(-n)/(1 + z^n*K^(-n))",
    "1 - 1/(1 + z^n*(1/K)^n)",
]


def derivatives(model, points):
    states, dynamics = points[:, None], dynamics_of(model)
    return np.array(
        [dynamics.field(states)[:, 0], dynamics.jacobian(states)[:, 0, 0], dynamics.curvature(states)[:, 0]]
    )


def logistic(u):
    value, slope = expit(u), expit(u) * expit(-u)
    return np.array([value, slope, slope * (1 - 2 * value)])


@pytest.mark.parametrize("gate", GATES)
def test_a_gate_of_any_steepness_is_the_logistic_function(gate):
    u = np.concatenate([np.linspace(-30, 30, 61), np.linspace(690, 760, 71), -np.linspace(690, 760, 71), [-1e5, 1e5]])
    model = amhf.Model({"v": gate}, {"k": 1, "h": 0.5})
    for k in (1, 1e-2, 1e-4):
        found = derivatives(model.with_parameters(k=k), 0.5 + k * u) * k ** np.arange(3)[:, None]
        np.testing.assert_allclose(found, logistic(u), atol=1e-9)


@pytest.mark.parametrize("hill", HILLS)
def test_a_hill_term_is_the_same_in_any_units(hill):
    ratios = np.concatenate([np.geomspace(0.5, 2, 41), np.geomspace(1e-12, 1e12, 49)])
    value, slope, bend = logistic(40 * np.log(ratios))
    model = amhf.Model({"z": hill}, {"K": 1, "n": 40})
    for K in (1e-15, 1e-9, 1, 1e9):
        z = K * ratios
        found = derivatives(model.with_parameters(K=K), z) * z ** np.arange(3)[:, None]
        np.testing.assert_allclose(found, [value, 40 * slope, 1600 * bend - 40 * slope], atol=1e-9)
        np.testing.assert_allclose(derivatives(model.with_parameters(K=K), np.zeros(1)), 0, atol=1e-300)


@pytest.mark.parametrize(("above", "below"), [(1, 2), (3, 3), (2, 3)])
def test_powers_of_gates_and_of_hill_terms_stay_finite(above, below):
    u = np.array([-1e4, -400, -3, 0, 2, 400, 1e4])
    expected = expit(u) ** above * expit(-u) ** (below - above)
    gate = amhf.Model({"v": f"exp(v/k)^{above}/(1 + exp(v/k))^{below}"}, {"k": 1})
    hill = amhf.Model({"z": f"(z^n)^{above}*(K^n)^{below - above}/(K^n + z^n)^{below}"}, {"K": 1e-9, "n": 400})
    for found in (derivatives(gate, u), derivatives(hill, 1e-9 * np.exp(u / 400))):
        assert np.isfinite(found).all()
        np.testing.assert_allclose(found[0], expected, atol=1e-12)


def test_a_hill_term_whose_exponent_is_1_has_its_curvature_at_zero():
    model = amhf.Model({"z": "z^n/(K^n + z^n)"}, {"K": 2, "n": 1})
    assert derivatives(model, np.zeros(1))[:, 0] == pytest.approx([0, 1 / 2, -1 / 2])


@pytest.mark.parametrize(
    ("text", "z", "expected"),
    [
        ("z^40/(1e-9^40 + z^40)", 1e-9, 1 / 2),
        ("z^n/(K^n + z^n)*(2*K)^n/((2*K)^n + z^n)", 2e-9, 1 / 2),
        ("(z^n/(K^n + z^n))^2", 1e-9, 1 / 4),
        ("z^n/((0*K)^n + z^n)", 2, 1),
        ("z^n/(1e200 + z^n)", 1e5, 1 / 2),
        ("exp(z)^2/(1 + exp(z))", 300, np.exp(300)),
        ("sinh(z)/cosh(z)", 1e-20, 1e-20),
        ("cosh(z)/(exp(z) + exp(650 + 0*K + K*z))", 640, 0.5 / (1 + np.exp(10 + 640e-9))),
        ("sinh(z)^2/cosh(z)", 350, np.sinh(350)),
    ],
)
def test_rewriting_a_quotient_keeps_its_value(text, z, expected):
    assert amhf.Model({"z": text}, {"K": 1e-9, "n": 40}).vector_field([z])[0] == pytest.approx(expected, 1e-9, 0)


@pytest.mark.parametrize("alias", ["if(clamp >= 1, -40, v)", "if(v == 7, 7.001, if(clamp, 0, v))"])
def test_a_zero_over_zero_is_filled_in_behind_a_switch(alias):
    model = amhf.Model({"v": "V/(1 - exp(-V))"}, {"clamp": 0}, definitions={"V": alias})
    np.testing.assert_allclose(derivatives(model, np.array([0, 1e-9])).T, [[1, 1 / 2, 1 / 6]] * 2, rtol=1e-8)
    assert derivatives(model.with_parameters(clamp=1), np.ones(1))[1, 0] == 0


def test_steep_models_reduce_to_the_periods_that_scipy_gives():
    rates = {"v": "v - v^3/3 - w + 0.5", "w": "0.08*(v + 0.7 - 0.8*w) + 0.02/(1 + exp(-v/k))"}
    assert amhf.reduce(amhf.Model(rates, {"k": 0.002}, {"v": 1})).period == pytest.approx(38.055227, abs=1e-6)
    rates = {"x": "K*K^n/(K^n + z^n) - 0.1*x", "y": "x - 0.1*y", "z": "y - 0.1*z"}
    clock = amhf.Model(rates, {"K": 1, "n": 20}, stimulated="z")
    bounds = np.array(amhf.reduce(clock).effective_prc.bounds)
    for K in (1e-18, 1e-9, 1e12):
        reduction = amhf.reduce(clock.with_parameters(K=K))
        assert reduction.period == pytest.approx(51.514343, abs=1e-6)
        assert np.array(reduction.effective_prc.bounds) * K**2 == pytest.approx(bounds, rel=1e-5)
