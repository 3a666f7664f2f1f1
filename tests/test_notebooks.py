import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from notebook_outputs import EXPECTED, check_outputs

FOLDER = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs_and_shows_pictures_without_a_kernel(name):
    """The manual's build has most often just run it."""
    executed = runpy.run_path(FOLDER.parent / "docs/_ext/example_notebooks.py")["executed"]
    check_outputs(name, executed(f"{name}.ipynb"))


def test_the_notebooks_are_stored_without_outputs():
    for path in FOLDER.glob("*.ipynb"):
        assert not any(cell.get("outputs") for cell in nbformat.read(path, 4).cells), path.name


def test_the_index_is_only_text_and_leads_to_every_notebook():
    cells = nbformat.read(FOLDER / "index.ipynb", 4).cells
    assert {cell.cell_type for cell in cells} == {"markdown"}
    links = re.findall(r"\]\((\w+)\.ipynb\)", " ".join(cell.source for cell in cells))
    assert set(links) == set(EXPECTED) == {path.stem for path in FOLDER.glob("*.ipynb")} - {"index"}


def test_the_import_loads_no_drawing_library_and_showing_a_result_loads_no_pyplot():
    script = """
import sys, amhf_widgets as amhf
assert not {"matplotlib", "bqplot"} & set(sys.modules)
assert "image/png" in amhf.Carrier.cosine()._repr_mimebundle_()
assert not {"matplotlib.pyplot", "bqplot"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
