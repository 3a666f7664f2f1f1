"""Protocols in time: the state that they reach, and the model that they leave, against closed forms and SciPy."""

import itertools
import math
import random

import numpy as np
import pytest
from amhf_widgets._expressions.evaluation import active_input
from amhf_widgets._expressions.evaluation import sampled
from amhf_widgets.files.models.protocol.asymptotics import Asymptotics
from amhf_widgets.files.models.protocol.system import Event, TimedSystem
from amhf_widgets.files.models.protocol.trees import Inliner, as_text
from scipy.integrate import quad

from amhf_widgets import Model, ModelError
from amhf_widgets._expressions.equations import Equations
from amhf_widgets._support.progress import Cancelled, listening
from amhf_widgets.files.models.protocol.remainder import autonomous_model
from amhf_widgets.models.model import dynamics_of
from amhf_widgets.models.text import from_text, to_text

VALUES = {"amp": 2.0, "a": 5.0, "b": 8.0, "tau": 0.5, "off": 0.0}
LEAK = 0.01
PYTHON = {
    **{name: getattr(math, name) for name in ("exp", "sin", "tanh", "floor")},
    **{"heav": lambda x: float(x >= 0), "mod": lambda x, y: x % y, "pick": lambda test, x, y: x if test else y},
}


def in_python(text, **values):
    """This file's own expressions, evaluated with none of the package's code."""
    return float(eval(text.replace("^", "**").replace("if(", "pick("), PYTHON | values))


def leaky(drive, **more):
    """x′ = drive − x/100, which remembers all that it was given. Its clock y tells when the run ended."""
    system = TimedSystem({"x": f"drive - {LEAK}*x", "y": "1"}, VALUES, definitions={"drive": drive}, **more)
    return autonomous_model(system)


@pytest.mark.parametrize(
    ("drive", "breaks", "end"),
    [
        ("amp*heav(t - a)*heav(a + 1e-6 - t)*1e6 + amp*heav(t - b)", [5, 5 + 1e-6], 8),
        ("if((t > a) & (t < b), amp, 1) + heav((t - 1)*(1.01 - t))", [1, 1.01, 5], 8),
        ("amp*(max(t - a, 0) - max(t - b, 0))/(b - a) + min(t/tau, amp)", [1, 5], 8),
        ("amp*heav(b - t)*(mod(t, 1) < 0.001) + off*sin(t)", [k + d for k in range(8) for d in (0, 0.001)], 8),
        ("heav(3 - floor(t/2))*sin(5*t)", [], 8),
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
    changed = VALUES | {"amp": 3.0, "a": 6.0, "tau": 0.7}
    late = model.with_parameters(**changed).vector_field([0, 0])[0]
    assert late == pytest.approx(in_python(drive, t=1e3, **changed), abs=1e-9)
    assert from_text(to_text(model)) == model


def test_a_gate_hides_overflow_and_leaves_no_step():
    model, _ = leaky("heav(t - 1000)*exp(1000 - t) + heav(t - a)*heav(t - b)")
    assert model.initial["x"] == pytest.approx(100, abs=1)
    assert not dynamics_of(leaky("amp*heav(t - a)")[0]).branches(np.zeros(2)).size


@pytest.mark.parametrize(
    ("drive", "change"),
    [("exp(-t/tau)", {"tau": -1}), ("min(tau*t, 1)", {"tau": -1}), ("heav(t - a) + off*heav(t - b)", {"off": 1})],
)
def test_a_change_that_needs_another_protocol_is_refused(drive, change):
    with pytest.raises(ModelError, match="depends on time"):
        leaky(drive)[0].with_parameters(**change)


@pytest.mark.parametrize(
    "drive",
    ["sin(t)", "heav(t - a)*sin(t)", "t", "mod(t, a) < 1", "(x + t)/(1 + t)", "heav(x*exp(-t))", "max(t - a, 0)"],
)
def test_forcing_that_never_ends_is_refused(drive):
    with pytest.raises(ModelError, match=r"forcing\) through"):
        leaky(drive)


def test_random_protocols_settle_where_plain_python_does():
    """Whatever the parameters are changed to, the limit is right, or it has the time back and so is refused."""
    rng, settled = random.Random(0), 0

    def expression(depth):
        if not depth:
            return rng.choice(["t", "(t - a)", "(b - t)", "(t/tau)", "amp", "off", "x", "1.3"])
        forms = ["({} + {})", "({} - {})", "({}*{})", "({} > {})", "heav({})", "min({}, {})", "max({}, {})"]
        forms += ["tanh({})", "sin({})", "exp(-abs({}))", "if({} > 0.37, {}, {})"]
        return rng.choice(forms).format(*(expression(rng.randrange(depth)) for _ in range(3)))

    names, values = list(VALUES), [2.1, 5.3, 8.7, 0.53, 0.0]
    for _ in range(300):
        text, definitions = expression(4), {}
        tree = Inliner(Equations({"x": text}, {}, names, {}), {}, [*names, "x"]).tree("x", text)
        if (trend := Asymptotics(values, 0).outcome(tree)).limit is None:
            continue
        settled += 1
        limit = as_text(trend.limit, names, definitions)
        trees = Equations({"x": limit}, definitions, names, {}).trees
        assert active_input(trees, values) is None, text
        others = [value * rng.choice([-1.1, 1.7]) + rng.choice([0, 0.9]) for value in values]
        for trial, time in ((values, max(trend.after, 0) + 0.123), (others, 1e4 + 0.123)):
            if active_input(trees, trial) is None:
                scope = dict(zip(names, trial, strict=True), x=0.77)
                assert sampled(trees[0], trial, 0, [0.77]) == pytest.approx(
                    in_python(text, t=time, **scope), abs=1e-6
                ), text
    assert settled > 120


def with_events(*events, **more):
    system = TimedSystem({"x": "off - x", "y": "1 + 0*x"}, VALUES, {"x": 1}, events=events, **more)
    return autonomous_model(system)


def test_events_set_variables_and_parameters_in_their_order():
    model, warnings = with_events(
        Event("b - t", [("off", "amp/2"), ("x", "x + 1")], -1, place="line 2"),
        Event("t - a", [("x", "3*x"), ("off", "4")], place="line 1"),
        Event("t - 1", [("x", "0")], -1, place="line 3"),
    )
    assert model.initial == pytest.approx({"x": 4 + (3 * math.exp(-5) - 4) * math.exp(-3) + 1, "y": 8})
    assert model.with_parameters(amp=10).vector_field([0, 0])[0] == 5
    assert "(line 1 and line 2)" in warnings[0]
    assert "never fires is left out (line 3)" in warnings[1]
    with pytest.raises(ModelError, match="no 'a'"):  # a > b would leave another value
        model.with_parameters(a=9)


def test_events_that_move_their_own_time_or_fire_another():
    train = Event("t - a", [("x", "x + 1"), ("a", "if(a < 7, a + 1, 1e-3)")])
    model, _ = with_events(train)
    assert model.initial["x"] == pytest.approx(math.exp(-7) + math.exp(-2) + math.exp(-1) + 1)
    model, _ = with_events(Event("t - 2", [("tau", "9")]), Event("tau - 1", [("x", "7")]), start=1)
    assert model.initial == pytest.approx({"x": 7, "y": 1})


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([Event("t - a", [("a", "a + 1")])], "never ends"),
        ([Event("t - 1", [("a", "x")]), Event("t - a", [("x", "0")])], "resets the state"),
        ([Event("t > 1", [("x", "0")], 0)], "every step"),
        ([Event("t - 1", [("x", "1/(t - t)")])], "no finite value"),
        ([Event("t - c", [("x", "0")])], "'c' is not defined"),
    ],
)
def test_events_that_are_refused(events, words):
    with pytest.raises(ModelError, match=words):
        with_events(*events)


def test_a_blow_up_is_named_and_a_run_can_be_cancelled():
    with pytest.raises(ModelError, match="cannot be followed past t = 1, where the solution blows up"):
        autonomous_model(TimedSystem({"x": "x^2 + heav(t - 5)"}, initial={"x": 1}))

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
