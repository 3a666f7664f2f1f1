"""Names that XPPAUT takes and a formula elsewhere could not hold, such as 5HT or g.Na, and their new spellings."""

import re

from ...._expressions.parser import NAME, NUMBER
from .notes import Notes
from .statements import Span

_ODD = r"\w[\w.$+-]*"
_HEAD = re.compile(rf"(?:d({_ODD})\s*/\s*dt|!?({_ODD})'?)\s*=", re.IGNORECASE)
_LIST = re.compile(r"[pn][^\s=/'(]*\s+[^\s=]", re.IGNORECASE)
_ENTRY = re.compile(rf"(?<=[\s,])({_ODD})\s*=")
_MOST = 200


def respelled(lines: list[tuple[Span, bool]], notes: Notes) -> list[tuple[Span, bool]]:
    """The statements with each such name replaced, wherever it stands."""
    odd: dict[str, Span] = {}
    for line, _ in lines:
        matches = _ENTRY.finditer(line.text) if _LIST.match(line.text) else [_HEAD.match(line.text)]
        for match in filter(None, matches):
            name = line.part(*match.span(match.lastindex or 0))
            if (
                re.search(r"[^\W\d]", name.text)
                and not re.fullmatch(f"{NAME}|{NUMBER}", name.text)
                and len(odd) < _MOST
            ):
                odd.setdefault(name.text.lower(), name)
    if not odd:
        return lines
    taken = {word for line, _ in lines for word in re.findall(r"\w+", line.text.lower())}
    new: dict[str, str] = {}
    for key, name in odd.items():
        new[key] = "_" * name.text[0].isdigit() + re.sub(r"\W", "_", name.text)
        while new[key].lower() in taken:
            new[key] += "_"
        taken.add(new[key].lower())
        notes.add(name, f"XPPAUT takes '{name.text}' for one name, wherever it stands. Here it is called {new[key]}.")
    # XPPAUT matches the longest name that it knows.
    choices = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    pattern = re.compile(rf"(?:(?<![\w.])|(?<=^d)(?=\S+\s*/\s*dt))(?:{choices})(?![\w.])", re.IGNORECASE)

    def changed(line: Span) -> Span:
        return line.replaced((*match.span(), new[match[0].lower()]) for match in pattern.finditer(line.text))

    return [(changed(line), in_block) for line, in_block in lines]
