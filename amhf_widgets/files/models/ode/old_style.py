"""XPPAUT's first format, in which a file starts with its number of equations, and formulas come without their names."""

import re

from .entries import entries
from .statements import Span

_FUNCTION = re.compile(r"\S+\s+(\S+)\s+([1-9])\s+")


def modernised(lines: list[tuple[Span, bool]]) -> list[tuple[Span, bool]]:
    """The statements of an old file in today's syntax. Those of any other file stay as they are."""
    if not (lines and re.fullmatch(r"[1-9][0-9]*", lines[0][0].text) and any(_kind(line) == "o" for line, _ in lines)):
        return lines
    declared = {
        kind: [name.text for line, _ in lines if _kind(line) == kind for name, _ in entries(line.part(_word(line)))]
        for kind in "vfa"
    }
    # The formulas are those of the variables, then of the fixed quantities, then of the outputs.
    heads = [*(f"{name}'=" for name in declared["v"]), *(f"{name}=" for name in declared["f"])]
    heads += [f"aux {name}=" for name in declared["a"]]
    if sum(_kind(line) == "o" for line, _ in lines) != len(heads):
        raise lines[0][0].error(
            "A number on the first line makes this a file in XPPAUT's old style, which needs one 'ode' line for each "
            "variable, fixed quantity and output. Mend that, or remove the number and write x'=… for each variable."
        )
    found = []
    for line, _ in lines[1:]:
        kind, word = _kind(line), (0, _word(line))
        if kind in ("v", "o"):
            line = line.replaced([(*word, "init" if kind == "v" else heads.pop(0))])
        elif kind == "u" and (head := _FUNCTION.match(line.text)):
            arguments = ",".join(f"arg{place + 1}" for place in range(int(head[2])))
            line = line.replaced([(*head.span(), f"{head[1]}({arguments})=")])
        elif kind in ("k", "i"):
            raise line.error("A Volterra integral makes the rates depend on the past, so the model cannot be reduced.")
        if kind not in ("f", "a"):
            found.append((line, False))
    return found


def _word(line: Span) -> int:
    return len(line.text.split(maxsplit=1)[0])


def _kind(line: Span) -> str:
    """The first letter of the keyword, which is all that XPPAUT looks at."""
    return line.text[0].lower() if re.match(r"\w+\s+[^\s=]", line.text) else ""
