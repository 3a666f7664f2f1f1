"""A user's text in a notebook's output."""

import re


def escaped(words: str) -> str:
    """The words on one line, escaped so that both HTML and Markdown show them literally.

    MathJax finds a formula even among escaped signs, but never across elements. So each $ and backslash gets a span.
    """

    def entity(sign: re.Match[str]) -> str:
        code = f"&#{ord(sign[0])};"
        return f"<span>{code}</span>" if sign[0] in "$\\" else code

    return re.sub(r"""[$\\&<>"*_`~\[\]|#@]|:(?=//)|(?<=www)\.""", entity, " ".join(words.split()))
