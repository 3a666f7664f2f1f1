"""What the manual shows works. `browser/test_site.py` looks at the site that is built from it."""

import inspect
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import amhf_widgets as amhf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/guides/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@each_page
@pytest.mark.filterwarnings("ignore:The drive's mean is not zero")  # every export of light states its dose
def test_the_examples_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        with np.printoptions(precision=8, threshold=1000, suppress=False):  # pyabf changes these when it is imported
            exec(compile(code, page.name, "exec"), namespace)
        assert capsys.readouterr().out == shown or not shown


@each_page
def test_the_names_and_keywords_in_the_prose_exist(page):
    for prefix, name, arguments in re.findall(r"`(amhf\.)?(\w+(?:\.\w+)*)(?:\(([^`()]*)\))?`", page.read_text("utf-8")):
        if prefix or (name.partition(".")[0] in set(amhf.__all__) and arguments):
            item = pkgutil.resolve_name(f"amhf_widgets.{name}")
            if keywords := re.findall(r"(\w+)=", arguments):
                inspect.signature(item).bind_partial(**dict.fromkeys(keywords))


def test_the_api_reference_lists_every_public_name_and_each_exists():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert set(amhf.__all__) - set(listed) == {"models"}
    for name in listed:
        assert callable(pkgutil.resolve_name(f"amhf_widgets.{name}"))


def test_the_readmes_links_lead_somewhere():
    """Sphinx checks those of the other pages."""
    links = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[0].read_text("utf-8"))
    assert [link for link in links if not (ROOT / link).exists()] == []
