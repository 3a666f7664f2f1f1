"""A model's LaTeX, read back as a mathematician would read it, has the value of the model's own equations."""

import math
import re

import numpy as np
import pytest
from nbconvert.filters import markdown2html_mistune

import amhf_widgets as amhf

HOSTILE = r"<img src=x> $a^2$ \(b\) *c* _d_ [e](f) `g` 5% & {h} www.example.org"
FUNCTIONS = {"exp": math.exp, "tanh": math.tanh, "cosh": math.cosh, "sqrt": math.sqrt, "pi": math.pi}


def typeset(expression, *names):
    """The right side of an equation, as a notebook gets it."""
    model = amhf.Model({"x": expression}, dict.fromkeys(names, 1))
    rows = model._repr_mimebundle_()["text/markdown"].split("$$")[1].split("\n")[1:-1]
    return "".join(row.removesuffix(r"\\[3pt]").removeprefix(r"& \quad {}") for row in rows).partition("&=")[2].strip()


def written(expression):
    return re.sub(r"\\left|\\right|\\,| ", "", typeset(expression, *"abcd"))


def as_python(formula):
    """By the rules of print alone: neighbours multiply, and a fraction or an exponent is a group."""
    formula = re.sub(r"\\(?:mathrm|mathit|operatorname)\{(\w+)\}", r"\1", formula)
    formula = formula.replace(r"\sqrt{", "sqrt {")
    formula = re.sub(r"_\{(\w+)\}", r"\1", formula).replace(r"\quad {}", "")
    formula = re.sub(r"\\,|\\cdot|\\times", "*", formula).replace(r"\left", "").replace(r"\right", "")
    formula = re.sub(r"(?<=\w)(?<!frac)\{\(", "[(", formula)
    pieces, closers = [], []
    for token in re.findall(r"\\frac\{|\}\{|\[\(|.", formula):
        if token in (r"\frac{", "{", "[("):
            closers.append({r"\frac{": "))", "{": ")", "[(": ""}[token])
        pieces.append(closers.pop() if token == "}" else token)
    signs = {r"\frac{": "((", "}{": ")/(", "{": "(", "[(": "(", "^": "**", "\\": ""}
    return "".join(signs.get(piece, piece) for piece in pieces).strip()


def rates_as_shown(model, state):
    rows = model._repr_mimebundle_()["text/markdown"].split("$$")[1].split("\n")[1:-1]
    text = "".join("\n" * ("&=" in row) + row.removesuffix(r"\\[3pt]") for row in rows)
    values = {**model.parameters, **dict(zip(model.variables, state, strict=True))}
    names = FUNCTIONS | {name.replace("_", "").replace("eps", "varepsilon"): value for name, value in values.items()}
    rows = [[as_python(side.replace("&", "")) for side in row.split("&=")] for row in text.strip().split("\n")]
    rates, definitions = rows[: len(state)], rows[len(state) :]
    definitions.reverse()  # in the gallery a quantity stands above those that it uses
    for head, body in sorted(definitions, key=lambda row: "(" not in row[0]):
        name, _, arguments = head.partition("(")
        names[name] = eval(f"lambda {arguments[:-1]}: {body}" if arguments else body, names)
    return [eval(body, names) for _, body in rates]


@pytest.mark.parametrize("name", amhf.models.GALLERY)
def test_every_gallery_model_shows_its_own_equations(name):
    model = amhf.models.GALLERY[name]()
    state = np.array(list(model.initial.values())) + np.linspace(0.11, 0.17, len(model.variables))
    assert rates_as_shown(model, state) == pytest.approx(model.vector_field(state), rel=1e-9)


def random_expression(rng, depth):
    if not depth:
        return str(rng.choice(["a", "b", "x", "2", "3"]))
    forms = [
        "{}+{}",
        "{}-{}",
        "{}*{}",
        "{}/({}+0.137)",
        "{}/b*{}",
        "{}/a/b",
        "-{}",
        "({})",
        "({})^2",
        "a^-2",
        "tanh({})",
    ]
    return rng.choice(forms).format(*(random_expression(rng, depth - 1) for _ in range(2)))


def test_random_expressions_keep_their_value():
    rng, values = np.random.default_rng(0), {"a": 1.3, "b": -0.7, "x": 0.4, "tanh": math.tanh}
    for _ in range(500):
        typed = random_expression(rng, 4)
        shown = as_python(typeset(typed, "a", "b"))
        assert eval(shown, values) == pytest.approx(eval(typed.replace("^", "**"), values), abs=1e-9), typed


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("a-(b-c)", "a-(b-c)"),
        ("a - -b", "a-(-b)"),
        ("a*-b", "a(-b)"),
        ("a + -b*c", "a+(-bc)"),
        ("-a^2", "-a^{2}"),
        ("(-a)^2", "(-a)^{2}"),
        ("a^b^c", "a^{b^{c}}"),
        ("(a^b)^c", "(a^{b})^{c}"),
        ("(a/b)^2", r"(\frac{a}{b})^{2}"),
        ("-(a+b)/c", r"-\frac{a+b}{c}"),
        ("a/b*c", r"\frac{a}{b}c"),
        ("a/b/c", r"\frac{a}{bc}"),
        ("2*3", r"2\cdot3"),
        ("2*(1/2)", r"2\cdot\frac{1}{2}"),
        ("1e-7^a", r"(1\times10^{-7})^{a}"),
        ("(a<b)*c", "(a<b)c"),
        ("(a<b)+c", "(a<b)+c"),
        ("(a|b)&c", r"(a\veeb)\wedgec"),
        ("log(a)", r"\ln{(a)}"),
        ("abs(a)*sqrt(b)", r"|a|\sqrt{b}"),
    ],
)
def test_signs_and_brackets(typed, shown):
    assert written(typed) == shown


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("g_Na", r"g_{\mathrm{Na}}"),
        ("alpha_m", r"\alpha_{m}"),
        ("ω", r"\omega"),
        ("V12", "V_{12}"),
        ("tau_syn_e", r"\tau_{\mathrm{syn},e}"),
        ("input", r"\mathit{input}"),
        ("_a__b", r"\mathit{\_a\_\_b}"),
    ],
)
def test_names(name, shown):
    assert typeset(name, name) == shown


def test_different_names_look_different_and_a_function_of_ones_own_is_not_taken_for_ours():
    model = amhf.Model({"V1": "abs(V_1)", "V_1": "mu + μ"}, {"mu": 1, "μ": 2}, definitions={"abs(u)": "u"})
    shown = model._repr_mimebundle_()["text/latex"]
    assert all(rf"\mathtt{{{name}}}" in shown for name in ("V1", r"V\_1", "mu", "μ"))
    assert "|" not in shown


def test_parameters_units_and_the_stimulated_variable():
    model = amhf.models.hodgkin_huxley(I=12.3456789).replace(stimulated="n")
    forms = model._repr_mimebundle_()
    assert "${I = 12.3456789}$&nbsp;µA/cm²" in forms["text/markdown"]
    assert "rate of $n$. Units: $V$ in mV, $t$ in ms." in forms["text/markdown"]
    assert r"I = 12.3456789\ \text{µA/cm²}" in forms["text/latex"]


def test_a_users_text_stays_text():
    forms = amhf.Model({"x": "a"}, {"a": 1}, name=HOSTILE, source=HOSTILE, units={"a": HOSTILE})._repr_mimebundle_()
    page = markdown2html_mistune(forms["text/markdown"])
    assert set(re.findall(r"<(\w+)", page)) <= {"p", "strong", "span", "small"}
    assert not re.search(r"(?<!\\)[$%]", forms["text/latex"][2:-2])
    assert not re.search(r"\\text\{[^}]*[\\$%&_^{]", forms["text/latex"])


def test_a_large_model_is_cut_short_and_says_so():
    equations = {f"x{i}": "+".join(f"k{j}*sin(x{j} - x{i})" for j in range(50)) for i in range(100)}
    model = amhf.Model(equations, {f"k{j}": j for j in range(50)}, stimulated="x77")
    shown = model._repr_mimebundle_()["text/markdown"]
    assert all(part in shown for part in ("90 more equations", "and 10 more.", r"\cdots", "d{x_{77}}", "to_text"))
    assert len(shown) < 15_000
