"""Right answers pass, and each usual mistake gets the hint that names it."""

import inspect
import itertools
import re
import sys
import warnings
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from scipy.optimize import brentq
from truth import TAU

import amhf_widgets as amhf
from amhf_widgets.classroom import Assignment


def pulses(*pairs):
    return amhf.Envelope.from_pulses(pairs)


def replanned(n, power=None, **changes):
    envelope = n.plan.envelope if power is None else amhf.optimal_envelope(n.z, power).envelope
    settings = {"envelope": envelope, "amplitude": n.cap, "frequency": n.plan.frequency} | changes
    return amhf.Stimulus(**settings)


def top(earnings, count):
    return np.isin(np.arange(len(earnings)), np.argsort(earnings)[-count:])


def flow(n):
    return n.field(0, n.neuron.cycle(n.me.given["phase"]))


def unwrapped(n, turn):
    """It allows for a spike more in one of the two runs only."""

    def response(phase, size):
        start = n.neuron.cycle(phase)
        earlier = n.spike_times(start)[-1] - n.spike_times(start + np.array([size, 0]))[-1]
        return min(earlier, earlier + turn * n.neuron.period, key=abs) / size

    return response


def over_the_simulated_width(n):
    excess = n.me.given["excess"]
    with warnings.catch_warnings(action="ignore", category=amhf.AmhfWarning):
        return brentq(lambda size: n.surplus(size) + excess - excess / (1 - excess), n.cap, 2.3 * n.cap, xtol=0.01)


# Each wrong answer is made from n, the variables of the solved notebook.
MISTAKES = {
    "phase": [
        ("advance", lambda n: -n.advance, "sign"),
        ("advance", lambda n: n.advance / TAU, "2π"),
        ("advance", lambda n: n.advance / n.neuron.frequency, "units of time"),
        ("advance", lambda n: n.advance / n.me.given["kick"], "per unit of kick"),
        ("advance", lambda n: 1.02 * n.advance, "more digits"),
        ("advance", lambda n: 1.3 * n.advance, "your own phase"),
        ("kick_response", lambda n: lambda s, size: -n.kick_response(s, size), "earlier is an advance"),
        ("kick_response", lambda n: lambda s, size: size * n.kick_response(s, size), "Divide by the size"),
        ("kick_response", lambda n: lambda s, size: n.neuron.prc(s)[0], "tiny kicks"),
        ("kick_response", lambda n: unwrapped(n, 1), "whole period"),
        ("kick_response", lambda n: unwrapped(n, -1), "spike more"),
        ("adjoint", lambda n: lambda x, z: -n.me.model.jacobian(x) @ z, "transposing"),
        ("adjoint", lambda n: lambda x, z: z @ n.me.model.jacobian(x), "sign"),
        ("adjoint", lambda n: lambda x, z: n.me.model.jacobian(x) @ z, "displacement"),
        ("silent_kick", lambda n: (flow(n)[1], -flow(n)[0]), "perpendicular to the cycle"),
        ("silent_kick", flow, "along the cycle"),
        ("silent_kick", lambda n: (n.on_v, n.on_w), "along z"),
        ("silent_kick", lambda n: (n.on_w, n.on_v), "One sign"),
        ("silent_kick", lambda n: (n.on_v, -n.on_w), "swapped"),
        ("silent_kick", lambda n: (0, 0), "any length but zero"),
    ],
    "averaging": [
        ("ripple", lambda n: 2 * n.ripple, "trough to crest"),
        ("ripple", lambda n: n.amplitude * n.neuron.period / 1000, "2π"),
        ("ripple", lambda n: n.amplitude / n.neuron.frequency, "much faster"),
        ("averaged_field", lambda n: lambda x, a: n.me.model.vector_field(x), "free neuron"),
        ("averaged_field", lambda n: lambda x, a: n.averaged_field(x, a * 2**0.5), "twice too large"),
        ("averaged_field", lambda n: lambda x, a: n.averaged_field(x, a / 3**0.5), "Expand the cube"),
        ("frequency_shift", lambda n: n.frequency_shift / n.neuron.frequency, "relative change"),
        ("frequency_shift", lambda n: n.frequency_shift + n.neuron.frequency, "only the change"),
        ("frequency_shift", lambda n: 2 * n.frequency_shift, "sin²"),
        ("efficacy", lambda n: lambda width: 2 * width, "power"),
        ("efficacy", lambda n: lambda width: (TAU * width) ** 2 * (0.5 - width / 3), "zero mean"),
        ("efficacy", lambda n: lambda width: width**2 / 4 * (1 - 4 * width / 3), "2π"),
        ("effective_prc", lambda n: lambda x, z: 0, "other equation"),
        ("effective_prc", lambda n: lambda x, z: -2 * x[0] * z[0], "neuron's formula"),
        ("effective_prc", lambda n: lambda x, z: -2 * n.mu * x[1] * z[0], "Which component"),
    ],
    "optimum": [
        ("design", lambda n: pulses((0, TAU * (n.power + 0.01))), "over your budget"),
        ("design", lambda n: pulses((0, TAU * (n.power - 0.01))), "does not use all"),
        ("design", lambda n: pulses((0, n.power)), "2π"),
        ("design", lambda n: pulses((0, TAU * n.power)), "One pulse is not enough"),
        ("design", lambda n: pulses((0, np.pi * n.power), (np.pi, np.pi * n.power)), "changing the gap"),
        ("design", lambda n: amhf.Envelope.sinusoidal(np.sqrt(8 * n.power / 3)), "spread thinly"),
        ("design", lambda n: n.classroom.envelope_code(n.design), "without quotes"),
        ("design", lambda n: pulses(*n.found), "computer's optimum"),
        ("design", lambda n: eval(n.classroom.envelope_code(pulses(*n.found))), "Shape your own"),
        ("gain", lambda n: lambda z, psi: n.gain(z, np.sqrt(psi)), "square"),
        ("gain", lambda n: lambda z, psi: n.gain(z, psi) * len(z), "sum"),
        ("gain", lambda n: lambda z, psi: n.gain(z[::-1], psi), "convolution"),
        ("best_envelope", lambda n: lambda z, k, count: top(np.roll(z, k) - z, count), "wrong way"),
        ("best_envelope", lambda n: lambda z, k, count: top(z - np.roll(z, -k), count), "earn least"),
        ("best_envelope", lambda n: lambda z, k, count: top(z, count), "just one edge"),
        ("best_envelope", lambda n: lambda z, k, count: n.best_envelope(z, k, count + 1), "over budget"),
        ("twin", lambda n: lambda psi: 1 - psi, "on/off envelopes only"),
        ("twin_edges", lambda n: (n.low, n.high), "lies elsewhere"),
        ("twin_edges", lambda n: (-n.high, -n.low), "about zero"),
        ("twin_edges", lambda n: (n.always_on - n.high, n.always_on - n.low), "wrong way"),
        ("twin_edges", lambda n: n.twin_edges[::-1], "lower edge first"),
    ],
    "population": [
        ("duty", lambda n: n.budget / n.cap**2, "not at its peak"),
        ("plan", lambda n: n.plan.envelope, "must be a Stimulus"),
        ("plan", lambda n: replanned(n, frequency=n.neuron.frequency), "fastest neurons"),
        ("plan", lambda n: replanned(n, frequency=n.plan.frequency + n.spread / 4), "slowest neurons"),
        ("plan", lambda n: replanned(n, frequency=1 / n.neuron.period), "2π"),
        ("plan", lambda n: replanned(n, n.duty + 0.002), "over your budget"),
        ("plan", lambda n: replanned(n, n.duty / 4, amplitude=2 * n.cap), "over your cap"),
        ("plan", lambda n: replanned(n, n.duty / 2), "unspent"),
        ("plan", lambda n: replanned(n, n.duty / 0.64, amplitude=0.8 * n.cap), "short strong ones"),
        ("plan", lambda n: replanned(n, envelope=pulses((0, 3 * n.duty), (3, 3.25 * n.duty))), "shape"),
        ("plan", lambda n: replanned(n, carrier_ratio=500), "ratio of 1000"),
        ("plan", lambda n: replanned(n, carrier=amhf.Carrier.square()), "cosine"),
        ("slow_power", lambda n: np.sqrt(n.slow_power * n.budget), "mean square"),
        ("slow_power", lambda n: n.budget**2 / n.slow_power, "Upside down"),
        ("breakdown", lambda n: n.cap, "larger amplitude"),
        ("breakdown", lambda n: 1.1 * n.breakdown, "smaller amplitude"),
        ("breakdown", over_the_simulated_width, "off by more"),
        ("breakdown", lambda n: 1e6, "smaller amplitude"),
        ("breakdown", lambda n: 0.2, "not a ripple"),
    ],
}
ASKED = {name: list(dict.fromkeys(question for question, *_ in rows)) for name, rows in MISTAKES.items()}
QUESTIONS = [(name, question) for name, questions in ASKED.items() for question in questions]


def test_every_question_that_carries_points_is_tried_here(sources):
    for name, notebook in sources.items():
        roles = [cell.metadata.get("nbgrader", {}) for cell in notebook.cells]
        assert [role["grade_id"] for role in roles if role.get("points")] == ASKED[name]


@pytest.mark.parametrize("student_id", ["guest", "student-1", "student-2"])
@pytest.mark.parametrize(("name", "question"), QUESTIONS)
def test_the_notebooks_solutions_pass(solved, capsys, name, question, student_id):
    variables = solved(name, student_id)
    capsys.readouterr()
    variables["me"].check(question, variables[question])
    variables["me"].grade(question, variables[question])
    assert capsys.readouterr().out.startswith("✓ Right.")


@pytest.mark.parametrize(
    ("name", "question", "wrong", "words"),
    [pytest.param(name, *row, id=f"{row[0]}: {row[2]}") for name, rows in MISTAKES.items() for row in rows],
)
def test_a_hint_names_the_mistake_and_keeps_the_answer_back(solved, name, question, wrong, words):
    variables = solved(name)
    with pytest.raises(AssertionError, match=words) as failure:
        variables["me"].grade(question, wrong(SimpleNamespace(**variables)))
    if isinstance(right := variables[question], float | tuple):
        shown = np.array(re.findall(r"\d+\.?\d*(?:e-?\d+)?", str(failure.value)), dtype=float)
        assert not np.isclose(shown[:, None], np.abs(right), rtol=0.01, atol=0).any()


@pytest.mark.parametrize(("name", "students"), [("averaging", 12), ("optimum", 6), ("population", 2)])
def test_no_student_is_spared_a_mistake(solved, name, students):
    for index in range(students):
        n = SimpleNamespace(**solved(name, f"s{index}"))
        for question in ASKED[name]:
            n.me.grade(question, getattr(n, question))
        for question, wrong, _ in MISTAKES[name]:
            with pytest.raises(AssertionError):
                n.me.grade(question, wrong(n))


@pytest.mark.parametrize("student_id", [f"s{index}" for index in range(6)])
def test_every_students_kicks_carry_v_across_zero_both_ways(student_id):
    me, signs = Assignment("phase", student_id), set()

    def watch(phase, size):
        state = amhf.reduce(me.model).cycle(phase)
        if me.model.vector_field(state)[0] > 0:
            signs.add((state[0] > 0, state[0] + size > 0))
        return 0

    me.check("kick_response", watch)
    assert {(False, True), (True, False)} <= signs


def test_van_der_pols_formula_gives_the_curve_of_the_engine(solved):
    n = SimpleNamespace(**solved("averaging"))
    pol, phases = amhf.reduce(amhf.models.van_der_pol(mu=n.mu)), np.linspace(0, TAU, 9)
    assert n.effective_prc(pol.cycle(phases).T, pol.prc(phases).T) == pytest.approx(pol.effective_prc(phases), abs=1e-5)


@pytest.mark.parametrize("name", ASKED)
def test_nothing_that_the_students_copy_prints_or_defines_is_an_answer(sources, name, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", plt := MagicMock())
    monkeypatch.setattr("matplotlib.pyplot", plt, raising=False)
    plt.subplots.return_value = plt, (plt, plt)
    variables = {}
    for cell in sources[name].cells:
        if cell.cell_type == "code" and not re.search(r"Widget\(|envelope_code\(|me\.check", cell.source):
            exec(re.sub(r"### BEGIN SOLUTION.*### END SOLUTION", "", cell.source, flags=re.S), variables)
    me, printed = variables.pop("me"), re.findall(r"-?\d+\.\d+(?:e-?\d+)?", capsys.readouterr().out)
    found = [*map(float, printed), *me.given.values(), *variables.values()]
    for value in variables.values():
        if type(value).__module__.startswith("amhf_widgets"):
            found += [getattr(value, key) for key in dir(value) if not key.startswith("_")]
    for question, value in itertools.product(ASKED[name], found):
        if not (inspect.isroutine(value) or value is plt):
            with pytest.raises(AssertionError):
                me.grade(question, value)


@pytest.mark.parametrize(("name", "question"), QUESTIONS)
def test_copied_values_fail_and_sound_methods_do_not(solved, name, question):
    me, copied = solved(name)["me"], solved(name, "student-2")[question]
    if question in ("gain", "best_envelope", "twin", "efficacy"):  # these use none of a student's numbers
        assert me.grade(question, copied) is None
    else:
        with pytest.raises(AssertionError):
            me.grade(question, copied)


@pytest.mark.parametrize(("name", "question"), QUESTIONS)
def test_nonsense_gets_a_hint_and_no_traceback(solved, capsys, name, question):
    me = solved(name)["me"]
    capsys.readouterr()
    for answer in ("0.1", np.nan, 1j, True, [1, [2]], np.ones((3, 3)), {}, 1e308, lambda: 0, lambda *_: "x"):
        me.check(question, answer)
        assert capsys.readouterr().out.startswith("✗ Not yet."), answer
    for blank in (None, ...):
        me.check(question, blank)
        assert capsys.readouterr().out.startswith("○ Not answered.")
