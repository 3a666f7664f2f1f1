"""What a student works with: their own numbers, the checks of their answers, and a design as code."""

import contextlib
import functools
import hashlib
import os
import sys
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.progress import collecting_warnings
from ..errors import AmhfError
from ..models.model import Model
from ..waveforms.envelope import Envelope
from .marking import Unanswered, WrongAnswer
from .sheets import SHEETS

GUEST = "guest"
RIGHT, WRONG, NEUTRAL = "#2e9d57", "#d9822b", "#8a8a8a"


@dataclass(frozen=True, repr=False)
class Note:
    """A coloured box in a notebook, and a line of text anywhere else."""

    color: str
    heading: str
    text: str

    def __repr__(self) -> str:
        return f"{self.heading} {self.text}"

    def _repr_html_(self) -> str:
        # The tint is translucent and the text keeps the page's colour, which suits light and dark themes.
        style = f"border-left: 4px solid {self.color}; background: {self.color}1f; padding: 6px 12px; text-align: left"
        return f'<div style="{style}"><b>{escape(self.heading)}</b> {escape(self.text)}</div>'


class Assignment:
    """A student's own numbers for one assignment, and the checks of their answers.

    Parameters
    ----------
    name
        ``"phase"``, ``"averaging"``, ``"optimum"`` or ``"population"``.
    student_id
        It seeds the numbers, whatever its case and surrounding spaces. Under `nbgrader autograde` the ID that
        the work was submitted under takes its place, so a copied ID brings no one else's numbers.

    Raises
    ------
    AmhfError
        For another name, an ID that is empty or not text, or autograding outside nbgrader's usual folders.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import amhf_widgets.classroom
    >>> amhf.classroom.Assignment("phase", "student-1")
    Numbers for student-1: I = 0.533, eps = 0.0814, phase = 4.08, kick = 0.00113.
    """

    def __init__(self, name: str, student_id: str = GUEST) -> None:
        check.choice("name", name, SHEETS)
        self._typed = student_id
        self._student_id = submitter() or normalised(student_id)
        self._sheet = SHEETS[name](functools.partial(seeded_number, self._student_id))

    @property
    def student_id(self) -> str:
        """The ID that seeded the numbers."""
        return self._student_id

    @property
    def model(self) -> Model:
        """The student's FitzHugh–Nagumo neuron, the same in all assignments."""
        return self._sheet.model

    @property
    def given(self) -> Mapping[str, float]:
        """The student's other numbers, by name."""
        return MappingProxyType(self._sheet.given)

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
            If the assignment has no such question.

        Examples
        --------
        >>> import amhf_widgets as amhf
        >>> import amhf_widgets.classroom
        >>> amhf.classroom.Assignment("optimum").check("twin", lambda psi: psi)
        ✗ Not yet. That is the same envelope, with the same power.
        """
        from IPython.display import display

        try:
            note = Note(RIGHT, "✓ Right.", self._mark(question, answer, thorough=False))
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
            As for `check`, but a function is tried on more inputs.

        Raises
        ------
        AssertionError
            For a wrong or missing answer. The message is the hint.
        AmhfError
            If the assignment has no such question.

        Examples
        --------
        >>> import amhf_widgets as amhf
        >>> import amhf_widgets.classroom
        >>> amhf.classroom.Assignment("optimum").grade("twin", lambda psi: (1 - psi**2) ** 0.5)
        """
        try:
            self._mark(question, answer, thorough=True)
        except WrongAnswer as mistake:
            raise AssertionError(str(mistake)) from None

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _mark(self, question: str, answer: Any, thorough: bool) -> str:
        mark = getattr(self._sheet, check.choice("question", question, self._sheet.questions))
        if answer is None or answer is Ellipsis:
            raise Unanswered("Write your answer in the cell above, run it, and then run this one again.")
        # nbgrader gives no points to a cell that writes to stderr, even if that is a harmless warning.
        with collecting_warnings(), np.errstate(all="ignore"), contextlib.redirect_stderr(sys.stdout):
            return mark(answer, thorough)

    def _summary(self) -> Note:
        values = {name: self.model.parameters[name] for name in ("I", "eps")} | dict(self.given)
        listed = ", ".join(f"{name} = {value:g}" for name, value in values.items()) + "."
        heading = f"Numbers for {self.student_id}:"
        if not (isinstance(self._typed, str) and self._typed.strip()) or (normalised(self._typed) != self.student_id):
            return Note(WRONG, heading, f"{listed} The notebook gives another ID, {self._typed!r}.")
        if self.student_id == GUEST:
            return Note(WRONG, heading, f"{listed} If this work is for a course, put in your own ID first.")
        return Note(NEUTRAL, heading, listed)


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


def seeded_number(student_id: str, name: str, low: float, high: float, decimals: int) -> float:
    """A student's own number from low to high. Any change here changes all answers in the middle of a course."""
    # It uses a hash and whole numbers, because random generators may change between versions and platforms.
    digest = hashlib.sha256(f"{name}:{student_id}".encode()).digest()
    first, last = round(low * 10**decimals), round(high * 10**decimals)
    return (first + int.from_bytes(digest, "big") % (last - first + 1)) / 10**decimals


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
