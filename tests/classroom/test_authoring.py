"""An instructor's own numbers and checks, and the mistakes that they make in them."""

import hashlib
import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import amhf_widgets as amhf
from amhf_widgets.classroom import Assignment, WrongAnswer, compare, numbers


def asking(function):
    me = Assignment()
    me.question("q")(function)
    return me


@settings(derandomize=True, deadline=None)
@given(st.from_regex("[a-z0-9]+", fullmatch=True), st.integers(-9999, 9999), st.integers(1, 9999), st.integers(0, 8))
def test_a_drawn_number_follows_from_the_hash_and_stays_in_its_range(student_id, first, steps, decimals):
    me, low, high = Assignment(student_id=student_id), first / 10**decimals, (first + steps) / 10**decimals
    value, digest = me.draw("x", low, high, decimals), hashlib.sha256(f"x:{student_id}".encode()).hexdigest()
    assert low <= value == round(value, decimals) <= high
    assert round((value - low) * 10**decimals) == int(digest, 16) % (steps + 1)
    assert me.given == {"x": value}
    assert float(repr(me).split("x = ")[1].split()[0].removesuffix(".")) == value


def test_a_number_that_is_not_given_is_shown_only_as_a_parameter():
    me = Assignment(student_id="a")
    me.draw("secret", 1, 2, 3, given=False)
    me.model = amhf.models.van_der_pol(mu=(mu := me.draw("mu", 1.1, 1.9, 1, given=False)))
    assert repr(me) == f"Numbers for a: mu = {mu}."


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Assignment("isochrons", "a"), "your own assignment leaves out"),
        (lambda: Assignment().draw("kick", 0.001, 0.003, 2), "over 2 decimals"),
        (lambda: Assignment().draw("kick", 0.125, 0.5, 2), "over 2 decimals"),
        (lambda: Assignment().draw("kick", 2, 1, 2), "below high"),
        (lambda: Assignment().question(print), "its name"),
        (lambda: Assignment().check("q", 1), "No question has been set"),
        (lambda: asking(print).check("p", 1), "one of 'q'"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(amhf.AmhfError, match=words):
        call()


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (lambda answer: compare(answer, undefined), "NameError"),  # noqa: F821
        (lambda answer: compare(answer, np.nan), "right must be finite"),
        (lambda answer: compare(answer, 1, {2: "Too large."}), "key of hints"),
        (lambda answer: compare(answer, 1, {"Two.": (1, 2)}), "shape of the right one"),
        (lambda answer: compare(answer, abs), "cases="),
        (lambda answer: compare(answer, abs, cases=[1, 2]), "cases="),
        (lambda answer: compare(answer, 1, tolerance=5), "between 0 and 1"),
        (lambda answer: amhf.reduce(amhf.models.fitzhugh_nagumo(I=0)), "NoLimitCycleError"),
        (lambda answer: answer == 2, "It returns False"),
    ],
)
def test_a_mistake_in_a_check_is_reported_with_its_line_and_is_never_a_verdict(faulty, words):
    [line], number = inspect.getsourcelines(faulty)
    for mark in (asking(faulty).check, asking(faulty).grade):
        with pytest.raises(amhf.AmhfError, match=words) as failure:
            mark("q", 1)
        assert f"'q' failed at line {number}: {line.strip()}" in str(failure.value)


def test_each_way_to_refuse_gives_a_hint_and_a_check_can_be_replaced(capsys):
    def check(answer):
        x, y = numbers(answer, 2)
        if x < 0:
            raise WrongAnswer("Go right.")
        if y < 0:
            raise AssertionError("Go up.")

    me = asking(lambda answer: "An earlier draft.")
    me.question("q")(check)
    for answer in ((-1, 1), (1, -1), 1, (1, 1)):
        me.check("q", answer)
    assert capsys.readouterr().out.splitlines() == [
        "✗ Not yet. Go right.",
        "✗ Not yet. Go up.",
        "✗ Not yet. The answer must be a list or array of 2 numbers, but has the shape ().",
        "✓ Right.",
    ]


def test_a_margin_serves_a_right_answer_of_zero_and_matrices_are_compared_whole():
    compare(-0.009, 0, margin=0.01)
    compare(lambda n: np.eye(n), np.identity, cases=[(2,), (3,)])
    for answer, right in ((0.011, 0), ([[1, 0], [0.1, 1]], np.eye(2))):
        with pytest.raises(WrongAnswer, match="No"):
            compare(answer, right, otherwise="No.", margin=0.01)


def test_an_angle_is_right_whatever_its_turns():
    for answer in (0.001, -0.001, 2 * np.pi, -4 * np.pi):
        assert compare(answer, 0, angle=True) is None
    for answer, hint in ((np.degrees(5.5), "degrees"), (-5.5, "sign"), (1, "working")):
        with pytest.raises(WrongAnswer, match=hint):
            compare(answer, 5.5, angle=True)
