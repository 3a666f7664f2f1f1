"""What XPPAUT's expressions mean. The expected values are those that XPPAUT's own engine gives."""

import contextlib
import math
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amhf_widgets import ModelError
from amhf_widgets.files.models.model_files import read_model

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

VALUES = {
    "2^3^2": 64,
    "2**3**2": 64,
    "-2^2": -4,
    "2*3<4": 2,
    "2<3*4": 4,
    "2<1+5": 5,
    "-1>0": -1,
    "3<2^2": 0,
    "3>2>1": 0,
    "1<2==1": 1,
    "1+1&1": 2,
    "1&2*3": 3,
    "1|0+3": 4,
    "3+0|0": 1,
    "-1&1": 1,
    "not(0)*3": 3,
    "not(2)^0": 0,
    "NOT(3)<1": 1,
    "heav(0)": 1,
    "sign(0)": 0,
    "flr(-1.5)": -2,
    "mod(-1,3)": 2,
    "mod(1,-3)": 1,
    "mod(-1,-3)": -4,
    "mod(-3,3)": 0,
    "log(10)": math.log(10),
    "2*IF(0)THEN(2)ELSE(3)^2": 18,
    "if(-1)then(2)else(3)+1": 3,
    "sum(1,3)of(i')*2+1": 13,
    "sum(1.7,3.7)of(i')": 6,
    "sum(3,1)of(i')": 0,
    "normal(2,0)+ran(0)": 2,
    "1.e1+.1e+01": 11,
    "cos(PI)": -1,
}


def read(text):
    return read_model(text.encode(), "test.ode")


def test_values():
    model = read("\n".join(f"x{k}'={text}" for k, text in enumerate(VALUES)))
    assert dict(zip(VALUES, model.vector_field([0] * len(VALUES)), strict=True)) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "native"),
    {
        "((A))*(x-(-B))/(a*b)-(x^2)": "a*(x - (-b))/(a*b) - x^2",
        "a*x<b": "a*(x < b)",
        "if((x>a)&(x<b))then(-x)else(flr(x))": "if(x > a & x < b, -x, floor(x))",
        "2*-x^2+x^-1": "2*(-x^2) + x^(-1)",
        "mod(x,2*pi)": "mod(x, 2*pi)",
    }.items(),
)
def test_translations_stay_readable(text, native):
    assert read(f"x'={text}\npar a=1,b=2").equations["x"] == native


LEVELS = [
    {"^": math.pow, "<": operator.lt, ">=": operator.ge, "==": operator.eq},
    {"*": operator.mul, "/": operator.truediv, "&": lambda a, b: bool(a and b)},
    {"+": operator.add, "-": operator.sub, "|": lambda a, b: bool(a or b)},
]


@seeded
@given(
    st.sampled_from(["", "-"]),
    st.lists(st.tuples(st.sampled_from([key for level in LEVELS for key in level]), st.integers(0, 3)), max_size=6),
)
def test_three_levels_each_read_from_the_left(sign, steps):
    tokens = [2, *(token for step in steps for token in step)]
    text = sign + "".join(map(str, tokens))
    try:
        for level in LEVELS:
            while place := next((k for k, token in enumerate(tokens) if token in level), 0):
                tokens[place - 1 : place + 2] = [float(level[tokens[place]](tokens[place - 1], tokens[place + 1]))]
            if sign and "^" in level:
                tokens[0] *= -1
    except (ArithmeticError, ValueError):
        return
    assert read(f"x'={text}").vector_field([0]) == pytest.approx([tokens[0]])


WORDS = [*"xj1.,=()[]{}+-*^<&!%#@'\\\n\n  ", "if(", ")then(", ")else(", "not", "sum(0,2)of(", "i'", "shift(", "mod("]
WORDS += ["\npar ", "\ninit ", "\nset ", "\ny'=", "\nf(x)=", "[0..1]", "[j]", "(0)=", "\n%[1..2]\n", "\ntable ", "t"]


@seeded
@given(st.binary(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map(lambda w: "".join(w).encode()))
@pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")
def test_junk_raises_nothing_but_model_error(junk):
    for start in (b"x'=", b"x'=1\n", b"x'=1"):
        with contextlib.suppress(ModelError):
            assert read_model(start + junk, "junk.ode").variables[0] == "x"
