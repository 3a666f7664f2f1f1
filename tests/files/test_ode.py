"""Reading XPPAUT files: their habits, what is refused, and how."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from amhf_widgets import AmhfError, AmhfWarning, ModelError, reduce
from amhf_widgets._support.progress import collecting_warnings
from amhf_widgets.files.models.model_files import load_model, read_model
from amhf_widgets.models import from_text, to_text

HABITS = """\
# The paper's neuron, as one might find it; µ is here for the encodings
% another comment
" and a third {i=1}
dV/dt = Cubic(v) - W \\
    + drive   # continued from above
w' = rate*(v + BETA - lambda*w)
cubic(arg1) = arg1 - ARG1^3/three
drive = i + amp*sin(2*t) + sigma*xi
!Rate = 2*half
wiener xi
p I=.5 half = 4e-2  amp, sigma=0,
params beta=0.7, \\
  lambda=.8 % recovery
num three=3
init v=1
aux P.E.=delay(v, 1)
b v-v'
set Faster {HALF=0.05, w=0.2, total=10}
set plot {xp=v}
@ total=200, meth=cvode
done
x'=what follows is not read
"""


def read(text):
    return read_model(text.encode(), "test.ode")


def test_habits():
    model = read(HABITS)
    assert model.initial == {"V": 1, "w": 0}
    assert model.parameters == {"I": 0.5, "half": 0.04, "amp": 0, "sigma": 0, "beta": 0.7, "lambda": 0.8}
    assert model.presets == {"Faster": {"half": 0.05, "w": 0.2}}
    assert reduce(model).period == pytest.approx(39.47441498, rel=1e-8)
    assert from_text(to_text(model)).definitions == model.definitions


def test_derived_parameters_follow_changes_in_any_case():
    model = read(HABITS)
    assert model.with_parameters(HALF=1).vector_field([0, 0]) == pytest.approx([0.5, 1.4])
    assert model.with_preset("faster").vector_field([0, 0]) == pytest.approx([0.5, 0.07])
    with pytest.raises(ModelError, match=r"Line 8: .*forcing"):
        model.with_parameters(Amp=1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending, tmp_path):
    (tmp_path / "test.ode").write_bytes(HABITS.replace("\n", ending).encode(encoding))
    model = load_model(tmp_path / "test.ode")
    assert model == read(HABITS)
    assert model.lines["w"] == 6


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("x0'=0\nx[1..2]'=x[j-1]+[j*10]\ninit x0=5,x1=7", {"x0": 0, "x1": 15, "x2": 27}),
        ("dx[1..2]/dt=a[j]*x[j]\npar a[1..2]=3\nx[1..2](0)=[j]/a1", {"x1": 1, "x2": 2}),
        ("%[1..2]\nx[j]'=[j]\ny[j]'=5\n%\nz'=7", {"x1": 1, "y1": 5, "x2": 2, "y2": 5, "z": 7}),
        ("u[0..1]'=sum(0,n)of(shift(u0,i'))-u[j]\nnumber n=1\ninit u0=2 u1=3", {"u0": 3, "u1": 2}),
        ("x'=f(2,5)\nf(X,t)=x*T+arg2", {"x": 15}),
        ("x'=p+d+i\np = 1\nd=2\ni =3", {"x": 6}),
        ("x'=floor(2)+flr(2.5)\nfloor(a)=10*a", {"x": 22}),
        ("x'=1\ntable w w.tab\nf(n)=f(n-1)\nmarkov z 2\n{0} {1}\n{1} {0}\nglobal 1 x {out_put=1}", {"x": 1}),
    ],
)
def test_statements(text, rates):
    model = read(text)
    found = model.vector_field([*model.initial.values()])
    assert list(zip(model.variables, found, strict=True)) == list(rates.items())


def test_an_initial_formula_is_read_as_xppaut_does_with_a_warning():
    with pytest.warns(AmhfWarning, match="Line 2: .* x starts at 1"):
        assert read("x'=1\nx(0)=1/2").initial["x"] == 1


def read_with_warnings(text):
    with collecting_warnings() as warnings:
        return read(text), "\n".join(warnings)


@pytest.mark.parametrize(
    ("lines", "start", "words"),
    [
        ("u[1..3](0)=1\nu2(0)=7", [1, 1, 1], "Line 3: XPPAUT applies u[1..3](0) last"),
        ("u[1..3](0)=1\ninit u2=7", [1, 1, 1], "last, so u2 starts at 1"),
        ("u2(0)=7\nu[1..4](0)=[j]/4", [0.25, 0.5, 0.75], ""),
        ("init u[1..3]=1\nu2(0)=7", [1, 7, 1], ""),
        ("u[1..3](0)=1\nu[2..3](0)=5\nu[1..3](0)=2", [2, 5, 5], ""),
        ("%[1..2]\nu[j](0)=[j]/4\n%", [1, 2, 0], "does not evaluate it, so u1 starts at 1"),
        ("%[1..2]\nu[j](0)=[j]\n%\nu2(0)=7", [1, 7, 0], ""),
        ("u[2](0)=5", [0, 0, 0], "skips an initial value with a single index"),
        ("u1(0)=3\nu[2..3](0)=u[j-1]*2", [3, 6, 0], "still has u2 at 0"),
        ("u[1..3](0)=a\na=2*b\npar b=2", [0, 0, 0], "still has a at 0"),
        ("u[1..3](0)=a+t\n!a=2*b\npar b=2\n@ t0=2", [4, 4, 4], ""),
        ("u1(0)=1 2\nu2(0)=-1 2", [12, -1, 0], "u1 starts at 12"),
    ],
)
def test_initial_values_are_those_of_xppaut(lines, start, words):
    model, warnings = read_with_warnings(f"u[1..3]'=-u[j]\n{lines}")
    assert [*model.initial.values()] == start
    assert words in warnings if words else not warnings


@pytest.mark.parametrize(
    ("formula", "rate", "words"),
    [
        ("shift(a,1)", 10, "so this is d."),
        ("shift(a,2)", 6, "so this is n."),
        ("shift(d,-1)", 1, "so this is a."),
        ("shift(n,2)", 5, "so this is b."),
        ("shift(b,1)", 2, ""),
        ("a b", 2, "drops the space"),
        ("1 0 + 2 e-1", 10.2, "drops the space"),
        ("ab* *3+c os(0)", 9, "drops the space"),
        ("a\\\n b", 2, "drops the space"),
        ("not a", 0, ""),
    ],
)
def test_shifts_and_spaces_give_the_rates_of_xppaut(formula, rate, words):
    model, warnings = read_with_warnings(f"x'={formula}\npar a=1\n!d=10*a\nnumber n=6\nwiener w\npar b=5,ab=2")
    assert model.vector_field([0]) == pytest.approx([rate])
    assert words in warnings if words else not warnings


def test_a_space_in_a_name_leaves_the_period():
    model, _ = read_with_warnings("par mu_one=1\nx'=y\ny'=mu_ one*(1-x^2)*y-x\ninit x=2")
    assert reduce(model).period == pytest.approx(6.6632869)


@pytest.mark.parametrize(
    ("lines", "words", "culprit"),
    [
        ("y'=0*t+Gain*SIN(T)", r"forcing\) through sin\(t\),", "T)"),
        ("y'=gain*ran(1)", "noise", "ran"),
        ("y'=gain*w\nwiener w", "noise", "w"),
        ("y'=1+delay(x,2)", "delay", "delay"),
        ("y'=x(t-2)", "delay", "x("),
        ("global 1 x-1 {x=0}", "global.*resets", "global"),
        ("markov z 2\n{0} {1}\n{1} {0}\ny'=z", r"line 3\) is a Markov", "z"),
        ("u(t)=1+int{exp(-t)#u}", "Volterra", "int"),
        ("volt u=1", "Volterra", "volt"),
        ("y(t+1)=y/2", "map", "y"),
        ("@ total=9,METH=Discrete", "map", "Discrete"),
        ("table w % 3 0 2 t\ny'=w(x)", "table", "w"),
        ("0=z-x\nsolv z=1\ny'=z", "DAE", "z"),
        ("z=0\nexport {x} {z}\ny'=z", "external library", "z"),
        ("y'=besselj(0,x)", "besselj", "besselj"),
        ("#include more.inc", "include", "#"),
        ("y'=x+\\\n  2*gian # typo", "Did you mean 'gain'", "gian"),
        ("y[9..10]'=y[j]+y[j+1]", "'y11' is not defined", "y[j+1]"),
        ("y[1..2]'=[2*j]", "misreads this index", "[2*j]"),
        ("y'=gain x", "operator is missing", "x"),
        ("y'=ga in*gian", "Did you mean 'gain'", "gian"),
        ("y'=sqr(x)", "Did you mean 'sqrt'", "sqr"),
        ("y'=if(x)then(1)+2", r"'else\(' is missing", "+2"),
        ("y'=x&not(x)", "misreads 'not'", "not"),
        ("y'=__import__('os').getcwd()", "no meaning", "'os"),
        ("y'=a\na=sin(a)", "itself. An algebraic equation", "a"),
        ("aux z=x\ny'=z", "aux output", "z"),
        ("y'=z\n!z=2*x", "freeze", "z"),
        ("y'=z\n!z=heav(t-1)", "freeze", "z"),
        ("par a=0,5", "decimal point", "5"),
        ("par GAIN=2", "already declared on line 2", "GAIN"),
        ("par T=300", "built into XPPAUT", "T"),
        ("init xx=1", "Did you mean 'x'", "xx"),
        ("global 1 t-1 {q=0}", "neither", "q"),
        ("global 1 sin(t) {x=0}", "never ends", "global"),
        ("global 0 t {x=ran(1)}", "noise", "ran"),
        ("global 1 t-1 {x=delay(x,1)}", "delay", "delay"),
        ("y'=heav(5-t)*ran(1)", "noise", "ran"),
        ("y'=1\nglobal 1 y-1 {y=0;x=1}", "global.*resets", "global"),
        ("global 1 t-1 {gain=set(x,0,1)}", "'set' is not supported", "set"),
        ("global 2 t {x=1}", "cannot be read", "global"),
        ("  - x^3", "rest of an equation", "-"),
        ("dy/dt -x", "no XPPAUT statement", "dy"),
        ("%[1..2]", "never closed", "%"),
    ],
)
def test_refusals_show_the_files_own_line(lines, words, culprit):
    text = f"x'=-x\npar gain=1\n{lines}"
    with pytest.raises(ModelError, match=words) as caught:
        read(text)
    message, shown, caret = str(caught.value).split("\n")
    assert message.startswith(f"Line {len(text.splitlines())}: ")
    assert shown == f"    {text.splitlines()[-1]}"
    assert shown[caret.index("^") :].startswith(culprit)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 1_000_001, "larger than 1,000,000 bytes"),
        ("x[1..999999999]'=1", "array has 999,999,999 elements"),
        ("x[1..201]'=1", "200 variables, and this one has 201"),
        ("x'=1\n" + "aux a[1..5000]=1\n" * 1000, "limit of 20,000 statements"),
        ("x'=sum(0,1e9)of(x)", "sum has more than 5,000 terms"),
        ("x[1..200]'=sum(1,4000)of(x1)", "more than 50,000 terms"),
        ("x'=" + "sin(" * 5000 + "x" + ")" * 5000, "more than 64 deep"),
        ("x'=a40\na0=x\na[1..40]=a[j-1]*a[j-1]", "more than 2,000,000 terms"),
        ("x'=" + "x+\\\n" * 30_000 + "x", "longer than 50,000 characters"),
    ],
    ids=["file", "array", "variables", "statements", "sum", "sums", "depth", "size", "continued"],
)
def test_each_limit_is_refused_by_name(text, words):
    with pytest.raises(ModelError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "empty"), (b" \n", "empty"), (bytes(range(256)), "binary"), (b"# only\npar a=1", "no differential")],
)
def test_files_without_a_model(content, words):
    with pytest.raises(ModelError, match=words):
        read_model(content, "upload.ode")


def test_paths_that_are_no_file(tmp_path):
    (tmp_path / "cell.ode").touch()
    cases = {
        tmp_path: "folder",
        tmp_path / "cel.ode": r"Did you mean 'cell\.ode'",
        3: "path must",
        "x'=1\n": "contents",
    }
    for path, words in cases.items():
        with pytest.raises(AmhfError, match=words):
            load_model(path)


def test_ten_variable_neuron_reduces_again_after_a_change():
    model = load_model(Path(__file__).parents[1] / "data" / "ten_variables.ode")
    assert len(model.variables) == 10
    assert np.ptp(reduce(model).effective_prc.bounds) > 0
    changed = reduce(model.with_parameters(iapp=4.5))
    start, field = changed.cycle(3.0), changed.model.vector_field
    lap = solve_ivp(lambda _, x: field(x), (0, changed.period), start, "LSODA", rtol=1e-10, atol=1e-12)
    assert lap.y[:, -1] == pytest.approx(start, rel=1e-5)
