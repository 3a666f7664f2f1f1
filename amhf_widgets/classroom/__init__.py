"""Assignments with each student's own numbers, and the checks of their answers. Nothing here needs nbgrader."""

from .assignment import Assignment, envelope_code
from .course import create_course
from .marking import WrongAnswer, compare, numbers

__all__ = ["Assignment", "WrongAnswer", "compare", "create_course", "envelope_code", "numbers"]
