"""One student's copy of an assignment."""

import contextlib
import functools
import sys
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from .._support import checks as check
from .._support.progress import collecting_warnings
from ..models.model import Model
from . import identity, notes
from .marking import Unanswered, WrongAnswer, require_answer
from .sheets import SHEETS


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

    def __init__(self, name: str, student_id: str = identity.GUEST) -> None:
        check.choice("name", name, SHEETS)
        self._typed = student_id
        self._student_id = identity.submitter() or identity.normalised(student_id)
        self._sheet = SHEETS[name](functools.partial(identity.seeded_number, self._student_id))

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
            note = notes.Note(notes.RIGHT, "✓ Right.", self._mark(question, answer, thorough=False))
        except WrongAnswer as mistake:
            if identity.under_nbgrader():
                raise AssertionError(str(mistake)) from None
            blank = isinstance(mistake, Unanswered)
            color, heading = (notes.NEUTRAL, "○ Not answered.") if blank else (notes.WRONG, "✗ Not yet.")
            note = notes.Note(color, heading, str(mistake))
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
        require_answer(answer)
        # nbgrader gives no points to a cell that writes to stderr, even if that is a harmless warning.
        with collecting_warnings(), np.errstate(all="ignore"), contextlib.redirect_stderr(sys.stdout):
            return mark(answer, thorough)

    def _summary(self) -> notes.Note:
        values = {name: self.model.parameters[name] for name in ("I", "eps")} | dict(self.given)
        listed = ", ".join(f"{name} = {value:g}" for name, value in values.items()) + "."
        heading = f"Numbers for {self.student_id}:"
        if not (isinstance(self._typed, str) and self._typed.strip()) or (
            identity.normalised(self._typed) != self.student_id
        ):
            return notes.Note(notes.WRONG, heading, f"{listed} The notebook gives another ID, {self._typed!r}.")
        if self.student_id == identity.GUEST:
            return notes.Note(notes.WRONG, heading, f"{listed} If this work is for a course, put in your own ID first.")
        return notes.Note(notes.NEUTRAL, heading, listed)
