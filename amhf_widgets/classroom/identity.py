"""Who is working, and the numbers that follow from their ID."""

import hashlib
import os
import unicodedata
from pathlib import Path

from .._support import checks as check
from ..errors import AmhfError

GUEST = "guest"


def normalised(student_id: str) -> str:
    """One spelling for an ID, whatever its case, surrounding spaces or Unicode form."""
    check.instance("student_id", student_id, str, "Put it in quotes.")
    if not student_id.strip():
        raise AmhfError(f'student_id is empty. Give the ID that your course knows you by, or "{GUEST}".')
    return unicodedata.normalize("NFKC", student_id).strip().casefold()


def under_nbgrader() -> bool:
    """Whether nbgrader is running the notebook, to validate or to grade it."""
    return "NBGRADER_EXECUTION" in os.environ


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
