"""How Sphinx builds the manual. `make docs` runs it."""

import sys
from pathlib import Path

import amhf_widgets

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "amhf-widgets"
author = "The amhf-widgets contributors"
release = amhf_widgets.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "myst_nb",
    "api_members",
    "example_notebooks",
    "mathml",
]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
templates_path = ["_templates"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # example_notebooks runs them
nb_render_markdown_format = "myst"

default_role = "py:obj"
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.highlight-text, .output) > div.highlight pre"

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_show_copyright = False
html_show_sourcelink = False
html_sidebars: dict[str, list[str]] = {page: [] for page in ("index", "installing", "tutorial", "contributing")}
html_theme_options = {"header_links_before_dropdown": 8, "navbar_align": "left", "show_toc_level": 2}
