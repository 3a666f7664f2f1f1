"""Doing what a refusal of a model says must give the model that was meant."""

import re

import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp

import amhf_widgets as amhf
from amhf_widgets._integrators.orbit import integrate
from amhf_widgets.models import from_text
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.reduction import no_cycle

X, Y = 0.7, 1.3


def typed(rate, more=""):
    return f"x' = {rate}\ny' = x\nmu = 3\nE = -70\n{more}"


def value(rate, more=""):
    return from_text(typed(rate, more)).vector_field([X, Y])[0]


def advice(text, pattern):
    with pytest.raises(amhf.AmhfError, match=pattern) as caught:
        amhf.reduce(from_text(text)).effective_prc  # noqa: B018
    return re.search(pattern, str(caught.value))


CALLS = {
    "arccosh(y)": np.arccosh(Y),
    "asinh(-x)": np.arcsinh(-X),
    "artanh(x)": np.arctanh(X),
    "cbrt(-x)": np.cbrt(-X),
    "cot(x)": np.cos(X) / np.sin(X),
    "coth(x)": np.cosh(X) / np.sinh(X),
    "csc(x)": 1 / np.sin(X),
    "csch(x)": 1 / np.sinh(X),
    "exp2(x + y)": 4,
    "exp10(x + y)": 100,
    "expit(x)": special.expit(X),
    "expm1(x)": np.expm1(X),
    "log1p(x)": np.log1p(X),
    "Log2(x)": np.log2(X),
    "pow(y, x)": Y**X,
    "sec(x)": 1 / np.cos(X),
    "sech(x)": 1 / np.cosh(X),
    "sigmoid(x)": special.expit(X),
}


def test_a_function_that_is_not_built_in_is_spelled_out():
    for call, expected in CALLS.items():
        assert value(call, advice(typed(call), "Define it: (.*)")[1]) == pytest.approx(expected), call


@pytest.mark.parametrize(
    ("rate", "pattern", "expected"),
    [
        ("x²", r"Write (\S+) for a power", X**2),
        ("mux", r"Did you mean (\S+)\?", 3 * X),
        ("xy", r"Did you mean (\S+)\?", X * Y),
        ("e^x", r"Write (\S+) for e\^x", np.exp(X)),
        ("x(t)", r"Write (\S+) alone", X),
        ("sin^2(x)", r"Write (\S+)\.\n", np.sin(X) ** 2),
        ("0 < x < 1", r"as in (.*)\.", 1),
    ],
)
def test_the_suggested_expression_is_the_one_that_was_meant(rate, pattern, expected):
    assert value(advice(typed(rate), pattern)[1].replace("…", "x")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rate", "pattern"),
    [
        ("2 000", "in one piece"),
        ("1.0D-3", "in one piece"),
        ("1,000", "thousands with no mark"),
        ("10 mV", "unit belongs in a comment"),
        ("x(t - 1)", "delay cannot be reduced"),
        ("dy/dt", "the rate of y"),
        ("x && y", "Write it once"),
        ("mu2", "If not, give it a value"),
        ("mu(x - 1)", r"Write mu\*\(…\)"),
    ],
)
def test_a_product_or_a_near_name_is_not_advised_in_place_of_the_remedy(rate, pattern):
    assert advice(typed(rate), pattern)


def test_a_value_given_to_a_variable_becomes_its_start():
    head = advice(typed("y", "x = 2"), r"Write (\S+) = … for an initial value")[1]
    assert from_text(typed("y", f"{head} = 2")).initial["x"] == 2


def test_an_angle_rewritten_as_advised_keeps_its_period():
    lines = advice(
        "v' = 1.5 - sin(a) - 0.5*v - 0.1*v^3\na' = v", r"write (c' = .*), (s' = .*) and (c\(0\) = 1)"
    ).groups()
    reduction = amhf.reduce(from_text("\n".join(["v' = 1.5 - s - 0.5*v - 0.1*v^3", "r = v", *lines])))

    def field(_, state):
        return [1.5 - np.sin(state[1]) - 0.5 * state[0] - 0.1 * state[0] ** 3, state[0]]

    turns = solve_ivp(field, (0, 60), [0, 0], "DOP853", rtol=1e-10, atol=1e-12, events=lambda _, x: np.sin(x[1] / 2))
    assert reduction.period == pytest.approx(np.diff(turns.t_events[0])[-1], rel=1e-7)
    assert np.ptp(reduction.effective_prc.bounds) > 0.1


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_a_step_smoothed_as_advised_keeps_the_period_in_any_unit(size):
    text = f"x' = y\ny' = (1 - (x/a)^2)*y - x + a*STEP\nu = x - a\na = {size}\nx(0) = {size}"
    smooth = advice(text.replace("STEP", "heav(u)"), r"write (.*) for heav\(u\).*a hundredth of the range")[1]
    smooth = smooth.replace("WIDTH", str(4 * size / 100))

    def field(_, x):
        return [x[1], (1 - x[0] ** 2) * x[1] - x[0] + (x[0] >= 1)]

    peaks = solve_ivp(field, (0, 40), [2, 0], rtol=1e-8, atol=1e-10, events=lambda _, x: x[1]).t_events[0]
    assert amhf.reduce(from_text(text.replace("STEP", smooth))).period == pytest.approx(peaks[-1] - peaks[-3], rel=5e-3)


def test_the_state_to_go_on_from_is_whole():
    text = "\n".join(f"x{k}' = y{k}\ny{k}' = -{k}*x{k}" for k in (1, 2, 3, 5))
    model, start = from_text(text), np.ones(8)
    orbit = integrate(dynamics_of(model), start, np.array([-start, start]), 1e-6, duration=30.0, capacity=10_000)
    lines = re.search(r"where it ended: (.*)\.$", str(no_cycle.unsettled(model, orbit)))[1].replace(", ", "\n")
    assert list(from_text(f"{text}\n{lines}").initial.values()) == pytest.approx(orbit.end, rel=1e-7)


def test_the_advised_number_of_bursts_resolves_the_curve():
    model = amhf.models.fitzhugh_nagumo()
    with pytest.warns(amhf.AmhfWarning, match=r"phases=\d+") as caught:
        amhf.measure_effective_prc(model, phases=8)
    curve = amhf.measure_effective_prc(model, phases=int(re.search(r"phases=(\d+)", str(caught[0].message))[1]))
    z, phases = amhf.reduce(model).effective_prc, np.linspace(0, 7, 300)
    assert curve(phases) == pytest.approx(z(phases), abs=0.1 * np.ptp(z.bounds))
