"""Equations as MathML, which a browser shows with no script, so that the manual needs no network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

_FUNCTION = r"\\(?:sin|cos|exp|ln)\b"
_GREEK_CAPITAL = r"<mi>(?=&#x003[9A].;)"


def _mathml(node: nodes.Element, display: str) -> str:
    """With what TeX does and the converter does not: a space beside a function's name, and upright Greek capitals."""
    latex = re.sub(rf"(?<=[\w)])\s*(?={_FUNCTION})", r"\\,", node.astext())
    latex = re.sub(rf"{_FUNCTION}(?:\^\w)?(?=\s*[\w\\])", r"\g<0>\\,", latex)
    return re.sub(_GREEK_CAPITAL, '<mi mathvariant="normal">', convert(latex, display=display))


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation" tabindex="0">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    return {"parallel_read_safe": True}
