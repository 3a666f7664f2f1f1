import math
import re
import sys

import numpy as np
import pytest
from model_markup import MATH, brusselator, element, mathml, random_network, sbml

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning, ModelError
from amhf_widgets.files.models.model_files import read_model
from amhf_widgets.models import from_text, to_text

PERIOD = 7.156920
"""The Brusselator's, from libRoadRunner."""


def read(text, **parameters):
    return read_model(text.encode(), "test.xml", parameters)


def rates(model, state=None):
    found = model.vector_field([(state or model.initial)[name] for name in model.variables])
    return dict(zip(model.variables, found.tolist(), strict=True))


def rule(formula, **parts):
    """A model in which x′ is this formula."""
    return sbml(
        **parts | {"parameters": {"x": 0.5, "a": 2, "b": -7} | parts.get("parameters", {})}, rates={"x": formula}
    )


def event(trigger, was_true=True, inside="", **changes):
    trigger = element("trigger", MATH.format(mathml(trigger)), initialValue=was_true, persistent=True)
    changes = "".join(
        element("eventAssignment", MATH.format(mathml(new)), variable=key) for key, new in changes.items()
    )
    inside = trigger + inside + element("listOfEventAssignments", changes)
    return element("event", inside, useValuesFromTriggerTime=True)


def events(*each):
    return element("listOfEvents", "".join(each).replace("<event ", '<event id="divide" ', 1))


@pytest.mark.parametrize("level", [2, 3])
def test_a_reaction_network_has_its_period_and_a_variable_that_the_carrier_acts_on(level):
    model = read(brusselator(level))
    assert model.parameters == {"auto_k": 1, "loss_k": 1, "A": 1, "cell": 2, "b": 3}
    assert (model.variables, model.stimulated) == (("Y", "X"), "X")
    assert model.equations["X"] == "(feed + auto - swap - loss)/cell"
    assert amhf.reduce(model).period == pytest.approx(PERIOD, rel=1e-6)
    assert np.ptp(amhf.reduce(model).effective_prc.bounds) > 0


def test_a_conserved_total_and_a_catalyst_leave_the_cycle_alone():
    reactions = {"on": ({"E": 1, "K": 1}, {"F": 1, "K": 1}, "X*E*K"), "off": ({"F": 1}, {"E": 1}, "F")}
    reactions["feed"] = {}, {"X": 1}, "cell*(E + F)"
    model = read(brusselator(species={"E": 0.25, "F": 0.75, "K": 2, "idle": 1}, reactions=reactions))
    assert model.variables == ("Y", "X", "E", "F")
    assert amhf.reduce(model).period == pytest.approx(PERIOD, rel=1e-6)


def test_a_resting_network_with_a_conserved_total_is_not_said_to_blow_up():
    steps = {"AB": "0.37*A - 1.91*B", "BC": "713*B - 0.13*C", "CA": "0.011*C - 2.3*A"}
    reactions = {name: ({name[0]: 1}, {name[1]: 1}, law) for name, law in steps.items()}
    model = read(sbml(compartments={"cell": 1}, species={"A": 0.3, "B": 0.1, "C": 0.7}, reactions=reactions))
    with pytest.raises(amhf.NoLimitCycleError, match="to rest"):
        amhf.reduce(model)


@pytest.mark.parametrize("seed", range(30))
def test_random_networks_agree_with_the_specification_and_survive_as_text(seed):
    text, start, state, expected = random_network(seed)
    model = read(text)
    assert model.initial == pytest.approx({name: start[name] for name in model.variables})
    assert rates(model, state) == pytest.approx({name: expected[name] for name in model.variables})
    assert not any(expected[name] for name in expected if "_" not in name and name in model.parameters)
    assert from_text(to_text(model)) == amhf.Model(
        model.equations, model.parameters, model.initial, model.stimulated, definitions=model.definitions
    )


OPERATORS = {
    "a - (b - x) - -x": 10,
    "a/(b/x)/(a*a)": -1 / 28,
    "(-a)**2 - a**-a + (a**3)**2 - a**3**2": 4 - 0.25 + 64 - 512,
    "x*-(a + b)": 2.5,
    "plus() + times() + plus(a) + times(a, a, a)": 11,
    "root(3, 8) + root(a*8) + root(a, 9)": 9,
    "log(100) + log(a, 8) + ln(EXPONENTIALE)": 6,
    "lt(b, x, a) + 2*lt(b, a, x) + 4*eq(a, a, 2) + 8*geq(a, a, b) + 16*neq(a, 2)": 13,
    "xor(TRUE, a > 0, x > 0) + 2*xor(TRUE, TRUE) + 4*(not FALSE) + 8*implies(FALSE, FALSE)": 13,
    "(a > 3 or x > 0 and b < 0) + 2*((a > 3 or x > 0) and b > 0)": 1,
    "piecewise(1, a < 0, 2, b < 0, 3)": 2,
    "piecewise(1, a < 0, 2, a >= 0)": 2,
    "min(a, b, x) + max(a, b, x) + max(x)": -4.5,
    "rem(b, a) + 10*quotient(b, a) + 100*rem(7, -a)": 69,
    "floor(-x) + ceiling(x) + abs(b) + factorial(4)": 31,
    "AVOGADRO/1e23 + PI": 6.02214179 + math.pi,
    "delay(x, 0)": 0.5,
    '<cn type="rational">1<sep/>4</cn>': 0.25,
    '<cn type="e-notation">1.1<sep/>-3</cn>': 0.0011,
    '<cn type="integer">5000000000</cn>': 5e9,
    "<semantics><ci>a</ci><annotation>a</annotation></semantics>": 2,
    "+".join(["x"] * 150): 75,
    **{f"{name}(x)": getattr(math, name)(0.5) for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}(x)": getattr(math, f"a{name}")(0.5) for name in ("sin", "cos", "tan", "sinh", "tanh")},
    "arccosh(a)": math.acosh(2),
    **{f"{name}(x)*{other}(x)": 1 for name, other in [("sec", "cos"), ("csc", "sin"), ("cot", "tan")]},
    **{f"{name}h(x)*{other}h(x)": 1 for name, other in [("sec", "cos"), ("csc", "sin"), ("cot", "tan")]},
    **{f"arc{name}({name}(x))": 0.5 for name in ("sec", "csc", "cot", "sech", "csch", "coth")},
}


def test_operators():
    formulas = {f"y{place}": formula for place, formula in enumerate(OPERATORS)}
    model = read(sbml(parameters={"x": 0.5, "a": 2, "b": -7} | dict.fromkeys(formulas, 0), rates=formulas))
    assert dict(zip(OPERATORS, rates(model).values(), strict=True)) == pytest.approx(OPERATORS, rel=1e-13)


def test_identifiers_may_be_those_of_our_functions_and_constants():
    parts = {
        "parameters": {"t": 3, "pi": 4, "exp": 5, "off": 0},
        "functions": {"min(t, pi)": "t*pi + PI", "sec(y)": "y"},
    }
    formula = "t + pi*PI + exp*exp(x) + f_min(a, b) + min(a, b) + f_sec(1)*sec(0)"
    expected = 3 + 4 * math.pi + 5 * math.exp(0.5) - 14 + math.pi - 7 + 1
    for text, name in ((formula, "t"), (formula + " + off*sin(TIME)", "t_")):
        model = read(rule(text, **parts))
        assert model.parameters[name] == 3
        assert rates(from_text(to_text(model)))["x"] == pytest.approx(expected)


def test_parameters_come_before_initial_assignments_and_derived_constants_follow_sliders():
    text = rule(
        "twice + total + clock",
        parameters={"twice": None, "total": None, "x0": 1, "clock": None, "both": None},
        functions={"late(y)": "f_now(1) + y", "now(y)": "y*TIME"},
        rules={"both": "x + a + TIME"},
        starts={"twice": "2*a", "x": "x0 + twice", "total": "both", "clock": "f_late(0)"},
    )
    model = read(text, a=3, x0=10)
    assert (model.initial, model.parameters) == ({"x": 16}, {"a": 3, "x0": 10})
    assert rates(model, {"x": 0}) == {"x": 6 + 19}
    assert rates(model.with_parameters(a=1), {"x": 0}) == {"x": 2 + 13}
    assert read(text, twice=0).initial == {"x": 1}


def test_a_parameter_that_only_sets_the_start_is_no_slider():
    model = read(rule("-x", starts={"x": "a"}), a=5)
    assert (model.initial, model.parameters) == ({"x": 5}, {})


def test_the_size_of_a_compartment_changes_the_concentration_of_an_amount():
    assert read(brusselator(species={"X": {"initialAmount": 6}}), cell=3).initial["X"] == 2


@pytest.mark.parametrize("dimensions", [0, None, 1.5, 3])
def test_in_level_3_the_size_counts_whatever_the_dimensions(dimensions):
    """Amounts of 6 and 8 in a size of 4. The reaction moves an amount [S] = 1.5 per time."""
    species = {"S": {"initialAmount": 6}, "P": {"initialConcentration": 2, "hasOnlySubstanceUnits": True}}
    cell = {"size": 4, "spatialDimensions": dimensions}
    model = read(sbml(compartments={"cell": cell}, species=species, reactions={"r": ({"S": 1}, {"P": 1}, "S")}))
    assert (model.initial, rates(model)) == ({"S": 1.5, "P": 8}, {"S": -1.5 / 4, "P": 1.5})


def test_in_level_2_a_compartment_with_no_dimensions_holds_amounts():
    parts = {"species": {"S": {"initialAmount": 6}}, "reactions": {"r": ({"S": 1}, {}, "S")}}
    assert rates(read(sbml(2, compartments={"cell": {"spatialDimensions": 0}}, **parts))) == {"S": -6}


def test_a_parameter_is_named_as_in_the_model_or_the_file():
    text = brusselator(parameters={"b": {"value": 3, "name": "the supply"}}, rules={"A": "b/3"})
    assert read(text, **{"auto.k": 2, "loss_k": 4, "the supply": 5}).parameters.items() >= {
        *{"auto_k": 2, "loss_k": 4, "b": 5}.items()
    }
    cases = {"Cell": "Did you mean 'cell'", "k": "Choose from auto_k, loss_k", "X": "is a variable", "A": "from: b"}
    for name, words in cases.items():
        with pytest.raises(ModelError, match=words):
            read(text, **{name: 1})
    with pytest.raises(ModelError, match="same parameter"):
        read(text, **{"auto.k": 2, "auto_k": 3})


def test_a_stoichiometry_can_be_set_by_its_identifier():
    reactions = {"r": ({"X": ("n", 1)}, {"Y": ("m", 3)}, "m")}
    model = read(sbml(species={"X": 2, "Y": 0}, reactions=reactions, rules={"n": "X*2"}))
    assert rates(model) == {"X": -12, "Y": 9}


def test_rate_of_follows_dilution():
    model = read(
        sbml(
            compartments={"cell": 2},
            species={"S": 3, "B": {"initialConcentration": 5, "boundaryCondition": True}},
            parameters={"x": 0, "y": 0, "k": 1},
            rates={"cell": "2*cell", "x": "rateOf(S) + rateOf(k)", "y": "rateOf(B)"},
            reactions={"r": ({}, {"S": 1}, "7 + S")},
        )
    )
    assert rates(model) == {"S_amount": 10, "cell": 4, "x": (10 - 3 * 4) / 2, "y": -10}


def test_units_names_and_the_source_are_kept_through_a_saved_experiment(tmp_path):
    units = {"hour": ("second", 3600), "nmol": ("mole", 1, -9), "per_min": ("second", 60, 0, -1)}
    about = {"name": "A  clock", "timeUnits": "hour", "substanceUnits": "nmol", "volumeUnits": "litre"}
    link = '<is><Bag><li xmlns:rdf="r" rdf:resource="urn:miriam:pubmed:123"/></Bag></is>'
    text = brusselator(units=units, model=about, parameters={"b": {"value": 3, "units": "per_min"}})
    model = read(text.replace("<listOfUnitDef", f"<annotation>{link}</annotation><listOfUnitDef"))
    assert (model.name, model.time_unit) == ("A clock", "h")
    assert model.source == "test.xml, SBML Level 3 Version 2; PubMed 123"
    assert model.units == {"X": "nmol/L", "Y": "nmol/L", "A": "nmol/L", "cell": "L", "b": "1/min"}
    amhf.Experiment(model).save(tmp_path / "saved.json")
    assert amhf.Experiment.load(tmp_path / "saved.json").model == model
    assert read(brusselator(2)).time_unit == ""
    assert read(brusselator(2, units={"time": ("second", 1, -3)})).time_unit == "ms"
    assert read(brusselator(2, units={"substance": ("mole", 1, -9)})).units["X"] == "nmol/L"
    assert read(brusselator(2)).units == {}
    assert read(brusselator(units={"time": ("second", 60)})).time_unit == ""


def test_the_stimulated_variable_is_nonlinear_where_that_reaches_the_oscillator():
    equations = {"out": "u - out**2", "u": "-v + u**one + zero*u**2", "v": "u - abs(w)**3 - v**3", "w": "v - w"}
    values = {"out": 0, "w": 0, "u": 0, "v": 0, "one": 1, "zero": 0}
    assert read(sbml(parameters=values, rates=equations)).stimulated == "v"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (brusselator(compartments={"cell": None}), "cell has no size"),
        (brusselator(species={"X": None}), "X has no initial value"),
        (brusselator(reactions={"feed": ({}, {"X": None}, "1")}), "stoichiometry"),
        (brusselator(2, units={"time": ("second", 100)}), "unit of time is 100 s"),
        (rule("piecewise(1, x > 0)"), "no <otherwise>"),
    ],
    ids=lambda value: value[:20] if value[0] != "<" else "",
)
def test_what_is_assumed_is_said(text, words):
    with pytest.warns(AmhfWarning, match=words):
        read(text)


def test_a_piecewise_formula_has_no_value_where_the_file_gives_none():
    with pytest.warns(AmhfWarning):
        model = read(rule("piecewise(x**2, x > 0)"))
    assert model.vector_field([3]) == model.jacobian([4.5]) == 9
    assert np.isnan(model.vector_field([-1]))


COMP = ' xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="{}"'
SUBMODEL = '<comp:listOfSubmodels><comp:submodel comp:id="s" comp:modelRef="m"/></comp:listOfSubmodels>'
DISTRIB = COMP.replace("comp", "distrib").format("true")
NORMAL = '<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/distrib/normal">normal</csymbol>'
NORMAL += "<cn>0</cn><cn>1</cn></apply>"


@pytest.mark.parametrize("package", ["distrib", "l3v2extendedmath"])
@pytest.mark.parametrize("version", "12")
def test_a_package_that_is_only_declared_changes_nothing(package, version):
    text = rule(
        "a*x" if package == "distrib" else "max(a, b)*x",
        root=COMP.replace("comp", package).format("true"),
        parameters={"n": None},
        rules={"n": NORMAL},
    )
    text = text.replace("version2/core", f"version{version}/core").replace('version="2"', f'version="{version}"')
    assert rates(read(text)) == {"x": 1}


@pytest.mark.parametrize(
    "mark",
    [
        "<distrib:drawFromDistribution/>",
        '<annotation><distribution xmlns="http://sbml.org/annotations/distribution" definition="normal"/></annotation>',
    ],
)
def test_the_mean_does_not_stand_in_for_a_random_function(mark):
    text = rule("f_draw(a)", root=DISTRIB, functions={"draw(mean)": "mean"})
    with pytest.raises(ModelError, match="'draw' draws random numbers"):
        read(text.replace("</functionDefinition>", f"{mark}</functionDefinition>"))


REFUSALS = {
    "'x' draws random numbers": rule(NORMAL, root=DISTRIB),
    "event 'divide'": brusselator(extra=events(event("X > 2", X="1"))),
    r'resets the state.*parameters={"b": 3}': brusselator(extra=events(event("X > 2", b="1"))),
    "has a delay": brusselator(
        extra=events(event("TIME > 2", b="1", inside=element("delay", MATH.format(mathml("1")))))
    ),
    "for equality": brusselator(extra=events(event("TIME == 2", b="1"))),
    "changes in size": brusselator(extra=events(event("TIME > 2", cell="1"))),
    "keeps firing": brusselator(extra=events(event("sin(TIME) > 0", b="b + 1"))),
    "uses a delay": rule("delay(x, a)"),
    "algebraic rule": brusselator(algebraic=["X - Y"]),
    "fast reaction": brusselator(2, reactions={"swap": ({"X": 1}, {"Y": 1}, "X", None, {"fast": True})}),
    "submodels.*Flatten": brusselator(root=COMP.format("false"), extra=SUBMODEL),
    "package 'qual'": brusselator(root=COMP.replace("comp", "qual").format("true")),
    "Level 1": brusselator(2).replace('level="2"', 'level="1"'),
    "must agree": random_network(0)[0].replace('version="4"', 'version="9"'),
    "no kinetic law": brusselator(reactions={"swap": ({"X": 1}, {"Y": 1}, None)}),
    "has a rule as well": brusselator(rates={"X": "1"}),
    "two rules": rule("1", rules={"x": "1"}),
    "'X' is used twice": brusselator(parameters={"X": 1}),
    "'y', which the file does not define": rule("y"),
    "function 'g'": rule("f_g(x)"),
    "none of its arguments": rule("f_g(x)", functions={"g(y)": "a*y"}),
    "itself. An algebraic equation": rule("a", rules={"a": "b", "b": "a + x"}),
    "'x_start' is defined in terms of itself": rule("1", starts={"x": "2*x"}),
    'a. has no value.*parameters={"a"': rule("a", parameters={"a": None}),
    "value inf": rule("x*INFINITY"),
    "initial value of x is not finite": rule("1", starts={"x": "1/(a - 2)"}),
    "'1,5' is no number": rule("<cn>1,5</cn>"),
    "has no formula": rule("<cn>1</cn>").replace("<cn>1</cn>", ""),
    "<degree> is out of place": rule("<apply><root/><cn>8</cn><degree><cn>3</cn></degree></apply>"),
    "<piece> element": rule(
        "<piecewise><otherwise><cn>3</cn></otherwise><piece><cn>1</cn><false/></piece></piecewise>"
    ),
    "base 10": rule('<cn type="integer" base="2">101</cn>'),
    r"'x\) - \(a', which": rule("<ci>x) - (a</ci>"),
    "factorial": rule("factorial(x)"),
    "derivative of a": rule("rateOf(a)", rules={"a": "x*x"}),
    "Line 16.*not valid SBML": rule("a", parameters={"a": "1,5"}).replace("<listOfPara", "\n" * 8 + "<listOfPara"),
    "no differential equation": sbml(parameters={"a": 1}),
    "200 variables, and this one has 201": sbml(
        parameters={f"x{i}": 0 for i in range(201)}, rates={f"x{i}": "1" for i in range(201)}
    ),
    "nested more than 64": rule("sin(" * 70 + "x" + ")" * 70),
    "nested more than 200": rule("<apply><sin/>" * 200 + "<ci>x</ci>" + "</apply>" * 200),
    "Excessive depth|nested more than 200": rule("<apply><sin/>" * 20_000 + "<ci>x</ci>" + "</apply>" * 20_000),
    "10,000 elements": rule("<apply><plus/>" + "<ci>x</ci>" * 13_000 + "</apply>"),
    "2,000,000 terms": rule(
        "p30",
        parameters={f"p{i}": 1 for i in range(31)},
        rules={f"p{i + 1}": f"p{i}*x + p{i}" for i in range(30)},
    ),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals_name_their_cause(words):
    with pytest.raises(ModelError, match=words):
        read(REFUSALS[words])


@pytest.mark.parametrize(
    ("protocol", "a", "x"),
    [
        ([event("TIME >= 1", a="3", x="x + a")], 3, np.exp(-2) + 2),
        ([event("TIME > 1", a="b"), event("TIME > b", a="a + 1")], 5, np.exp(-14)),
        ([event("TIME > 0", a="3")], 3, 1),
        ([event("TIME >= 0", a="3")], 2, 1),
        ([event("TIME >= 0", was_true=False, a="a + 1", x="7")], 3, 7),
        ([event("TIME > 1", b="0.5"), event("TIME > b", a="3")], 3, np.exp(-2)),
    ],
)
def test_events_that_the_clock_fires_are_integrated_through(protocol, a, x):
    parameters = {"x": 1, "a": 2, "b": 4, "first": None}
    text = sbml(parameters=parameters, starts={"first": "a"}, rates={"x": "-a*x*first/2"}, extra=events(*protocol))
    with pytest.warns(amhf.AmhfWarning) as caught:
        model = read(text)
    assert model.initial["x"] == pytest.approx(x, rel=1e-6)
    assert model.vector_field([1.0])[0] == pytest.approx(-a)  # an initial assignment keeps the value from before
    assert any("never fires" in str(each.message) for each in caught) == (a == 2)


def test_what_the_equations_never_read_is_harmless():
    unused = {"parameters": {"count": 0, "lagged": None, "unset": None}, "rules": {"lagged": "delay(X, 1) + TIME"}}
    assert read(
        brusselator(
            extra=events(event("X > 2", count="1"), event("TIME > 2", unset="1")), root=COMP.format("true"), **unused
        )
    ) == read(brusselator())


DECAY, DAY = "-x*(a*light + b*(1 - light))", "piecewise(1, TIME - 24*floor(TIME/24) < 12, 0)"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (rule(DECAY, parameters={"light": None, "now": None}, rules={"light": "sin(now) > 0", "now": "TIME"}), "light"),
        (rule(DECAY.replace("light", DAY)), "if(t - 24*floor(t/24) < 12, 1, 0)"),
        (rule(DECAY, parameters={"light": 0}, extra=events(event("sin(TIME) > 0", light="1 - light"))), "light"),
        (
            rule(
                DECAY,
                parameters={"light": 0},
                extra=events(event("TIME == 9", light="1"), event("TIME > 1", light="2")),
            ),
            "light",
        ),
    ],
    ids=["rule", "inline", "event", "unread event"],
)
def test_a_cycle_of_light_is_named_and_held_at_day_or_at_night(text, name):
    with pytest.raises(ModelError, match=re.escape(f'parameters={{"{name}": ')):
        read(text)
    assert [rates(read(text, **{name: level}))["x"] for level in (1, 0)] == [-1, 3.5]


def test_an_initial_value_follows_a_held_input():
    text = rule(DECAY, parameters={"light": None}, rules={"light": DAY}, starts={"x": "1 + light"})
    assert read(text, light=0.25).initial == {"x": 1.25}


def test_without_the_extra_the_message_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(AmhfError, match=r"formats extra.*pip install python-libsbml myokit"):
        read(brusselator())
