"""The real cycle: nbgrader generates, autogrades and exports."""

import copy
import csv
import functools
import os
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from nbgrader.api import Gradebook

from amhf_widgets.classroom import create_course, envelope_code

ASSIGNMENTS = {"1-phase": "phase", "2-averaging": "averaging", "3-optimum": "optimum", "4-population": "population"}
# One plausible slip in each: the question, its points, and the edit to the solution.
SLIPS = {
    "1-phase": ("adjoint", 3, "jacobian(state).T", "jacobian(state)"),
    "2-averaging": ("ripple", 1, "1000 * neuron.frequency", "1000 / neuron.period"),
    "3-optimum": ("twin", 1, "np.sqrt(1 - psi**2)", "1 - psi"),
    "4-population": ("plan", 4, "neuron.frequency - offset", "neuron.frequency"),
}
SOLVER, BLANK, SLIPPER, COPIER = (f"student-{k}" for k in (1, 2, 3, 4))


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    home = tmp_path_factory.mktemp("jupyter")
    names = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    return {name: str(home / name) for name in names} | {"JUPYTER_PREFER_ENV_PATH": "1"}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return create_course(tmp_path_factory.mktemp("a course"))


def run_nbgrader(course, environment, *arguments):
    command = [sys.executable, "-m", "nbgrader", *arguments]
    done = subprocess.run(command, cwd=course, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def nbgrader(course, environment):
    return functools.partial(run_nbgrader, course, environment)


@pytest.fixture(scope="module")
def released(course, nbgrader):
    nbgrader("generate_assignment", "*")
    return {name: nbformat.read(course / "release" / name / f"{name}.ipynb", 4) for name in ASSIGNMENTS}


def cell_named(notebook, name):
    [cell] = [cell for cell in notebook.cells if cell.metadata.get("nbgrader", {}).get("grade_id") == name]
    return cell


def filled_in(notebook, source, student_id):
    notebook = copy.deepcopy(notebook)
    for cell, original in zip(notebook.cells, source.cells, strict=True):
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.source = original.source
        cell.source = cell.source.replace('student_id = "guest"', f'student_id = "{student_id}"')
    return notebook


def edit(notebook, old, new):
    [cell] = [cell for cell in notebook.cells if cell.cell_type == "code" and old in cell.source]
    cell.source = cell.source.replace(old, new)


def slipped(notebook, name):
    question, _, right, wrong = SLIPS[name]
    answer = cell_named(notebook, f"{question}-answer")
    answer.source = answer.source.replace(right, wrong)
    return notebook


def without(pattern, notebook):
    notebook.cells = [cell for cell in notebook.cells if not re.search(pattern, cell.source)]
    return notebook


@pytest.fixture(scope="module")
def grades(course, nbgrader, released, sources, solved):
    """Each submission costs a kernel, so nbgrader sees all solutions, but each kind of fault only once."""
    # No widget depends on an answer, and the students' copies show them all.
    work = {
        (SOLVER, name): without(r"Widget\(|envelope_code\(", filled_in(released[name], sources[short], SOLVER))
        for name, short in ASSIGNMENTS.items()
    }
    edit(work[SOLVER, "1-phase"], "linspace(0.1, 6.2, 24)", "linspace(0.1, 6.2, 2)")  # the kicks in a figure
    work[BLANK, "1-phase"] = released["1-phase"]
    # The solver pastes a design, as students do. The copier hands in that very notebook, ID and all.
    pasted = envelope_code(solved("optimum", SOLVER)["design"])
    cell_named(work[SOLVER, "3-optimum"], "design-answer").source = f"design = {pasted}"
    copied = work[COPIER, "3-optimum"] = slipped(copy.deepcopy(work[SOLVER, "3-optimum"]), "3-optimum")
    copied.cells.remove(cell_named(copied, "gain"))
    for (student, name), notebook in work.items():
        (folder := course / "submitted" / student / name).mkdir(parents=True)
        nbformat.write(notebook, folder / f"{name}.ipynb")
    nbgrader("autograde", "*")
    nbgrader("export")
    with open(course / "grades.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {float(row["max_score"]) for row in rows} == {10}
    return {(row["student_id"], row["assignment"]): float(row["score"]) for row in rows}


def graded(course, student, name):
    return nbformat.read(course / "autograded" / student / name / f"{name}.ipynb", 4)


@pytest.fixture
def points_lost(sources, monkeypatch):
    """Marks a notebook by nbgrader's rule, in this process: each check comes from the source, and fails by raising."""
    monkeypatch.setenv("NBGRADER_EXECUTION", "validate")

    def mark(notebook, name):
        variables, lost = {"student_id": SLIPPER}, {}
        for cell, original in zip(notebook.cells, sources[ASSIGNMENTS[name]].cells, strict=True):
            if cell.cell_type == "code" and (role := original.metadata.get("nbgrader")):
                try:
                    exec((original if role.grade else cell).source, variables)
                except AssertionError:
                    lost[role.grade_id] = role.points
        return lost

    return mark


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


@pytest.mark.parametrize("name", ASSIGNMENTS)
class TestEachAssignment:
    @pytest.mark.thorough
    def test_the_solutions_get_full_marks(self, course, grades, name):
        assert grades[SOLVER, name] == 10
        assert [output for output in outputs(graded(course, SOLVER, name)) if output.output_type == "error"] == []

    def test_a_blank_copy_gets_none(self, points_lost, released, name):
        assert sum(points_lost(released[name], name).values()) == 10

    @pytest.mark.filterwarnings("ignore::amhf_widgets.AmhfWarning")  # the last assignment leaves the theory's range
    def test_a_slip_loses_just_its_own_points(self, points_lost, released, sources, name):
        question, points, *_ = SLIPS[name]
        notebook = slipped(filled_in(released[name], sources[ASSIGNMENTS[name]], SLIPPER), name)
        assert points_lost(notebook, name) == {question: points}

    def test_the_students_copy_holds_no_solution_or_hidden_test(self, released, sources, name):
        text = "\n".join(cell.source for cell in released[name].cells)
        assert not re.search(r"SOLUTION|HIDDEN|me\.grade", text)
        secrets = []
        for cell in sources[ASSIGNMENTS[name]].cells:
            if cell.metadata.get("nbgrader", {}).get("solution"):
                code = cell.cell_type == "code"
                secret = cell.source.split("BEGIN SOLUTION")[1].split("### END")[0] if code else cell.source
                secrets += [line.strip() for line in secret.splitlines() if len(line.strip()) > 15]
        assert len(secrets) > 5
        assert [line for line in secrets if line in text] == []

    @pytest.mark.thorough
    def test_the_students_copy_runs_to_its_end_without_nbgrader(
        self, released, environment, name, tmp_path, monkeypatch
    ):
        for variable, value in environment.items():
            monkeypatch.setenv(variable, value)
        notebook = copy.deepcopy(released[name])
        notebook.cells.insert(0, nbformat.v4.new_code_cell("import sys; sys.modules['nbgrader'] = None"))
        resources = {"metadata": {"path": str(tmp_path)}}
        NotebookClient(notebook, timeout=300, resources=resources, store_widget_state=False).execute()
        shown = [output.get("data", {}) for output in outputs(notebook)]
        checks = sum(cell.source.startswith("me.check") for cell in notebook.cells)
        assert sum("Not answered" in data.get("text/html", "") for data in shown) == checks
        widgets = [data for data in shown if "application/vnd.jupyter.widget-view+json" in data]
        assert widgets
        assert all("image/png" in shown[shown.index(data) - 1] for data in widgets)
        assert [output for output in outputs(notebook) if output.get("name") == "stderr"] == []


@pytest.mark.thorough
def test_nbgrader_gives_a_blank_copy_no_points(grades):
    assert grades[BLANK, "1-phase"] == 0


@pytest.mark.thorough
def test_a_pasted_design_and_a_slip_cost_a_copier_their_points_and_a_deleted_check_costs_none(course, grades):
    assert grades[COPIER, "3-optimum"] == 7
    with Gradebook(f"sqlite:///{course / 'gradebook.db'}", "amhf") as book:
        marks = book.find_submission_notebook("3-optimum", "3-optimum", COPIER).grades
        assert {mark.name for mark in marks if mark.score < mark.max_score} == {"design", "twin"}


@pytest.mark.thorough
def test_a_notebook_copied_with_its_id_is_flagged(course, grades):
    [banner] = cell_named(graded(course, COPIER, "3-optimum"), "setup").outputs
    assert f"another ID, '{SOLVER}'" in banner.data["text/plain"]


@pytest.fixture(scope="module")
def own(tmp_path_factory, environment):
    """A course of the skeleton alone, once it is generated: its folder, nbgrader in it, the source and the release."""
    root = create_course(tmp_path_factory.mktemp("own course"), new="mine")
    run = functools.partial(run_nbgrader, root, environment)
    run("generate_assignment", "mine")
    return root, run, *(nbformat.read(root / step / "mine/mine.ipynb", 4) for step in ("source", "release"))


def test_the_skeletons_release_is_one_notebook_with_no_solution_and_one_self_check(own, capsys):
    root, _, source, release = own
    assert [path.name for path in (root / "release/mine").iterdir()] == ["mine.ipynb"]
    assert not re.search(r"SOLUTION|HIDDEN|frequency|lambda|compare", nbformat.writes(release))
    for notebook, verdicts in ((release, ["○"]), (source, ["✓", "✓"])):
        variables = {}
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, variables)
        assert [line[0] for line in capsys.readouterr().out.splitlines()] == verdicts


@pytest.mark.thorough
def test_nbgrader_grades_the_skeleton_and_its_feedback_holds_the_hint(own):
    root, run, source, release = own
    work = {student: filled_in(release, source, student) for student in (SOLVER, SLIPPER)} | {BLANK: release}
    cell_named(work[SLIPPER], "advance-answer").source = 'advance = me.given["lead"]'
    for student, notebook in work.items():
        (folder := root / "submitted" / student / "mine").mkdir(parents=True)
        nbformat.write(notebook, folder / "mine.ipynb")
    run("autograde", "mine")
    run("generate_feedback", "mine")
    with Gradebook(f"sqlite:///{root / 'gradebook.db'}", "amhf") as book:
        scores = {student: book.find_submission("mine", student).score for student in work}
    assert scores == {SOLVER: 5, SLIPPER: 3, BLANK: 0}
    for student in work:
        page = re.sub("<.*?>", "", (root / "feedback" / student / "mine/mine.html").read_text("utf-8"))
        assert ("AssertionError: That is still a time" in page) == (student == SLIPPER)
