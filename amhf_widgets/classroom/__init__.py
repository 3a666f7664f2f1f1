"""Self-checks for the assignments. Nothing here needs nbgrader."""

from .assignment import Assignment, envelope_code
from .course import create_course

__all__ = ["Assignment", "create_course", "envelope_code"]
