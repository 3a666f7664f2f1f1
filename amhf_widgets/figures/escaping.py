"""A user's text in a notebook's output."""

import re


def escaped(words: str) -> str:
    """On one line, and literal in both HTML and Markdown.

    MathJax looks for formulas once entities are decoded, but never across elements, so its signs get one each.
    """

    def entity(sign: re.Match[str]) -> str:
        code = f"&#{ord(sign[0])};"
        return f"<span>{code}</span>" if sign[0] in "$\\" else code

    return re.sub(r"""[$\\&<>"*_`~\[\]|#@]|:(?=//)|(?<=www)\.""", entity, " ".join(words.split()))
