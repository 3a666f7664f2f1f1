import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
EXPECTED = {
    "paper": (6, ["39.47441", "0.138", "0.448", "| 0.51504 | 0.51504 |", "| 1.03007 | 1.03007 |"]),
    "your_oscillator": (9, ["damped spiral", "11.612", "of the best possible band"]),
    "design_a_stimulus": (2, ["covers the band", "40 of 40", "stimulus.arb"]),
    "build_your_own": (3, ["LockedPhases"]),
    "workbench": (1, []),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_notebook_runs_and_shows_pictures_without_a_kernel(name, tmp_path):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, timeout=300, store_widget_state=False).execute(cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pictures, phrases = EXPECTED[name]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
    text = " ".join(
        f"{output.get('text')} {[output.get('data', {}).get(f'text/{kind}') for kind in ('plain', 'markdown')]}"
        for output in outputs
    )
    assert "Warning" not in text
    assert [phrase for phrase in phrases if phrase not in text] == [], text


def test_the_index_leads_to_every_notebook():
    links = re.findall(r"\]\((\w+)\.ipynb\)", (FOLDER / "index.ipynb").read_text(encoding="utf-8"))
    assert set(links) == set(EXPECTED) == {path.stem for path in FOLDER.glob("*.ipynb")} - {"index"}
