"""The native expression syntax, its limits, and the filling of removable singularities."""

import contextlib
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amhf_widgets import Model, ModelError
from amhf_widgets.models import hodgkin_huxley
from amhf_widgets.models.model import dynamics_of

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def value(text):
    return Model({"x": text}).vector_field([0])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "2^3^2": 512,
        "2**3": 8,
        "-2^2": -4,
        "2^-1": 0.5,
        "8/2/2 - 1 − 3": -2,
        "2*3 < 4": 0,
        "1 | 0 & 0": 1,
        "heav(0) + sign(0)": 1,
        "mod(-1, 3)": 2,
        "log(exp(2)) + log10(100)": 4,
        "if(1 > 2, 3, 4)": 4,
        "cos(pi) + cos(π)": -2,
    }.items(),
)
def test_meaning(text, expected):
    assert Model({"x": text}).vector_field([0.0]) == pytest.approx([expected])


def _grown(inner):
    pairs = st.tuples(inner, st.sampled_from([" + ", "-", "*", " / "]), inner).map("".join)
    return pairs | st.tuples(st.sampled_from(["({})", "-{}", "({})**2", "sin({})"]), inner).map(
        lambda parts: parts[0].format(parts[1])
    )


@seeded
@given(st.recursive(st.sampled_from(["2.0", "0.5", "3e0", ".25", "7."]), _grown, max_leaves=8))
def test_arithmetic_agrees_with_python(text):
    try:
        expected = eval(text, {"sin": math.sin})  # the text comes from the strategy above
    except ZeroDivisionError:
        return
    assert value(text.replace("**", "^")) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@seeded
@given(st.text(max_size=20) | st.lists(st.sampled_from([*"x1.e()+-*/^<=,& t", "if", "exp", "1e999"])).map("".join))
def test_junk_raises_nothing_but_model_error(text):
    with contextlib.suppress(ModelError):
        assert Model({"x": text}).equations["x"] == text


@pytest.mark.parametrize(
    "code",
    ["__import__('pathlib').Path('ran').touch()", "open('ran', 'w')", "x.__class__", "[x for x in ()]", "exec(x)"],
)
def test_python_code_runs_nothing(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ModelError):
        Model({"x": code})
    assert not list(tmp_path.iterdir())


def test_names_that_mean_something_elsewhere_are_plain_symbols():
    names = ["I", "E", "S", "N", "p", "gamma", "lambda", "α", "e", "oo", "x0", "p0", "None"]
    model = Model({"O": " + ".join(f"{name}^2*O" for name in names)}, {name: k for k, name in enumerate(names)})
    assert model.vector_field([2.0]) == pytest.approx([2 * sum(k * k for k in range(len(names)))])


@pytest.mark.parametrize(
    ("text", "words", "column"),
    [
        ("mu*(1 - x", "bracket is still open", 9),
        ("2x", "operator is missing", 1),
        ("x + Mu", "Did you mean 'mu'", 4),
        ("1 + sqr(x)", "Did you mean 'sqrt'", 4),
        ("max(x)", "takes 2 arguments", 0),
        ("0,5*x", "decimals with a point", 1),
        ("x + < 2", "out of place", 4),
        ("x + mu*sin(t)", r"through sin\(t\),", 11),
    ],
)
def test_mistakes_have_a_caret(text, words, column):
    with pytest.raises(ModelError, match=words) as caught:
        Model({"x": text}, {"mu": 1})
    _, line, caret = str(caught.value).split("\n")
    assert caret.index("^") - line.index(text) == column


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"equations": {f"x{k}": "1" for k in range(201)}}, "1 to 200 variables"),
        ({"parameters": {f"p{k}": 1 for k in range(5001)}}, "5,000 parameters"),
        ({"equations": {"x": "x+" * 25_000 + "x"}}, "50,000 characters"),
        ({"equations": {"x": "sin(" * 5000 + "x" + ")" * 5000}}, "expression is nested more than 64"),
        ({"definitions": {f"a{k}": f"a{k + 1}" for k in range(2000)} | {"a2000": "x"}}, "definitions are nested"),
        (
            {"definitions": {f"f{k}(u)": f"f{k + 1}(u)*f{k + 1}(u)" for k in range(40)} | {"f40(u)": "u"}},
            "50,000 terms",
        ),
    ],
    ids=["variables", "names", "characters", "depth", "chain", "size"],
)
def test_each_limit_is_refused_by_name(arguments, words):
    with pytest.raises(ModelError, match=words):
        Model(**{"equations": {"x": "1"}} | arguments)


def test_models_at_the_limits_are_accepted():
    assert len(Model({f"x{k}": "1" for k in range(200)}).variables) == 200
    assert value("abs(" * 63 + "3" + ")" * 63) == 3


def test_a_part_that_is_shared_counts_once():
    """Written out, this has over 100,000 terms. Each step is Heron's for the square root of x."""
    steps = {f"r{k + 1}": f"(r{k} + x/r{k})/2" for k in range(14)}
    model = Model({"x": "r14"}, definitions=steps | {"r0": "1 + x"})
    assert (model.vector_field([9])[0], model.jacobian([9])[0, 0]) == pytest.approx((3, 1 / 6))


def assert_smooth_through(model, state, row, exact):
    """The rate and two derivatives, at and near the state, against arithmetic of 80 digits."""
    for distance in (0, 1e-12, -1e-7, 1e-3, 0.3, 1.3):
        point = np.array([state[0] + distance, *state[1:]])
        curvature = dynamics_of(model).curvature(point)
        found = [model.vector_field(point)[row], model.jacobian(point)[row, 0], curvature[row]]
        with mpmath.workdps(80):
            near = mpmath.mpf(float(point[0])) + mpmath.mpf("1e-15")
            expected = [float(mpmath.diff(exact, near, order, h=mpmath.mpf("1e-20"))) for order in range(3)]
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-12)


def ramp(u):
    return u / (1 - mpmath.exp(-u))


def test_hodgkin_huxley_at_its_singular_potentials():
    assert_smooth_through(hodgkin_huxley(), [-40, 0, 0, 0], 1, lambda v: ramp((v + 40) / 10))
    assert_smooth_through(hodgkin_huxley(), [-55, 0, 0, 0], 3, lambda v: ramp((v + 55) / 10) / 10)


@pytest.mark.parametrize(
    ("text", "place", "exact"),
    [
        ("(0.1*V + 4)/(1 - exp(-(V + 40)/10))", -40, lambda v: ramp(v / 10 + 4)),
        ("V/(exp(V) - 1)", 0, lambda v: ramp(-v)),
        ("(V + a)/(1 - exp(-(V + a)/k))", -40, lambda v: 10 * ramp(v / 10 + 4)),
        ("(V + 40)/(1 - exp(-(V + a)/k))", -40, lambda v: 10 * ramp(v / 10 + 4)),
        ("(V + 40)/(exp(4) - exp(-V/10))", -40, lambda v: 10 * ramp(v / 10 + 4) / mpmath.exp(4)),
        ("V/(1 - 10^(-V/58))", 0, lambda v: v / (1 - 10 ** (-v / 58))),
        ("V*(1 - a*exp(-2*V/k))/(1 - exp(-2*V/k))", 0, lambda v: 5 * ramp(v / 5) * (1 - 40 * mpmath.exp(-v / 5))),
        ("V/sinh(V/k)", 0, lambda v: v / mpmath.sinh(v / 10)),
    ],
)
def test_removable_singularities(text, place, exact):
    assert_smooth_through(Model({"V": text}, {"a": 40, "k": 10}), [place], 0, exact)


def test_a_true_pole_stays_a_pole():
    model = Model({"V": "(V + 40)/(1 - exp(-(V + a)/10))"}, {"a": 41})
    assert model.vector_field([-41 + 1e-3]) == pytest.approx([0.999 / math.expm1(-1e-4)])


def test_a_network_of_tanh_units_differentiates_rightly():
    weights = np.random.default_rng(0).uniform(-1, 1, (12, 12)).round(3)
    inputs = [" + ".join(f"cos(a*{weight})*x{k}" for k, weight in enumerate(row)) for row in weights]
    model = Model({f"x{k}": f"tanh({text})" for k, text in enumerate(inputs)}, {"a": 2})
    state = np.linspace(-0.2, 0.3, 12)
    expected = np.cos(2 * weights) / np.cosh(np.cos(2 * weights) @ state)[:, None] ** 2
    assert model.jacobian(state) == pytest.approx(expected)


@pytest.mark.parametrize("numerator", ["V + 35", "V - a"])
def test_a_driving_force_beside_a_removable_singularity(numerator):
    model = Model({"V": f"(({numerator})/(1 - exp(-(V + 35))))^3*(V - E)"}, {"a": -35, "E": 55})
    # Near u = V + 35 = 0 the quotient's cube is 1 + 3u/2 + u², and the driving force is u − 90.
    for offset in (0, 1e-9):
        state = np.array([-35 + offset], dtype=float)
        found = model.vector_field(state)[0], model.jacobian(state)[0, 0], dynamics_of(model).curvature(state)[0]
        assert found == pytest.approx((-90, -134, -177), rel=1e-7)
