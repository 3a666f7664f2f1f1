import functools
import warnings

import nbformat
import pytest

from amhf_widgets import AmhfWarning
from amhf_widgets._support.notebooks import shipped


@pytest.fixture(scope="session")
def sources():
    """Each source notebook, by the name of its assignment."""
    paths = sorted((shipped() / "assignments").glob("*.ipynb"))
    return {path.stem.split("-")[1]: nbformat.read(path, 4) for path in paths}


@pytest.fixture(scope="session")
def solved(sources):
    """The variables that a notebook's own solutions leave behind, with no widgets, plots or checks run."""

    @functools.cache
    def solve(name, student_id="student-1"):
        variables = {"student_id": student_id}
        for cell in sources[name].cells:
            role = cell.metadata.get("nbgrader")
            if cell.cell_type == "code" and role and not role["grade"]:
                # The last assignment leaves the theory's range on purpose.
                with warnings.catch_warnings(action="ignore", category=AmhfWarning):
                    exec(cell.source, variables)
        return variables

    return solve
