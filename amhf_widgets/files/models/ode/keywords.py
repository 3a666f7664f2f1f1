"""Which statement a line's first word begins. XPPAUT looks only at its first letter or two."""

import re

_USUAL = {
    "par": r"p|pa[a-z]*",
    "init": r"i|in[a-z]*",
    "number": r"n|nu[a-z]*",
    "wiener": r"w|w[ie][a-z]*",
    "aux": r"a|au\w*",
    "set": r"set?",
    "global": r"g|gl[a-z]*",
    "markov": r"m|ma\w*",
    "table": r"t|ta\w*",
    "special": r"sp\w*",
    "solve": r"so\w*",
    "volterra": r"v|vo\w*",
    "export": r"ex\w*",
    "bdry": r"b|b[dno]\w*",
    "only": r"on\w*|op\w*",
}
_BY_LETTERS = {"p": "par", "i": "init", "n": "number", "w": "wiener", "g": "global", "se": "set"}
# What must follow a keyword for the line to be that statement, and not prose that starts with the same letters.
_CONTENT = {
    "init": r"=|^\w+$",
    "aux": "=",
    "set": r"\{",
    "global": r"\{",
    "markov": r"^\S+\s+\d",
    "table": r"^\S+\s+(%|@|\S+$)",
    "special": "=",
    "solve": r"=|^\w+$",
    "volterra": "=",
    "export": r"\{",
}
NAMES = frozenset([*_USUAL, "param"])


def keyword(word: str, rest: str) -> tuple[str | None, bool]:
    """The statement that XPPAUT takes this for, if any, and whether `word` is a usual spelling of its keyword."""
    found = next((name for name, form in _USUAL.items() if re.fullmatch(form, word, re.IGNORECASE)), None)
    usual = found is not None
    if not usual and "=" in rest and not re.search(r"[=/'(]", word):
        found = _BY_LETTERS.get(word[:1].lower()) or _BY_LETTERS.get(word[:2].lower())
    return (found if found and re.search(_CONTENT.get(found, ""), rest) else None), usual
