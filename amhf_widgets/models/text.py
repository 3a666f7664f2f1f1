"""A model as the plain text that a scientist types, one statement a line."""

import contextlib
import math
import re
from collections.abc import Iterator

from .._expressions.limits import MAX_FILE_SIZE
from .._expressions.parser import NAME, NUMBER, EquationError, error_at
from .._support import checks as check
from ..errors import AmhfError, ModelError
from .model import TIME_SCALE, Model

_HEADS = {
    "rate": re.compile(rf"(?:d ?({NAME}) ?/ ?dt|({NAME}) ?['′’])"),
    "initial": re.compile(rf"({NAME}) ?\( ?0 ?\)"),
    "function": re.compile(rf"({NAME}) ?\( ?(?:{NAME}(?: ?, ?{NAME})*)? ?\)"),
    "quantity": re.compile(rf"({NAME})"),
}
_PLAIN = re.compile(rf"[-+−]?\s*{NUMBER}")
# A definition that is only a number is written in brackets, so that it does not come back as a parameter.
_BRACKETED = re.compile(rf"\(+{_PLAIN.pattern}\)+")
_SETTING = re.compile(r"^[^\S\n]*(stimulated|time[ _]unit|detuning)[^\S\n]*:([^#\n]*)", re.MULTILINE | re.IGNORECASE)
_WITH_UNIT = re.compile(rf"({_PLAIN.pattern})\s*\[(.*)\]")
_FORMS = "Write dx/dt = …, x' = …, x(0) = …, name = … or f(x) = …, and start a comment with #."


def from_text(text: str) -> Model:
    """Read a model from typed text. Names are case-sensitive.

    Parameters
    ----------
    text
        Each line is an equation (``dv/dt = …`` or ``v' = …``), a parameter (``I = 0.5``), an initial value
        (``v(0) = 1``), a function (``f(x) = …``), a named expression (``name = …``) or a ``# comment``. A
        parameter or an initial value may end in its unit, as in ``v(0) = -65 [mV]``. The lines ``stimulated: v``,
        ``time unit: ms`` and ``detuning: I`` set those arguments of `Model`.

    Returns
    -------
    Model
        Unless the text says otherwise, the variable of its first equation is the stimulated one.

    Raises
    ------
    ModelError
        For a mistake, with its line, a caret and a suggestion, and for a model that is too large.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.from_text('''
    ... x' = y
    ... y' = mu*(1 - x^2)*y - x
    ... mu = 2
    ... ''')
    <Model of x, y, mu=2>
    """
    if not isinstance(text, str):
        raise ModelError(f"text must be a str, not {type(text).__name__}.")
    if len(text) > MAX_FILE_SIZE:
        raise ModelError(f"The text is longer than {MAX_FILE_SIZE:,} characters, which is the limit.")
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    equations: dict[str, str] = {}
    definitions: dict[str, str] = {}
    parameters: dict[str, float] = {}
    initial: dict[str, float] = {}
    units: dict[str, str] = {}
    lines: dict[str, int] = {}
    starts: dict[str, int] = {}
    declared: dict[tuple[str, str], tuple[int, int]] = {}
    for line, head_start, head, start, body in _statements(text):
        kind, name = _head(text, head_start, head)
        slot = kind if kind in ("initial", "function") else "value", name
        if slot in declared:
            clash = (kind == "rate" and name in parameters) or (kind == "quantity" and name in equations)
            remedy = f"Write {name}(0) = … for an initial value, or rename one." if clash else "Remove one."
            raise error_at(text, head_start, f"'{head}' is already given on line {declared[slot][0]}. {remedy}")
        declared[slot] = line, head_start
        if kind in ("initial", "quantity") and (found := _WITH_UNIT.fullmatch(body)):
            body, units[name] = found[1], found[found.lastindex or 0].strip()
        if kind == "initial":
            initial[name] = _number(text, start, body)
        elif kind == "quantity" and _PLAIN.fullmatch(body):
            parameters[name] = _number(text, start, body)
        else:
            if kind == "quantity" and _BRACKETED.fullmatch(body):
                start, body = start + 1, body[1:-1]
            key = head if kind == "function" else name
            (equations if kind == "rate" else definitions)[key] = body
            lines[key], starts[key] = line, start
    if not equations:
        raise ModelError("The text has no differential equation. Add one for each variable, such as dx/dt = y.")
    for name in initial:
        if name not in equations:
            hint = check.suggestion(name, equations) or f" Add d{name}/dt = …, or remove this line."
            raise error_at(text, declared["initial", name][1], f"'{name}' is not a variable.{hint}")
    try:
        model = Model(equations, parameters, initial, definitions=definitions, units=units, lines=lines)
    except EquationError as error:
        raise error_at(text, starts[error.key] + error.column, error.reason) from None
    seen = set()
    for found in _SETTING.finditer(text):
        if (name := found[1].lower().replace(" ", "_")) in seen:
            raise error_at(text, found.start(1), f"'{found[1]}' is already given. Remove one.")
        seen.add(name)
        try:
            model = model.replace(**{name: found[2].strip()})
        except AmhfError as error:
            raise error_at(text, found.start(2), str(error)) from None
    return model


def to_text(model: Model) -> str:
    """Write a model as the text that `from_text` reads.

    Parameters
    ----------
    model
        Its name becomes a comment. Its source, ranges and presets, on which no result depends, are left out.

    Returns
    -------
    str
        The equations, definitions, parameters, initial values, units, stimulated variable and detuning.

    Raises
    ------
    AmhfError
        If `model` is not a `Model`.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> amhf.models.to_text(amhf.Model({"x": "-x"})).splitlines()
    ['dx/dt = -x', '', 'x(0) = 0']
    """
    check.instance("model", model, Model)

    def unit(name: str) -> str:
        return f" [{_one_line(model.units[name].replace('#', 'no.'))}]" if model.units.get(name) else ""

    def defined(key: str, body: str) -> str:
        numeric = "(" not in key and (_PLAIN.fullmatch(body) or _BRACKETED.fullmatch(body))
        return f"{key} = ({body})" if numeric else f"{key} = {body}"

    blocks = [
        [f"# {_one_line(model.name)}"] if model.name else [],
        [f"d{name}/dt = {_one_line(body)}" for name, body in model.equations.items()],
        [defined(_one_line(key), _one_line(body)) for key, body in model.definitions.items()],
        [f"{name} = {_digits(value)}{unit(name)}" for name, value in model.parameters.items()],
        [f"{name}(0) = {_digits(value)}{unit(name)}" for name, value in model.initial.items()],
        _settings(model),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def adjusted_text(text: str, model: Model) -> str | None:
    """A user's text, comments and all, with the model's parameters and settings; or None if it is of another model."""
    with contextlib.suppress(AmhfError):
        if to_text(from_text(text := _with_values(text, model)).replace(name=model.name)) == to_text(model):
            return text
    return None


def _with_values(text: str, model: Model) -> str:
    written = from_text(text)
    for name, value in written.parameters.items():
        if model.parameters.get(name, value) != value:
            line = re.compile(rf"^([^\S\n]*{name}[^\S\n]*=[^\S\n]*){_PLAIN.pattern}", re.MULTILINE)
            text = line.sub(rf"\g<1>{model.parameters[name]!r}", text)
    if _settings(written) == _settings(model):
        return text
    return "\n".join([_SETTING.sub("", text).rstrip(), "", *_settings(model)]).rstrip() + "\n"


def _settings(model: Model) -> list[str]:
    """A line for each setting that is not at its default."""
    defaults = {"stimulated": model.variables[0], "time_unit": "", "detuning": TIME_SCALE}
    changed = {name: getattr(model, name) for name, usual in defaults.items() if getattr(model, name) != usual}
    return [f"{name.replace('_', ' ')}: {value}" for name, value in changed.items()]


def _statements(text: str) -> Iterator[tuple[int, int, str, int, str]]:
    """The line number, then the offset and text of what stands on each side of the equals sign."""
    for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        content = line[0].partition("#")[0]
        if not content.strip() or _SETTING.match(content):
            continue
        head, equals, body = content.partition("=")
        head_start = line.start() + len(content) - len(content.lstrip())
        if not equals:
            raise error_at(text, head_start, f"This line has no '='. {_FORMS}")
        start = line.start() + len(head) + 1 + (len(body) - len(body.lstrip()))
        yield number, head_start, _one_line(head), start, body.strip()


def _head(text: str, offset: int, head: str) -> tuple[str, str]:
    for kind, pattern in _HEADS.items():
        if match := pattern.fullmatch(head):
            return kind, match[match.lastindex or 0]
    if re.fullmatch(rf"({NAME}) ?(''|″)|d\^?[2²].*", head):
        raise error_at(text, offset, "Write a second-order equation as two of first order: x' = y and y' = ….")
    if re.match(r"(par|param|init|aux|number) ", head):
        raise error_at(text, offset, f"This is XPPAUT's syntax, which is read from an .ode file. {_FORMS}")
    raise error_at(text, offset, f"The left side cannot be read. {_FORMS}")


def _number(text: str, offset: int, body: str) -> float:
    if not _PLAIN.fullmatch(body):
        raise error_at(text, offset, "An initial value is a plain number, such as -0.5.")
    value = float("".join(body.replace("−", "-").split()))
    if not math.isfinite(value):
        raise error_at(text, offset, "This number is too large.")
    return value


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _digits(value: float) -> str:
    return repr(value).removesuffix(".0")
