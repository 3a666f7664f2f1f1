"""Protocols in time: the state that they reach, and the model that they leave, against closed forms and SciPy."""

import contextlib
import itertools
import math
import random

import pytest
from scipy.integrate import quad

from amhf_widgets import Model, ModelError
from amhf_widgets._support.progress import Cancelled, collecting_warnings, listening
from amhf_widgets.files.models.model_files import read_model
from amhf_widgets.models import from_text, to_text

VALUES = {"amp": 2.0, "a": 5.0, "b": 8.0, "tau": 0.5, "off": 0.0}
LEAK = 0.01
PYTHON = {
    **{name: getattr(math, name) for name in ("exp", "sin", "tanh")},
    "flr": math.floor,
    **{"heav": lambda x: float(x >= 0), "mod": lambda x, y: x % y, "pick": lambda test, x, y: x if test else y},
}


def in_python(text, **values):
    """This file's own expressions, evaluated with none of the package's code."""
    return float(eval(text.replace("^", "**"), PYTHON | values))


def read(text):
    values = ",".join(f"{name}={value}" for name, value in VALUES.items())
    with collecting_warnings() as warnings:
        return read_model(f"{text}\npar {values}".encode(), "test.ode"), warnings


def leaky(drive):
    """x′ = drive − x/100, which remembers all that it was given. Its clock y tells when the run ended."""
    return read(f"x'=drive-{LEAK}*x\ny'=1\ndrive={drive}\npick(test,u,v)=if(test)then(u)else(v)")


@pytest.mark.parametrize(
    ("drive", "breaks", "end"),
    [
        ("amp*heav(t - a)*heav(a + 1e-6 - t)*1e6 + amp*heav(t - b)", [5, 5 + 1e-6], 8),
        ("pick((t > a) & (t < b), amp, 1) + heav((t - 1)*(1.01 - t))", [1, 1.01, 5], 8),
        ("amp*(max(t - a, 0) - max(t - b, 0))/(b - a) + min(t/tau, amp)", [1, 5], 8),
        ("amp*heav(b - t)*(mod(t, 1) < 0.001) + off*sin(t)", [k + d for k in range(8) for d in (0, 0.001)], 8),
        ("heav(3 - flr(t/2))*sin(5*t)", [], 8),
        ("amp*heav(t - a)*(t - a)*exp(-(t - a)/tau) + tanh((t - b)/tau)", [5, 8], None),
        ("1e3*exp(-((t - 100)/0.001)^2)", [99.99, 100], None),
    ],
)
def test_the_state_reached_and_the_model_left(drive, breaks, end):
    model, warnings = leaky(drive)
    over = model.initial["y"]
    assert end is None or over == pytest.approx(end)
    assert f"over at t = {over:.6g}." in warnings[0]

    def remembered(t):
        return in_python(drive, t=t, **VALUES) * math.exp(LEAK * (t - over))

    edges = sorted({0, *breaks, over})
    truth = sum(quad(remembered, *piece, epsabs=1e-12, limit=200)[0] for piece in itertools.pairwise(edges))
    assert model.initial["x"] == pytest.approx(truth, rel=1e-7)
    assert model.vector_field([0, 0])[0] == pytest.approx(in_python(drive, t=over + 1e-9, **VALUES), abs=1e-11)
    changes = {name: value for name, value in {"amp": 3.0, "a": 6.0, "tau": 0.7}.items() if name in model.parameters}
    late = model.with_parameters(**changes).vector_field([0, 0])[0]
    assert late == pytest.approx(in_python(drive, t=1e3, **VALUES | changes), abs=1e-9)
    assert from_text(to_text(model)).definitions == model.definitions


def test_a_gate_hides_overflow_and_leaves_no_step():
    model, _ = leaky("heav(t - 1000)*exp(1000 - t) + heav(t - a)*heav(t - b)")
    assert model.initial["x"] == pytest.approx(100, abs=1)
    model, _ = leaky("amp*heav(t - a)")
    assert (model.definitions, model.parameters) == ({"drive": "amp"}, VALUES)


@pytest.mark.parametrize(
    ("drive", "change"),
    [("exp(-t/tau)", {"tau": -1}), ("min(tau*t, 1)", {"tau": -1}), ("heav(t - a) + off*heav(t - b)", {"off": 1})],
)
def test_a_change_that_needs_another_protocol_is_refused(drive, change):
    with pytest.raises(ModelError, match=r"depends on time|no 'tau'"):
        leaky(drive)[0].with_parameters(**change)


@pytest.mark.parametrize(
    "drive",
    [
        "sin(t)",
        "heav(t - a)*sin(t)",
        "t",
        "mod(t, a) < 1",
        "(x + t)/(1 + t)",
        "heav(x*exp(-t))",
        "max(t - a, 0)",
        "exp(t)",
        "x*exp(t)*exp(-t)",
        "(mod(t, 1e4) > 77) & (mod(t, 1e4) < 77.01)",
        "(t - flr(t/b)*b) < 0.001",
        "heav(t - 1e6)*sin(t)",
    ],
)
def test_forcing_that_never_ends_is_refused(drive):
    with pytest.raises(ModelError, match=r"forcing\) through"):
        leaky(drive)


def test_random_protocols_settle_where_plain_python_does():
    """Whatever the parameters are changed to, the model that is left is right, or the change is refused."""
    rng, settled = random.Random(0), 0

    def expression(depth):
        if not depth:
            return rng.choice(["t", "(t - a)", "(b - t)", "(t/tau)", "amp", "off", "x", "1.3"])
        forms = ["({} + {})", "({} - {})", "({}*{})", "({} > {})", "heav({})", "min({}, {})", "max({}, {})"]
        forms += ["tanh({})", "sin({})", "exp(-abs({}))", "pick(({}) > 0.37, {}, {})"]
        return rng.choice(forms).format(*(expression(rng.randrange(depth)) for _ in range(3)))

    values = dict(zip(VALUES, [2.1, 5.3, 8.7, 0.53, 0.0], strict=True))
    for _ in range(120):
        text = expression(4)
        file = (
            f"x'=-x*heav(t-1)\nz'={text}-z\npick(test,u,v)=if(test)then(u)else(v)\ninit x=1\npar {'=0,'.join(VALUES)}=0"
        )
        try:
            with collecting_warnings():
                model = read_model(file.encode(), "test.ode", values)
        except ModelError as error:
            assert "(forcing)" in str(error), text  # noqa: PT017
            continue
        settled += 1
        others = {name: values[name] * rng.choice([-1.1, 1.7]) + rng.choice([0, 0.9]) for name in model.parameters}
        for changes in ({}, others):
            with contextlib.suppress(ModelError):
                found = model.with_parameters(**changes).vector_field([0.77, 0])[1]
                assert found == pytest.approx(in_python(text, t=1e4 + 0.123, x=0.77, **values | changes), abs=1e-6), (
                    text
                )
    assert settled > 48


def with_events(lines):
    return read(f"{lines}\nx'=off-x\ny'=1+0*x\ninit x=1")


def test_events_set_variables_and_parameters_in_their_order():
    model, warnings = with_events("global 1 t-a {x=3*x;off=4}\nglobal -1 b-t {off=amp/2;x=x+1}\nglobal -1 t-1 {x=0}")
    assert model.initial == pytest.approx({"x": 4 + (3 * math.exp(-5) - 4) * math.exp(-3) + 1, "y": 8})
    assert model.with_parameters(amp=10).vector_field([0, 0])[0] == 5
    assert "(line 1 and line 2)" in warnings[0]
    assert "never fires is left out (line 3)" in warnings[1]
    with pytest.raises(ModelError, match="no 'a'"):  # a > b would leave another value
        model.with_parameters(a=9)


def test_events_that_move_their_own_time_or_fire_another():
    model, _ = with_events("global 1 t-a {x=x+1;a=if(a<7)then(a+1)else(1e-3)}")
    assert model.initial["x"] == pytest.approx(math.exp(-7) + math.exp(-2) + math.exp(-1) + 1)
    model, _ = with_events("global 1 t-2 {tau=9}\nglobal 1 tau-1 {x=7}\n@ t0=1")
    assert model.initial == pytest.approx({"x": 7, "y": 1})


def test_a_train_of_events_that_ends():
    model, _ = with_events("global 1 sin(t)*heav(20-t) {x=x+1}")
    assert model.initial["x"] == pytest.approx(sum(math.exp(-2 * math.pi * k) for k in range(4)))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("global 1 t-a {a=a+1;x=0}", "never ends"),
        ("global 1 t-1 {a=x}\nglobal 1 t-a {x=0}", "resets the state"),
        ("global 0 t>1 {x=0}", "every step"),
        ("global 1 t-1 {x=1/(t-t)}", "no finite value"),
        ("global 1 t-c {x=0}", "'c' is not defined"),
    ],
)
def test_events_that_are_refused(lines, words):
    with pytest.raises(ModelError, match=words):
        with_events(lines)


def test_a_blow_up_is_named_and_a_run_can_be_cancelled():
    with pytest.raises(ModelError, match="cannot be followed past t = 1, where the solution blows up"):
        read("x'=x^2+heav(t-5)\ninit x=1")

    def cancel(fraction):
        if fraction:
            raise Cancelled

    with pytest.raises(Cancelled), listening(cancel):
        leaky("amp*heav(t - a)")


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("-x*(a*light + b*(1 - light))", "through light,.*in place of its formula"),
        ("-x + off*t + amp*(x - a)*sin(a*t)", r"through sin\(a\*t\),.*in place of it"),
        ("if(mod(t, a) < b, -x, x)", r"through mod\(t, a\) < b,"),
        ("gated(x)", r"through cos\(t\),"),
        ("sin(x + t)", "through t,"),
    ],
)
def test_a_model_that_is_typed_names_its_input(rate, words):
    with pytest.raises(ModelError, match=words):
        Model({"x": rate}, VALUES, definitions={"light": "heav(12 - mod(t, 24))", "gated(y)": "tanh(y*cos(t))"})
