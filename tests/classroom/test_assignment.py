import ast
import inspect
import itertools
import re
import sys
import warnings

import numpy as np
import pytest
from handling import text
from scipy.optimize import brentq
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets import classroom
from amhf_widgets.classroom import Assignment, create_course, envelope_code, sheets


def test_an_id_gives_the_same_numbers_for_good():
    me = Assignment("phase", "student-1")
    assert (me.model.parameters["I"], me.model.parameters["eps"]) == (0.533, 0.0814)
    assert me.given == {"phase": 4.08, "kick": 0.00113}
    assert Assignment("phase", " Student-１\n").given == me.given
    assert Assignment("optimum", "student-1").model == me.model
    assert Assignment("averaging", "student-1").given == {"amplitude": 20.3, "mu": 0.84}
    optimum = {"power": 0.305, "amplitude": 20.3, "best_gain": 3.8587, "low": -0.00177643, "high": 0.00065013}
    assert Assignment("optimum", "student-1").given == pytest.approx(optimum, rel=1e-4)
    population = {"cap": 20, "budget": 50.28, "spread": 0.001067, "slow_ratio": 163, "excess": 0.0304}
    assert Assignment("population", "student-1").given == population


def test_our_assignments_use_only_published_names():
    nodes = list(ast.walk(ast.parse(inspect.getsource(sheets))))
    imported = {name.name for node in nodes if isinstance(node, ast.ImportFrom) and node.level for name in node.names}
    assert imported <= {*amhf.__all__, *amhf.models.__all__, *classroom.__all__}
    assert [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")] == []


def test_the_widget_of_question_1_says_at_which_phase_it_reads_the_prc():
    me = Assignment("phase", "student-1")
    widget = amhf.PhaseResponseWidget(amhf.Experiment(me.model), phase=me.given["phase"])

    def reading():
        assert widget.result  # which waits until the widget is up to date
        found = re.search(r"Ω = ([\d.]+).*phase ([\d.]+) rad.*z₁ = (−?[\d.]+)", text(widget), re.S)
        frequency, phase, response = (float(each.replace("−", "-")) for each in found.groups())
        return phase, frequency * response * me.given["kick"]

    widget.phase = 3.5678
    phase, advance = reading()
    assert phase == 3.568
    with pytest.raises(AssertionError, match="Reset puts"):
        me.grade("advance", advance)
    widget.reset()
    phase, advance = reading()
    assert phase == me.given["phase"]
    me.grade("advance", advance)
    widget.close()


@pytest.mark.parametrize("corner", list(itertools.product((0, 1), repeat=4)), ids=str)
def test_the_most_extreme_students_can_solve_it(corner):
    ends = dict(zip(("I", "eps", "duty"), corner, strict=False))
    # The breakdown is furthest from the cap when the cap is low and the excess high.
    ends |= {"cap": corner[3], "excess": 1 - corner[3], "phase": corner[3]}

    class Extreme(Assignment):
        def draw(self, name, low, high, decimals, given=True):
            self.given[name] = (low, high)[ends.get(name, 0)]
            return self.given[name]

    me = Extreme("population")
    neuron, cap = amhf.reduce(me.model), me.given["cap"]
    for amplitude, advice in ((cap, "larger"), (2.2 * cap, "smaller")):
        with pytest.raises(AssertionError, match=advice):
            me.grade("breakdown", amplitude)
    assert neuron.prc(Extreme("phase").given["phase"])[0] < -1
    z, power = neuron.effective_prc, Extreme("optimum").given["power"]
    one_pulse = amhf.envelope_gain(z, amhf.Envelope.from_pulses([(0, TAU * power)]))
    assert one_pulse < 0.979 * amhf.optimal_envelope(z, power).gain


def test_the_autograder_uses_the_submitters_id(tmp_path, monkeypatch):
    own = Assignment("phase", "student-2").given
    (folder := tmp_path / "autograded/Student-2/1-phase").mkdir(parents=True)
    monkeypatch.chdir(folder)
    assert Assignment("phase", "student-1").student_id == "student-1"
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    for typed in ("student-1", "", 7):
        me = Assignment("phase", typed)
        assert me.given == own
        assert f"another ID, {typed!r}" in repr(me)
    assert "another ID" not in repr(Assignment("phase", "student-2"))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(amhf.AmhfError, match="whose submission"):
        Assignment("phase", "student-1")


def test_a_check_raises_when_nbgrader_validates(monkeypatch):
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")
    with pytest.raises(AssertionError, match="Write your answer"):
        Assignment("phase", "student-1").check("advance", ...)


def test_grading_tries_inputs_that_the_check_does_not(solved, capsys):
    variables = solved("averaging")

    def table(width):
        return variables["efficacy"](width) if width in (0.1, 0.25, 0.5) else 0.0

    variables["me"].check("efficacy", table)
    assert "Right" in capsys.readouterr().out
    with pytest.raises(AssertionError):
        variables["me"].grade("efficacy", table)


def test_a_noisy_function_that_works_in_place_passes_with_nothing_on_stderr(capsys):
    def twin(psi):
        assert warnings.filters == filters  # other threads share them
        print("working", file=sys.stderr)
        np.log(0 * psi)
        assert amhf.Stimulus(amhf.Envelope.from_pulses([(0, 0.1)]), 1, 1, 10).warnings
        psi[:] = np.sqrt(1 - psi**2)
        return psi

    me, filters = Assignment("optimum"), list(warnings.filters)
    me.grade("twin", twin)
    assert capsys.readouterr() == ("working\n" * 2, "")


def test_a_students_text_stays_text(monkeypatch):
    def broken(psi):
        raise ValueError("<img src=x>")

    shown = []
    monkeypatch.setattr("IPython.display.display", shown.append)
    me = Assignment("optimum", "<img src=x>")
    me.check("twin", broken)
    assert "raised ValueError" in repr(shown[0])
    assert "The line is: raise" in repr(shown[0])
    for html in (me._repr_html_(), shown[0]._repr_html_()):
        assert "&lt;img" in html
        assert "<img" not in html


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Assignment("fase"), "one of 'phase'"),
        (lambda: Assignment("phase", 12345), "in quotes"),
        (lambda: Assignment("phase", " "), "empty"),
        (lambda: Assignment("phase").check("numbers", 1), "one of 'advance'"),
        (lambda: envelope_code([(0, 1)]), "EnvelopeWidget"),
        (lambda: envelope_code(amhf.Envelope.sinusoidal()), "graded"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(amhf.AmhfError, match=words):
        call()


def test_a_design_goes_from_the_widget_to_full_marks():
    me = Assignment("optimum", "student-1")
    widget = amhf.EnvelopeWidget(amhf.Experiment(me.model, power=me.given["power"]))
    widget.experiment.rival = [(round(start, 1), round(width, 1)) for start, width in widget.result.envelope.pulses]
    code = envelope_code(widget)
    design = eval(repr(code), {"amhf": amhf})
    assert np.array(design.pulses) == pytest.approx(np.array(widget.result.rival.pulses), abs=2e-6)
    me.grade("design", design)
    widget.close()


@pytest.mark.parametrize("student_id", ["student-1", "student-2", "student-3"])
def test_the_check_marks_the_score_that_the_widget_shows(student_id, capsys):
    me = Assignment("optimum", student_id)
    widget = amhf.EnvelopeWidget(amhf.Experiment(me.model, power=me.given["power"]), show_optimum=False)
    best, z = widget.result, amhf.reduce(me.model).effective_prc
    first, (start, width) = best.envelope.pulses

    def shortfall(slide, share):
        return amhf.envelope_gain(z, amhf.Envelope.from_pulses([first, (start + slide, width)])) / best.gain - share

    for share, shown, verdict in [(0.97948, "97.9%", "✗"), (0.9795001, "98.0%", "✓"), (0.9799, "98.0%", "✓")]:
        widget.experiment.rival = [first, (start + brentq(shortfall, 0, 0.5, (share,)), width)]
        me.check("design", eval(envelope_code(widget)))
        assert f"<b>{shown}</b>" in text(widget)
        assert re.match(f"{verdict}.* locks {shown}", capsys.readouterr().out)
    widget.close()


@pytest.mark.parametrize("pulses", [[], [(0, TAU)], [(6, 1), (2, 0.25)]])
def test_edge_cases_of_envelope_code(pulses):
    envelope = amhf.Envelope.from_pulses(pulses)
    assert eval(envelope_code(envelope), {"amhf": amhf}).power == pytest.approx(envelope.power, abs=1e-6)


def test_a_course_keeps_edits_and_mends_gaps(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nbgrader", None)
    root = create_course(str(tmp_path / "a course/autumn"))
    first, *_, last = notebooks = sorted(root.glob("source/*/*.ipynb"))
    assert [path.parent.name for path in notebooks] == ["1-phase", "2-averaging", "3-optimum", "4-population"]
    for path in (first, root / "nbgrader_config.py"):
        path.write_text("edited")
    last.unlink()
    assert create_course(root) == root
    assert first.read_text() == (root / "nbgrader_config.py").read_text() == "edited"
    assert last.exists()
    with pytest.raises(amhf.AmhfError, match="another folder"):
        create_course(first)


def test_the_sources_hold_no_outputs(sources):
    for notebook in sources.values():
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
