import math
import sys

import numpy as np
import pytest
from model_markup import cellml, neuron

import amhf_widgets as amhf
from amhf_widgets import AmhfError, AmhfWarning, ModelError
from amhf_widgets.files.models.model_files import read_model
from amhf_widgets.models import from_text, to_text

VERSIONS = ["1.0", "1.1", "2.0"]
PACING = "piecewise(-amplitude, time >= start and time - start - floor((time - start)/period)*period <= width, 0)"
PULSES = [("amplitude", 2), ("start", 10), ("period", 100), ("width", 1)]


def read(text, **parameters):
    return read_model(text.encode(), "test.cellml", parameters)


def single(*lines, version="1.1", extra=""):
    return cellml(version, {"cell": ["time second", "x dimensionless 0.5", "a dimensionless 2", *lines]}, extra)


@pytest.mark.parametrize("version", VERSIONS)
def test_components_are_joined_with_their_units_and_the_voltage_is_stimulated(version):
    model = read(neuron(version))
    assert model.parameters == {"gate_k": 0.08, "membrane_k": 3, "I": 0.5, "i_stim": 0}
    assert (model.initial, model.stimulated) == ({"w": 0, "V": 1}, "V")
    assert (model.time_unit, model.units, model.source) == ("ms", {"V": "mV"}, f"test.cellml, CellML {version}")
    assert amhf.reduce(model).period == pytest.approx(39.474415, rel=1e-7)
    assert np.ptp(amhf.reduce(model).effective_prc.bounds) > 0
    assert from_text(to_text(model)).equations == model.equations


@pytest.mark.parametrize("version", ["1.1", "2.0"])
def test_each_component_takes_derivatives_in_its_own_unit_of_time(version):
    components = {
        "clock": ["time minute"],
        "fast": ["t second < clock.time", "x volt 1", "diff(t, x) = 2*x"],
        "reader": ["t ms < clock.time", "x mV < fast.x", "y dimensionless 0", "diff(t, y) = diff(t, x)"],
    }
    model = read(cellml(version, components))
    assert model.time_unit == "min"
    assert model.vector_field([1, 0]) == pytest.approx([120, 2 * 60_000], rel=1e-14)


@pytest.mark.parametrize("version", ["1.1", "2.0"])
def test_an_initial_value_follows_the_parameter_that_it_names(version):
    text = single("y dimensionless a", "diff(time, y) = x", version=version)
    assert read(text, **{"cell.a": 7}).initial == {"y": 7}


def test_mathml_is_read_as_it_is_meant():
    formulas = {
        "tanh(1000*x) + log(2, 8) + log(100) + root(2, 9) + root(4)": 11,
        "piecewise(1, 0 < a and a < x, 2, x < 0, rem(-7, a)) + PI": math.pi - 1,
        '<cn type="e-notation">1.5<sep/>-3</cn>': 0.0015,
        '<apply><cn type="rational">1<sep/>4</cn></apply>': 0.25,
    }
    lines = [line for i, text in enumerate(formulas) for line in (f"y{i} volt 0", f"diff(time, y{i}) = {text}")]
    model = read(single(*lines, "z volt 0", "diff(time, z) = a + a"))
    assert model.vector_field(np.zeros(5)) == pytest.approx([*formulas.values(), 4])


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_the_advice_on_a_paced_cell_works(version):
    text = neuron(version, PACING, PULSES)
    with pytest.raises(ModelError, match=r'through i_stim.*parameters=\{"i_stim": 0\}'):
        read(text)
    assert amhf.reduce(read(text, i_stim=0)).period == pytest.approx(39.474415, rel=1e-7)
    model = read(text, amplitude=0)
    assert amhf.reduce(model).period == pytest.approx(39.474415, rel=1e-7)
    with pytest.raises(ModelError, match="time"):
        model.with_parameters(amplitude=1)


def test_a_step_that_stays_on_is_run_through():
    with pytest.warns(AmhfWarning):
        model = read(neuron("1.0", "piecewise(step, time > 20, 0)", [("step", 0.5)]), I=0)
    assert amhf.reduce(model).period == pytest.approx(39.474415, rel=1e-7)
    assert (model.stimulated, model.units) == ("V", {"V": "mV"})


@pytest.mark.parametrize("end", [3e6, 1e11])
def test_pacing_that_ends_out_of_reach_gets_the_same_advice(end):
    with pytest.raises(ModelError, match=r'parameters=\{"i_stim": 0\}'):
        read(neuron("1.0", PACING.replace("time >= start", f"time >= start and time <= {end}"), PULSES))


def test_the_clock_starts_where_the_file_says():
    text = cellml("1.1", {"c": ["t second 5", "now second", "x second now", "now = 2*t", "diff(t, x) = -x"]})
    assert read(text).initial == {"x": 10}


@pytest.mark.parametrize("version", ["1.1", "2.0"])
def test_a_piecewise_formula_has_no_value_where_the_file_gives_none(version):
    with pytest.warns(AmhfWarning, match="no <otherwise>"):
        model = read(single("diff(time, x) = piecewise(x**2, x > 0)", version=version))
    np.testing.assert_array_equal(model.vector_field([[3], [-1]]), [[9], [np.nan]])


def test_a_missing_initial_value_is_zero_with_a_warning():
    with pytest.warns(AmhfWarning, match="cell.y has no initial value"):
        assert read(single("y volt", "diff(time, y) = 1")).initial == {"y": 0}


def test_faults_of_form_that_leave_no_doubt_are_read():
    group = '<group><relationship_ref relationship="containment"/><component_ref component="gate"/></group>'
    text = neuron("1.0", values=[("2nd", 1), ("spare", 7)], extra=group).replace('name="test"', 'name="1961 a-b"')
    text = text.replace('initial_value="0.5"', 'initial_value=" 0.5 "').replace('initial_value="7"', 'initial_value=""')
    assert (
        read(text.replace("<ci> I </ci>", "<apply><times/><ci>I</ci><ci>2nd</ci></apply>")).parameters["membrane_2nd"]
        == 1
    )
    assert read(text).parameters == read(neuron("1.0")).parameters


def connected(ours, theirs):
    components = {"a": [f"T {theirs} 37"], "b": ["time second", f"T {ours} < a.T", "x volt 0", "diff(time, x) = T"]}
    return cellml("1.0", components)


def test_degrees_celsius_pass_between_components_that_agree():
    assert read(connected("celsius", "celsius")).parameters == {"T": 37}


IMPORT = '<import xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="other.cellml"/>'
REFUSALS = {
    "Line 1: The file has an import": single(extra=IMPORT).replace("\n", ""),
    "has a reset": neuron("2.0").replace("</component>", "<reset/></component>"),
    "has a <reaction>": neuron("1.0").replace("</component>", "<reaction/></component>"),
    "Line 11.*left-hand side": single("a*diff(time, x) = x*x"),
    "Initial value and a defining equation": single("diff(time, x) = 1", "a = x"),
    "itself. An algebraic equation": single("y volt", "y = sin(y)", "diff(time, x) = y"),
    "derivatives of degree one": single("diff(time, x) = 1").replace("</bvar>", "<degree><cn>2</cn></degree></bvar>"),
    "more than one variable": single("s metre", "diff(time, x) = 1", "diff(s, a) = 1"),
    "must name a variable": single("diff(time, x) = y"),
    "'y' has no value": single("y volt", "diff(time, x) = y"),
    "Unsupported element.*int": single("diff(time, x) = int(x)"),
    "got 2 for sin": single("diff(time, x) = sin(x, x)"),
    "'1,5' is no number": single("diff(time, x) = <cn>1,5</cn>"),
    "connects celsius with kelvin": connected("kelvin", "celsius"),
    "needs a.T as b.T": connected("second", "volt"),
    "A degree or a base": single("diff(time, x) = root(a, 9)"),
    "Line 11.*furlong": single("y furlong 1"),
    "namespace": neuron("1.0").replace("cellml/1.0", "cellml/9.0"),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals_name_their_cause(words):
    with pytest.raises(ModelError, match=words):
        read(REFUSALS[words])


def test_without_the_extra_the_message_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "myokit", None)
    with pytest.raises(AmhfError, match=r"CellML needs the formats extra.*pip install python-libsbml myokit"):
        read(neuron("1.0"))
