"""A model as typeset equations, in Markdown for notebooks and in LaTeX for printed documents."""

import re
from collections.abc import Sequence

from .._expressions.parser import NAME, parse
from ..models.model import Model
from . import latex
from .escaping import escaped

_MOST_ROWS = 10
"""The most equations that are shown, and the most definitions."""
_MOST_PARAMETERS = 40
_MOST_LINES = 5
"""The most lines that one equation takes."""
_LINE = 55
"""The letters and signs that fit on a line."""
_LONGEST_TERM = 2500
"""The longest term that is shown, in characters of LaTeX."""
_IN_FULL = "print(amhf.models.to_text(model))"


class Typeset:
    """The parts of a model that are shown. A large model is cut short, and says so."""

    def __init__(self, model: Model) -> None:
        self._model, self._cut = model, False
        heads = {key: re.findall(NAME, key) for key in model.definitions}
        self._notation = notation = latex.Notation(
            [*model.variables, *model.parameters, *(name for names in heads.values() for name in names)],
            [names[0] for key, names in heads.items() if "(" in key],
        )
        variables = list(model.variables[:_MOST_ROWS])
        if model.observed not in variables:
            variables[-1] = model.observed
        self._rows, self._target = [], "the rate of" if model.stimulated in model.variables else "the parameter"
        for name in variables:
            self._rows += self._lines(rf"\frac{{d{{{notation.name(name)}}}}}{{dt}}", model.equations[name])
        self._rows += self._more(len(model.variables) - _MOST_ROWS, "equation")
        for key in list(heads)[:_MOST_ROWS]:
            name, *arguments = map(notation.name, heads[key])
            self._rows += self._lines(f"{name}({', '.join(arguments)})" if "(" in key else name, model.definitions[key])
        self._rows += self._more(len(heads) - _MOST_ROWS, "definition")
        self._values = [
            (f"{notation.name(name)} = {latex.number(value)}", model.units.get(name, ""))
            for name, value in list(model.parameters.items())[:_MOST_PARAMETERS]
        ]
        self._units = [(notation.name(name), model.units[name]) for name in variables if model.units.get(name)]
        if model.time_unit:
            self._units.append(("t", model.time_unit))

    def markdown(self) -> str:
        """The model in Markdown, whose prose wraps. JupyterLab typesets it in an untrusted notebook too."""
        model, hidden = self._model, len(self._model.parameters) - _MOST_PARAMETERS
        values = [f"${{{value}}}$" + (f"&nbsp;{escaped(unit)}" if unit else "") for value, unit in self._values]
        values += [f"and {hidden:,} more"] if hidden > 0 else []
        units = ", ".join(f"${name}$ in {escaped(unit)}" for name, unit in self._units)
        paragraphs = [
            f"**{escaped(model.name) or 'Model'}**",
            _aligned(self._rows),
            f"Parameters: {', '.join(values)}." if values else "",
            f"The stimulus is added to {self._target} ${self._notation.name(model.stimulated)}$."
            + (f" Units: {units}." if units else ""),
            f"Some of the model is left out here. `{_IN_FULL}` lists all of it." if self._cut or hidden > 0 else "",
            f"<small>Source: {escaped(model.source)}</small>" if model.source.strip() else "",
        ]
        return "\n\n".join(filter(None, paragraphs))

    def latex(self) -> str:
        """The model as one LaTeX formula."""
        values = [rf"{value}\ {latex.text(unit)}" if unit else value for value, unit in self._values]
        rows = [r"& " + r", \quad ".join(values[first : first + 3]) for first in range(0, len(values), 3)]
        rows += self._more(len(self._model.parameters) - _MOST_PARAMETERS, "parameter")
        rows.append(
            rf"& \text{{The stimulus is added to {self._target} }} {self._notation.name(self._model.stimulated)}."
        )
        return _aligned([f"& {latex.text(self._model.name)}"] * bool(self._model.name) + self._rows + rows)

    def _lines(self, head: str, expression: str) -> list[str]:
        """One equation, broken between its terms."""
        lines = [""]
        for term in self._notation.terms(parse(expression)):
            full = bool(lines[-1]) and _width(lines[-1] + term) > _LINE
            if len(term) > _LONGEST_TERM or (full and len(lines) == _MOST_LINES):
                lines[-1] += r" \quad \cdots"
                self._cut = True
                break
            if full:
                lines.append("")
            lines[-1] += f" {term}"
        return [f"{head} &={lines[0]}", *(rf"& \quad {{}}{line}" for line in lines[1:])]

    def _more(self, count: int, kind: str) -> list[str]:
        """A row that says how many of this kind are left out, if any are."""
        self._cut |= count > 0
        return [rf"& \quad \text{{and {count:,} more {kind}{'s' * (count > 1)}}}"] * (count > 0)


def _width(formula: str) -> int:
    """The rough width of a formula, in letters."""
    return len(re.sub(r"\\[a-zA-Z]+|[\s{}_^\\,]", "", formula))


def _aligned(rows: Sequence[str]) -> str:
    return "$$\\begin{aligned}\n" + " \\\\[3pt]\n".join(rows) + "\n\\end{aligned}$$"
