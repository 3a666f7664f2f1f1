"""Run the notebooks, which are stored without outputs, and put copies with their pictures in docs/examples/."""

import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nbformat
from nbclient import NotebookClient

if TYPE_CHECKING:
    from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
NOTEBOOKS, EXAMPLES = ROOT / "notebooks", ROOT / "docs/examples"
_WIDGET = "application/vnd.jupyter.widget-view+json"
_NOTE = """```{{note}}
The widgets on this page are pictures. To use their controls, [install the package](../installing.md), run `amhf lab`,
and open {{download}}`{name} </../notebooks/{name}>`.
```"""


def executed(name: str) -> Any:
    """The notebook with its outputs. A copy is kept until it or the package changes, and the tests check that copy."""
    kept, sources = ROOT / "docs/_build/executed" / name, [NOTEBOOKS / name, *(ROOT / "amhf_widgets").rglob("*.py")]
    if not kept.exists() or kept.stat().st_mtime < max(path.stat().st_mtime for path in sources):
        notebook = nbformat.read(NOTEBOOKS / name, 4)
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(notebook, timeout=600, store_widget_state=False).execute(cwd=folder)
        kept.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, kept)
    return nbformat.read(kept, 4)


def _as_page(notebook: Any, name: str, title: str) -> Any:
    """With a title, headings that skip no level, and no output that needs a kernel."""
    first = notebook.cells[0]
    first.source = re.sub(r"\A### ", "## ", re.sub(r"\A# .*\n*", "", first.source))
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(f"# {title}\n\n{_NOTE.format(name=name)}"))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":  # Jupyter keeps the capitals of a heading in its anchor, and MyST does not
            cell.source = re.sub(r"\]\(#[^)]*\)", lambda link: link[0].lower(), cell.source)
            cell.source = re.sub(r"^> No picture above.*(\n>.*)*", "", cell.source, flags=re.MULTILINE)
        elif cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _WIDGET not in output.get("data", {})]
            for output in cell.outputs:
                if "amhf" in output.get("metadata", {}):  # a widget's picture, whose HTML is for JupyterLab
                    del output.data["text/html"]
                    cell.metadata["mystnb"] = {"image": {"alt": output.data["text/plain"]}}
    return notebook


def _make_pages(app: "Sphinx") -> None:
    EXAMPLES.mkdir(exist_ok=True)
    index = nbformat.read(NOTEBOOKS / "index.ipynb", 4)
    text = "\n\n".join(cell.source for cell in index.cells).partition("\n")[2]
    titles = {name: title for title, name in re.findall(r"\[([^]]+)\]\((\w+\.ipynb)\)", text)}
    contents = "\n".join(titles)
    (EXAMPLES / "index.md").write_text(f"# Notebooks\n{text}\n\n```{{toctree}}\n:hidden:\n{contents}\n```\n", "utf-8")
    with ThreadPoolExecutor(2) as pool:
        for name, notebook in zip(titles, pool.map(executed, titles), strict=True):
            nbformat.write(_as_page(notebook, name, titles[name]), EXAMPLES / name)


def _link_to_pages(app: "Sphinx", page: str, source: list[str]) -> None:
    """A link to a notebook of the repository leads to its page."""
    source[0] = re.sub(r"\]\(((?:\.\./)*)\.\./notebooks/", r"](\1examples/", source[0])
    source[0] = source[0].replace("examples/index.ipynb)", "examples/index.md)")


def setup(app: "Sphinx") -> dict[str, bool]:
    app.connect("builder-inited", _make_pages)
    app.connect("source-read", _link_to_pages)
    return {"parallel_read_safe": True}
