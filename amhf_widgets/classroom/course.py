"""Laying out an nbgrader course."""

import os
import re
from pathlib import Path

from .._support.atomic import write_atomically
from .._support.notebooks import shipped
from ..errors import AmhfError

NEXT_STEPS = """\
With nbgrader installed (the extra "teach" of amhf-widgets), run these in that folder:
  nbgrader generate_assignment {name}   # writes the students' copy to release/{name}/
  # Put each student's notebook at submitted/STUDENT_ID/{name}/{name}.ipynb.
  nbgrader autograde {name}
  nbgrader export   # writes grades.csv"""

_CONFIG = """\
import os
import sysconfig

# nbgrader runs `alembic` by name, which fails in a virtual environment that has not been activated.
os.environ["PATH"] = os.pathsep.join([os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")])

c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "amhf"

# The first cell that computes may have to compile the engine, which can outlast the usual 30 seconds.
c.Execute.timeout = 300

# With no `raise` in the stub, a blank copy runs to its end and every widget appears.
c.ClearSolutions.code_stub = {"python": "# YOUR CODE HERE"}

# A check that a student deleted by accident is put back, so the answer still counts.
c.OverwriteCells.add_missing_cells = True

# Leave CourseDirectory.directory_structure and autograded_directory alone:
# a notebook learns whose it is from the path autograded/STUDENT_ID/ASSIGNMENT.
"""


def create_course(folder: str | os.PathLike[str], new: str | None = None) -> Path:
    """Lay out an nbgrader course of our four assignments, or start one of your own in it.

    Parameters
    ----------
    folder
        It is made if it is missing. A file that is already there may hold edits, so it is never overwritten.
    new
        A name for your own assignment, to write only a working skeleton of that, as ``source/NAME/NAME.ipynb``.

    Returns
    -------
    pathlib.Path
        The folder, as an absolute path.

    Raises
    ------
    AmhfError
        If the folder cannot be made or written to, or the name is unsuitable or taken.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> import amhf_widgets.classroom
    >>> sorted(path.name for path in amhf.classroom.create_course("course").iterdir())
    ['nbgrader_config.py', 'source', 'submitted']
    """
    root = Path(folder).expanduser().resolve()
    sources = sorted((shipped() / "assignments").glob("*.ipynb"))
    if not sources:
        raise AmhfError("This installation lacks the assignment notebooks. Install amhf-widgets again.")
    files = {root / "source" / source.stem / source.name: source.read_bytes() for source in sources}
    if new is not None:
        if not re.fullmatch(r"\w[\w-]*", new):
            raise AmhfError(f"{new!r} cannot name an assignment. Use letters, digits and hyphens, as in 5-isochrons.")
        if os.path.lexists(path := root / "source" / new / f"{new}.ipynb"):
            raise AmhfError(f"'{path}' is there already. Edit it, or choose another name.")
        files = {path: (shipped() / "assignments/new/skeleton.ipynb").read_bytes().replace(b"TITLE", new.encode())}
    files[root / "nbgrader_config.py"] = _CONFIG.encode()
    try:
        for directory in (root / "submitted", *(path.parent for path in files)):
            directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise AmhfError(f"Cannot make a course in '{root}': {error.strerror}. Choose another folder.") from error
    for path, content in files.items():
        if not os.path.lexists(path):
            write_atomically(path, content)
    return root
