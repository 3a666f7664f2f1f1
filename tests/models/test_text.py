"""The plain-text form of a model."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amhf_widgets as amhf
from amhf_widgets import Model, ModelError
from amhf_widgets.models import GALLERY, from_text, to_text

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def parts(model):
    return [list(table.items()) for table in (model.equations, model.definitions, model.parameters, model.initial)]


def test_every_kind_of_line():
    model = from_text(
        "\ufeff# a neuron\r\n  dv/dt = f(v, 3) - w + I  # fast\r\nw′=slow\n\n"
        "f(x, k) = x - x^3/k\nslow = ε*(v + i)\nI = 0.5\ni = − .7\nε = 8e-2\nv(0) = -1\n"
    )
    assert model.parameters == {"I": 0.5, "i": -0.7, "ε": 0.08}
    assert model.initial == {"v": -1, "w": 0}
    assert model.vector_field([3, 1]) == pytest.approx([3 - 9 - 1 + 0.5, 0.08 * 2.3])


@pytest.mark.parametrize("name", GALLERY)
def test_gallery_round_trip(name):
    model = GALLERY[name]()
    assert parts(from_text(to_text(model))) == parts(model)


@seeded
@given(
    st.lists(
        st.sampled_from(["d", "dt", "dx", "I", "i", "α", "_", "lambda", "e1"]), min_size=4, max_size=4, unique=True
    ),
    st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2),
    st.sampled_from(["3", "-1e-3", "(3)", "1/3", "(1) + (2)"]),
)
def test_round_trip(names, numbers, definition):
    x, p, q, f = names
    definitions = {q: definition, f"{f}(u, v)": "u*v", "zero()": "0"}
    model = Model({x: f"{f}({p}, {q})"}, {p: numbers[0]}, {x: numbers[1]}, definitions=definitions, name="two\nlines")
    assert parts(from_text(to_text(model))) == parts(model)


@pytest.mark.parametrize(
    ("line", "words", "culprit"),
    [
        ("  dy/dt =   -x*Mu  # slow", "Did you mean 'mu'", "Mu"),
        ("y' = 2 x", "operator is missing", "x"),
        ("g(u) = u + exq(u)", "Did you mean 'exp'", "exq"),
        ("y' = mu*cos(t)", r"through cos\(t\),", "t)"),
        ("X(0) = 1", "Did you mean 'x'", "X"),
        ("x(0) = 2*mu", "plain number", "2"),
        ("mu = 2", "already given on line 2", "mu"),
        ("x = 2", "already given on line 1", "x"),
        ("a = 1e999", "too large", "1e"),
        ("a = 0,5", "decimals with a point", ","),
        ("a = a + 1", "in terms of itself", "a + 1"),
        ("y'' = -y", "second-order", "y"),
        ("par a=1", "XPPAUT", "par"),
        ("import os", "no '='", "import"),
        ("y' = __import__('os')", "no meaning", "'os"),
    ],
)
def test_mistakes_show_the_typed_line(line, words, culprit):
    with pytest.raises(ModelError, match=words) as caught:
        from_text(f"x' = -x\nmu = 1\n\n{line}\n")
    message, shown, caret = str(caught.value).split("\n")
    assert message.startswith("Line 4: ")
    assert shown == f"    {line}"
    assert shown[caret.index("^") :].startswith(culprit)


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "no differential equation"), (None, "must be a str"), ("#" * 1_000_001, "limit")],
    ids=["empty", "none", "long"],
)
def test_refusals(text, words):
    with pytest.raises(ModelError, match=words):
        from_text(text)


@seeded
@given(st.text(max_size=30) | st.lists(st.sampled_from([*"xy=\n#(0),1- ", "x'=", "dy/dt", "f(x)"])).map("".join))
def test_junk_raises_nothing_but_model_error(text):
    with contextlib.suppress(ModelError):
        assert from_text(f"z' = 1\n{text}").variables[0] == "z"


@pytest.mark.parametrize("make", amhf.models.GALLERY.values(), ids=amhf.models.GALLERY)
def test_text_keeps_all_that_a_result_depends_on(make):
    model = make().replace(stimulated=make().variables[1], time_unit="min")
    again = from_text(to_text(model))
    assert (again.stimulated, again.time_unit, again.detuning) == (model.variables[1], "min", model.detuning)
    assert again.units == {name: unit for name, unit in model.units.items() if unit}


@pytest.mark.parametrize(
    ("line", "message"),
    [("stimulated: q", "Line 2.*no 'q'"), ("Time unit: weeks", "Line 2.*one of"), ("detuning:\ndetuning:", "Line")],
)
def test_a_bad_setting_is_refused_by_line(line, message):
    with pytest.raises(amhf.ModelError, match=message):
        from_text(f"x' = -x\n{line}")
