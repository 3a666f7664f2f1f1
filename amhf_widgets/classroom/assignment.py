"""An assignment as one student has it: their own numbers and the questions; and a design as code."""

import contextlib
import hashlib
import os
import sys
import traceback
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.progress import collecting_warnings, listening
from ..errors import AmhfError
from ..waveforms.envelope import Envelope
from .marking import Unanswered, WrongAnswer
from .sheets import SHEETS

Check = Callable[[Any], str | None]

GUEST = "guest"
RIGHT, WRONG, NEUTRAL = "#2e9d57", "#d9822b", "#8a8a8a"


@dataclass(frozen=True, repr=False)
class Note:
    """A coloured box in a notebook, and a line of text anywhere else."""

    color: str
    heading: str
    text: str

    def __repr__(self) -> str:
        return f"{self.heading} {self.text}".rstrip()

    def _repr_html_(self) -> str:
        # The tint is translucent and the text keeps the page's colour, which suits light and dark themes.
        style = f"border-left: 4px solid {self.color}; background: {self.color}1f; padding: 6px 12px; text-align: left"
        return f'<div style="{style}"><b>{escape(self.heading)}</b> {escape(self.text)}</div>'


class Assignment:
    """A student's own numbers for one assignment, and the checks of their answers.

    Parameters
    ----------
    name
        ``"phase"``, ``"averaging"``, ``"optimum"`` or ``"population"``. Leave it out to write an assignment of your
        own, with `draw` and `question`.
    student_id
        It seeds the numbers, whatever its case and surrounding spaces. Under `nbgrader autograde` the ID that
        the work was submitted under takes its place, so a copied ID brings no one else's numbers.

    Attributes
    ----------
    model
        The student's oscillator, for your own assignment to set. Our four share one FitzHugh–Nagumo neuron.
    given
        A dict of the student's other numbers, by name. The assignment shows them when it is displayed.
    is_grading
        True within `grade`, so that a check can try inputs that the student's self-check does not.

    Raises
    ------
    AmhfError
        For another name, an ID that is empty or not text, or autograding outside nbgrader's usual folders.

    Examples
    --------
    >>> from amhf_widgets import classroom
    >>> classroom.Assignment("phase", "student-1")
    Numbers for student-1: I = 0.533, eps = 0.0814, phase = 4.08, kick = 0.00113.
    >>> me = classroom.Assignment(student_id="student-1")
    >>> period = me.draw("period", 10, 20, decimals=1)
    >>> @me.question("rate")
    ... def check(answer):
    ...     classroom.compare(answer, 1 / period, {"That is the period.": period})
    >>> me.check("rate", period)
    ✗ Not yet. That is the period.
    """

    def __init__(self, name: str | None = None, student_id: str = GUEST) -> None:
        self._typed = student_id
        self._student_id = submitter() or normalised(student_id)
        self._drawn: list[str] = []
        self._checks: dict[str, Check] = {}
        self.model: Any = None
        self.given: dict[str, float] = {}
        self.is_grading = False
        if name is not None:
            with _quietly():
                SHEETS[check.choice("name, which your own assignment leaves out,", name, SHEETS)](self)

    @property
    def student_id(self) -> str:
        """The ID that seeded the numbers."""
        return self._student_id

    def draw(self, name: str, low: float, high: float, decimals: int, given: bool = True) -> float:
        """Draw the student's own number, which is the same in every run and on every machine.

        Parameters
        ----------
        name
            Numbers of different names are independent.
        low, high, decimals
            The least and greatest values, and the number of decimal places.
        given
            Whether to put it in `given`. If not, it is displayed only if `model` has a parameter of its name.
        """
        scale = 10 ** check.whole("decimals", decimals, 0, 15)
        first, last = round(check.number("low", low) * scale), round(check.number("high", high) * scale)
        if first >= last or not np.allclose((first, last), (low * scale, high * scale), rtol=1e-9):
            raise AmhfError(f"For {name!r}, low must be below high, and neither may have over {decimals} decimals.")
        # It uses a hash and whole numbers, because random generators may change between versions and platforms.
        # Any change here changes all answers in the middle of a course.
        digest = hashlib.sha256(f"{name}:{self.student_id}".encode()).digest()
        value = (first + int.from_bytes(digest, "big") % (last - first + 1)) / scale
        self._drawn.append(name)
        if given:
            self.given[name] = value
        return value

    def question(self, name: str) -> Callable[[Check], Check]:
        """Set a question, as a decorator of the function that checks its answer.

        The function takes the answer. It refuses a wrong one by `compare`, by raising `WrongAnswer`, or by an
        ``assert`` with a hint. It may return a remark on a right one. The points are those of the notebook's cell.

        Parameters
        ----------
        name
            What `check` and `grade` call the question.
        """
        check.instance("name", name, str, 'Write @me.question("its name").')

        def register(function: Check) -> Check:
            self._checks[name] = function
            return function

        return register

    def check(self, question: str, answer: Any) -> None:
        """Show whether an answer is right, with a hint if it is not.

        Parameters
        ----------
        question
            The name that the notebook gives the question.
        answer
            A number, an array, a function or a design, as the question asks. None and ``...`` are no answer.

        Raises
        ------
        AssertionError
            For a wrong answer, but only under nbgrader, so that a half-done notebook still runs to its end.
        AmhfError
            If the assignment has no such question, or its check has a mistake. The message gives the line.
        """
        from IPython.display import display

        try:
            note = Note(RIGHT, "✓ Right.", self._mark(question, answer))
        except WrongAnswer as mistake:
            if "NBGRADER_EXECUTION" in os.environ:
                raise AssertionError(str(mistake)) from None
            blank = isinstance(mistake, Unanswered)
            color, heading = (NEUTRAL, "○ Not answered.") if blank else (WRONG, "✗ Not yet.")
            note = Note(color, heading, str(mistake))
        display(note)

    def grade(self, question: str, answer: Any) -> None:
        """Mark an answer silently, as the hidden tests do.

        Parameters
        ----------
        question, answer
            As for `check`, but our assignments try a function on more inputs.

        Raises
        ------
        AssertionError
            For a wrong or missing answer. The message is the hint.
        AmhfError
            As for `check`.

        Examples
        --------
        >>> import amhf_widgets as amhf
        >>> import amhf_widgets.classroom
        >>> amhf.classroom.Assignment("optimum").grade("twin", lambda psi: (1 - psi**2) ** 0.5)
        """
        self.is_grading = True
        try:
            self._mark(question, answer)
        except WrongAnswer as mistake:
            raise AssertionError(str(mistake)) from None
        finally:
            self.is_grading = False

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _mark(self, question: str, answer: Any) -> str:
        if not self._checks:
            raise AmhfError(f"No question has been set. Define its check first, under @me.question({question!r}).")
        function = self._checks[check.choice("question", question, self._checks)]
        if answer is None or answer is Ellipsis:
            raise Unanswered("Write your answer in the cell above, run it, and then run this one again.")
        try:
            with _quietly():
                remark = function(answer)
        except WrongAnswer:
            raise
        except AssertionError as refusal:
            raise WrongAnswer(str(refusal) or "Go through your working again.") from None
        except Exception as error:
            raise _faulty(question, function, error) from error
        if not isinstance(remark, str | None):  # or a check that returns False would pass every answer
            advice = f"It returns {remark}. Raise WrongAnswer for a wrong answer, and return only a remark."
            raise _faulty(question, function, TypeError(advice))
        return remark or ""

    def _summary(self) -> Note:
        parameters = getattr(self.model, "parameters", {})
        values = {name: parameters[name] for name in self._drawn if name in parameters} | self.given
        listed = ", ".join(f"{name} = {str(value).removesuffix('.0')}" for name, value in values.items()) + "."
        heading = f"Numbers for {self.student_id}:"
        if not (isinstance(self._typed, str) and self._typed.strip()) or (normalised(self._typed) != self.student_id):
            return Note(WRONG, heading, f"{listed} The notebook gives another ID, {self._typed!r}.")
        if self.student_id == GUEST:
            return Note(WRONG, heading, f"{listed} If this work is for a course, put in your own ID first.")
        return Note(NEUTRAL, heading, listed)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """nbgrader gives no points to a cell that writes to stderr, even for a harmless warning or a progress bar."""
    with (
        collecting_warnings(),
        listening(lambda _: None),
        np.errstate(all="ignore"),
        contextlib.redirect_stderr(sys.stdout),
    ):
        yield


def _faulty(question: str, function: Check, error: Exception) -> AmhfError:
    """The report of a mistake in a check, at the last line that ran in its cell or file, or else at its first."""
    code = function.__code__
    ran = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == code.co_filename]
    place = ran[-1] if ran else traceback.FrameSummary(code.co_filename, code.co_firstlineno, code.co_name)
    return AmhfError(
        f"The check of {question!r} failed at line {place.lineno}: {place.line}\n{type(error).__name__}: {error}"
    )


def normalised(student_id: str) -> str:
    """One spelling for an ID, whatever its case, surrounding spaces or Unicode form."""
    check.instance("student_id", student_id, str, "Put it in quotes.")
    if not student_id.strip():
        raise AmhfError(f'student_id is empty. Give the ID that your course knows you by, or "{GUEST}".')
    return unicodedata.normalize("NFKC", student_id).strip().casefold()


def submitter() -> str | None:
    """Whose submission nbgrader is grading, if it is. The folder says so, and no notebook can choose its folder."""
    if os.environ.get("NBGRADER_EXECUTION") != "autograde":
        return None
    student = Path.cwd().parent
    if student.parent.name != "autograded":
        raise AmhfError(
            "Cannot tell whose submission this is: grading must run in autograded/STUDENT/ASSIGNMENT. Leave "
            "CourseDirectory.directory_structure and autograded_directory at nbgrader's defaults."
        )
    return normalised(student.name)


class Code(str):
    """Text that a notebook shows without quotes, ready to copy."""

    def __repr__(self) -> str:
        return str(self)


def envelope_code(design: Any) -> str:
    """Write a design as a line of Python, for a student to paste into an answer.

    Parameters
    ----------
    design
        An `EnvelopeWidget`, whose present rival is taken, or an on/off `Envelope`.

    Returns
    -------
    str
        The call that rebuilds the envelope, to six decimals. A notebook shows it without quotes.

    Raises
    ------
    AmhfError
        For a graded envelope, or for anything else.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import amhf_widgets.classroom
    >>> amhf.classroom.envelope_code(amhf.Envelope.from_pulses([(1, 0.5)]))
    amhf.Envelope.from_pulses([(1.0, 0.5)])
    """
    envelope = design if isinstance(design, Envelope) else getattr(getattr(design, "result", None), "rival", None)
    if not isinstance(envelope, Envelope):
        raise AmhfError(f"design must be an EnvelopeWidget or an Envelope, not {type(design).__name__}.")
    if not envelope.is_on_off:
        raise AmhfError("design must be an on/off envelope: a graded one cannot be written as pulses.")
    # Widths are cut, not rounded, so that a design neither gains power nor outgrows the period.
    pulses = [(round(start, 6), int(width * 1e6 + 1e-6) / 1e6) for start, width in envelope.pulses]
    return Code(f"amhf.Envelope.from_pulses({pulses})")
