import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from notebook_outputs import EXPECTED, check_outputs

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs_and_shows_pictures_without_a_kernel(name, tmp_path, request):
    in_binder = f"test_binder_runs_a_notebook_on_one_core_within_a_gigabyte[{name}]"
    if sys.platform == "linux" and any(item.name == in_binder for item in request.session.items):
        pytest.skip("test_installs.py runs it, with the same checks")
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    NotebookClient(notebook, timeout=300, store_widget_state=False).execute(cwd=str(tmp_path))
    check_outputs(name, notebook)


def test_the_notebooks_are_stored_without_outputs():
    for path in FOLDER.glob("*.ipynb"):
        assert not any(cell.get("outputs") for cell in nbformat.read(path, 4).cells), path.name


def test_the_index_is_only_text_and_leads_to_every_notebook():
    cells = nbformat.read(FOLDER / "index.ipynb", 4).cells
    assert {cell.cell_type for cell in cells} == {"markdown"}
    links = re.findall(r"\]\((\w+)\.ipynb\)", " ".join(cell.source for cell in cells))
    assert set(links) == set(EXPECTED) == {path.stem for path in FOLDER.glob("*.ipynb")} - {"index"}
