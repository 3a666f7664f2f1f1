"""exprel(u) = (exp(u) − 1)/u, against integrals in high precision."""

import mpmath
import numpy as np
import pytest

import amhf_widgets as amhf
from amhf_widgets.models.model import dynamics_of


def exact(u):
    return mpmath.hyp1f1(1, 2, u)


FORMS = {
    "exprel(x)": exact,
    "1/exprel(x)": lambda x: 1 / exact(x),
    "3/exprel(-x/2)^2": lambda x: 3 / exact(-x / 2) ** 2,
    "x*exprel(sin(x))": lambda x: x * exact(mpmath.sin(x)),
    "x^2*exprel(a)*exprel(0)/exprel(1) + 1/exprel(a*x)": lambda x: x**2 / exact(1) + 1,
}


@pytest.mark.parametrize("form", FORMS)
def test_it_and_two_derivatives_are_exact(form):
    model = amhf.Model({"x": form}, {"a": 0})
    far = [-1e5, -800, 400, 800, 1e5] if "/exprel(x" in form or "/exprel(-" in form else []
    for x in [0, 1e-300, -1e-12, 1e-6, 0.1249, 0.1251, -0.1251, 0.2501, 3, -40, 40, *far]:
        with mpmath.workdps(40):
            truth = [float(mpmath.diff(FORMS[form], x, order)) for order in range(3)]
        state = np.array([float(x)])
        found = [model.vector_field(state)[0], model.jacobian(state)[0, 0], dynamics_of(model).curvature(state)[0]]
        assert found == pytest.approx(truth, rel=1e-10, abs=1e-14), x


def test_brians_form_of_hodgkin_huxley_has_the_same_curves():
    usual = amhf.models.hodgkin_huxley()
    gates = {
        "m": "1/exprel(-(V + 40)/10)*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "n": "0.1/exprel(-(V + 55)/10)*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    }
    one, other = amhf.reduce(usual), amhf.reduce(usual.replace(equations={**usual.equations, **gates}))
    phases = np.linspace(0, 6, 50)
    assert not other.warnings
    assert other.period == pytest.approx(one.period, rel=1e-9)
    assert other.effective_prc(phases) == pytest.approx(one.effective_prc(phases), abs=1e-7)


@pytest.mark.parametrize(
    "text", ["x' = exprel(x)\nexprel(u) = 3*u", "x' = exprel*x\nexprel = 3", "x' = exprel\nexprel = 3*x"]
)
def test_a_users_own_exprel_wins(text):
    assert amhf.models.from_text(text).vector_field([2]) == [6]


def test_it_is_typeset_as_a_function():
    assert r"\operatorname{exprel}" in amhf.Model({"x": "exprel(x)"})._repr_mimebundle_()["text/markdown"]
