"""The manual, as `make docs` left it."""

import re
from pathlib import Path

import pytest

SITE = Path(__file__).parents[2] / "docs/_build/html"
pytestmark = pytest.mark.skipif(not SITE.exists(), reason="run make docs first")

FAULTS = """() => ({
    broken: [...document.images].filter(image => !image.naturalWidth).map(image => image.src),
    spills: document.documentElement.scrollWidth > innerWidth,
})"""
PAGES = ["index", "tutorial", "theory", "widgets", "api", "examples/paper", "generated/amhf_widgets.simulate"]


def test_pages_are_whole_on_a_laptop_and_a_phone_and_need_no_network(lab):
    with lab.browser.new_context() as context:
        page, asked, errors = context.new_page(), [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", errors.append)
        for name in PAGES:
            page.goto((SITE / f"{name}.html").as_uri())
            for width in (1366, 400):
                page.set_viewport_size({"width": width, "height": 768})
                assert page.evaluate(FAULTS) == {"broken": [], "spills": False}, (name, width)
    assert errors == []
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []


def test_every_notebook_has_a_page_with_pictures():
    for notebook in (SITE.parents[2] / "notebooks").glob("*.ipynb"):
        text = (SITE / f"examples/{notebook.stem}.html").read_text("utf-8")
        assert notebook.stem == "index" or "_images/" in text, notebook.name


def test_no_equation_is_left_as_latex_and_no_summary_is_cut_short():
    for path in [*SITE.glob("*.html"), *SITE.glob("guides/*.html"), *SITE.glob("examples/*.html")]:
        assert re.findall(r"<m[iot]\b[^>]*>\\\w+|(?:Eq|Fig)s?\.</p>", path.read_text("utf-8")) == [], path.name
