"""The manual as it stands in the repository. `browser/test_site.py` looks at the site that is built from it."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import amhf_widgets as amhf
from amhf_widgets import classroom, widgets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/guides/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)


def linked_from(page):
    return {
        (page.parent / link).resolve()
        for link in re.findall(r"\]\((?!0\))(?!https?:)([^)#]+)", page.read_text("utf-8"))
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_print_what_is_shown_and_the_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        with np.printoptions(precision=8, threshold=1000, suppress=False):  # pyabf changes these when it is imported
            exec(compile(code, page.name, "exec"), namespace)
        assert capsys.readouterr().out == shown or not shown
    assert [path for path in linked_from(page) if not path.exists()] == []


def test_every_public_name_is_in_the_api_reference():
    listed = set(re.findall(r"^   ([\w.]+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE))
    public = set(amhf.__all__) - {"models"}
    for module in (amhf.models, widgets, classroom):
        prefix = module.__name__.rpartition(".")[2]
        public |= {f"{prefix}.{name}" for name in module.__all__ if name not in amhf.__all__}
    assert listed == public - {"models.GALLERY", "widgets.theme"}
    assert [name for name in amhf.__all__ if not getattr(amhf, name).__doc__] == []


def test_every_page_is_two_clicks_from_the_readme():
    near = linked_from(PAGES[0])
    reached = near.union(*(linked_from(page) for page in near if page.suffix == ".md"))
    assert [page.name for page in PAGES[1:] if page.resolve() not in reached] == ["index.md"]  # the site's own README


def test_the_readme_opens_with_a_small_animation():
    path = ROOT / re.search(r"!\[.*\]\((.*)\)", PAGES[0].read_text("utf-8"))[1]
    with Image.open(path) as picture:
        assert picture.n_frames > 20
    assert path.stat().st_size < 1e6


def test_the_citation_gives_this_version_and_the_paper():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {amhf.__version__}\n" in citation
    assert "1609.05762" in citation
