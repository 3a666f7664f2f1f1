"""Equations and definitions, checked and written out as one tree for each variable."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from .._support.checks import suggestion
from ..errors import ModelError
from . import limits
from .evaluation import acting_leaves
from .parser import NAME, EquationError, Mistake, checked, parse, with_caret
from .tree import ARITHMETIC, FUNCTIONS, INPUTS, ONE, Node, count_terms, holds, written

_HEAD = re.compile(rf"\s*({NAME})\s*(?:\(\s*({NAME}(?:\s*,\s*{NAME})*)?\s*(\)))?\s*")
NOISE = (
    "The model has noise, and only a free, deterministic oscillator can be reduced. "
    "Remove the term, or set its strength to 0."
)
TOO_LARGE = f"The equations have more than {limits.MAX_SIZE:,} terms, which is the limit."
SPELLED_OUT = {
    "acosh(x)": "log(x + sqrt(x^2 - 1))",
    "asinh(x)": "log(x + sqrt(x^2 + 1))",
    "atanh(x)": "log((1 + x)/(1 - x))/2",
    "cbrt(x)": "sign(x)*abs(x)^(1/3)",
    "cot(x)": "cos(x)/sin(x)",
    "coth(x)": "1/tanh(x)",
    "csc(x)": "1/sin(x)",
    "csch(x)": "1/sinh(x)",
    "exp2(x)": "2^x",
    "exp10(x)": "10^x",
    "expit(x)": "1/(1 + exp(-x))",
    "expm1(x)": "exp(x) - 1",
    "log1p(x)": "log(1 + x)",
    "log2(x)": "log(x)/log(2)",
    "pow(x, y)": "x^y",
    "sec(x)": "1/cos(x)",
    "sech(x)": "1/cosh(x)",
    "sigmoid(x)": "1/(1 + exp(-x))",
}
"""Functions that are not built in. The nearest spelling of one means something else, as log does for log2."""


class Equations:
    """Resolves every name in `rates`, refusing a mistake with its line, a caret and a suggestion.

    `definitions` maps `name` or `name(a, b)` to an expression. `lines` gives the line of the user's
    file or text on which each key of `rates` and `definitions` stood.
    """

    def __init__(
        self,
        rates: Mapping[str, str],
        definitions: Mapping[str, str],
        parameters: Sequence[str],
        lines: Mapping[str, int],
    ) -> None:
        check_size(len(rates), len(parameters) + len(definitions))
        self._texts, self._lines, self._variables = {**definitions, **rates}, lines, tuple(rates)
        self._parameters = tuple(parameters)
        self._values: dict[str, Node] = {}
        self._quantities: dict[str, str] = {}
        self._functions: dict[str, tuple[str, list[str]]] = {}
        self._open: list[str] = []
        self._work = 0
        self._declare(definitions)
        self.trees = tuple(self._expand(variable, {}) for variable in rates)
        if count_terms(*self.trees) > limits.MAX_SIZE:
            raise ModelError(TOO_LARGE)
        for key in self._quantities.values():
            self._expand(key, {})
        for key, arguments in self._functions.values():
            self._expand(key, dict.fromkeys(arguments, ONE))
        self._mentions_input = any(re.search(r"\b(t|noise)\b", text) for text in self._texts.values())

    def require_autonomous(self, values: Sequence[float]) -> None:
        """Refuse time dependence or noise that these parameter values leave switched on."""
        inputs = (leaf for tree in self.trees for leaf in acting_leaves(tree, values) if leaf.op in INPUTS)
        if not self._mentions_input or (leaf := next(inputs, None)) is None:
            return
        if leaf.op == "noise":
            raise self._located(leaf.text, Mistake(NOISE, leaf.column))
        name = self._input_at(leaf)
        place = "its formula" if name == leaf.text else "it"
        reason = (
            f"The model depends on time (forcing) through {name}, and only a free oscillator can be reduced. "
            f"Hold it at a level of your choice: write a number in place of {place}."
        )
        raise self._located(leaf.text, Mistake(reason, leaf.column))

    def _input_at(self, leaf: Node) -> str:
        """The quantity in which a `time` leaf stands, or else the term around it, that does not depend on the state."""
        if leaf.text in self._quantities and not holds(self._values[leaf.text], "variable"):
            return leaf.text
        node = parse(self._texts[leaf.text])
        while node.args:
            with contextlib.suppress(Mistake):  # a function's argument has no meaning outside
                if node.op not in ARITHMETIC and not holds(self.resolved(node), "variable"):
                    break
            node = next(arg for arg in node.args if leaf.column in _columns(arg))
        return written(node)

    def resolved(self, tree: Node) -> Node:
        """Any parsed expression in the model's names, written out as `trees` are."""
        self._work, self._open = 0, [self._variables[0]]
        return self._resolve(tree, {})

    def _declare(self, definitions: Mapping[str, str]) -> None:
        for kind, names in (("variable", self._variables), ("parameter", self._parameters)):
            for index, name in enumerate(names):
                if not re.fullmatch(NAME, name):
                    raise ModelError(f"{name!r} is no {kind} name. Use letters, digits and underscores.")
                if name in self._values:
                    raise ModelError(f"'{name}' is both a variable and a parameter. Rename one.")
                self._values[name] = Node(kind, text=str(index))
        for key in definitions:
            if not (head := _HEAD.fullmatch(key)):
                raise ModelError(f"{key!r} cannot be defined. Write a name, or a function such as f(x, y).")
            name, arguments = head[1], re.findall(NAME, head[2] or "")
            taken = self._functions if head[3] else {*self._values, *self._quantities}
            if name in taken or len(set(arguments)) < len(arguments):
                raise self._located(key, Mistake(f"'{key}' uses a name twice. Rename one."))
            if head[3]:
                self._functions[name] = key, arguments
            else:
                self._quantities[name] = key

    def _expand(self, key: str, arguments: Mapping[str, Node]) -> Node:
        self._open.append(key)
        try:
            return self._resolve(parse(self._texts[key]), arguments)
        except Mistake as mistake:
            raise self._located(key, mistake) from None
        except RecursionError:
            raise ModelError(f"The definitions are nested more than {limits.MAX_DEPTH} deep.") from None
        finally:
            self._open.pop()

    def _resolve(self, node: Node, arguments: Mapping[str, Node]) -> Node:
        self._work += 1
        args = tuple(self._resolve(arg, arguments) for arg in node.args)
        if node.op == "name":
            result = arguments.get(node.text) or self._name(node, arguments)
        elif node.op == "call":
            result = self._call(node, args)
        else:
            result = Node(node.op, args) if args else node
        if self._work > 4 * limits.MAX_SIZE:
            raise Mistake(TOO_LARGE)
        if result.size > limits.MAX_WRITTEN_OUT:
            raise Mistake(f"Written out, this has more than {limits.MAX_WRITTEN_OUT:,} terms, which is the limit.")
        return checked(result)

    def _name(self, node: Node, arguments: Mapping[str, Node]) -> Node:
        name = node.text
        if name in self._quantities and name not in self._values:
            self._values[name] = self._enter(self._quantities[name], {}, node)
        if name in self._values:
            return self._values[name]
        if name in ("pi", "π"):
            return Node("number", text=repr(math.pi))
        if name == "t":
            return Node("time", text=self._open[-1], column=node.column)
        if name in FUNCTIONS or name in self._functions:
            raise Mistake(f"'{name}' is a function. Write {name}(…).", node.column)
        hint = _name_advice(name, [*arguments, *self._values, *self._quantities, "pi"], self._variables)
        raise Mistake(f"'{name}' is not defined.{hint}", node.column)

    def _call(self, node: Node, args: tuple[Node, ...]) -> Node:
        name = node.text
        if name not in self._functions and name not in FUNCTIONS:
            if name in self._values or name in self._quantities:
                if re.match(r"\s*\(\s*t\s*[-−)]", self._texts[self._open[-1]][node.column + len(name) :]):
                    remedy = f"Write {name} alone for its present value. A delay cannot be reduced."
                    raise Mistake(f"'{name}' takes no time. {remedy}", node.column)
                raise Mistake(f"'{name}' is not a function. Write {name}*(…) to multiply.", node.column)
            raise Mistake(f"There is no function '{name}'.{_function_advice(name, self._functions)}", node.column)
        expected = len(self._functions[name][1]) if name in self._functions else FUNCTIONS[name]
        if len(args) != expected:
            plural = "" if expected == 1 else "s"
            raise Mistake(f"'{name}' takes {expected} argument{plural}, not {len(args)}.", node.column)
        if name in self._functions:
            key, names = self._functions[name]
            return self._enter(key, dict(zip(names, args, strict=True)), node)
        return Node(name, text=self._open[-1], column=node.column) if name == "noise" else Node(name, args)

    def _enter(self, key: str, arguments: Mapping[str, Node], use: Node) -> Node:
        if key in self._open:
            remedy = "An algebraic equation cannot be reduced, so solve it and write the explicit formula."
            raise Mistake(f"'{use.text}' is defined in terms of itself. {remedy}", use.column)
        return self._expand(key, arguments)

    def _located(self, key: str, mistake: Mistake) -> EquationError:
        head = f"{key}' = " if key in self._variables else f"{key} = "
        place = f"Line {self._lines[key]}" if key in self._lines else f"In the equation for {key}"
        error = EquationError(with_caret(place, str(mistake), head + self._texts[key], len(head) + mistake.column))
        error.key, error.reason, error.column = key, str(mistake), mistake.column
        return error


def check_size(variables: int, names: int) -> None:
    """Refuse a model with too many variables, or too many parameters and definitions."""
    if not 1 <= variables <= limits.MAX_VARIABLES:
        raise ModelError(f"A model must have 1 to {limits.MAX_VARIABLES} variables, and this one has {variables:,}.")
    if names > limits.MAX_NAMES:
        raise ModelError(f"The limit is {limits.MAX_NAMES:,} parameters and definitions.")


def _columns(node: Node) -> set[int]:
    """Where the names of a parsed expression stand."""
    return {node.column} if node.op == "name" else set[int]().union(*map(_columns, node.args))


def _function_advice(name: str, own: Collection[str]) -> str:
    """Advice on a call of the unknown function `name`. The user has defined those in `own`."""
    for head, body in SPELLED_OUT.items():
        known, bracket, arguments = head.partition("(")
        if re.sub("^arc?", "a", name.lower()) == known:
            return f" Define it: {name}{bracket}{arguments} = {body}"
    if hint := suggestion(name, [*FUNCTIONS, *own]):
        return f"{hint} If not, define it, as in {name}(x) = …."
    return f" The built-in ones are {', '.join(FUNCTIONS)}."


def _name_advice(name: str, known: Collection[str], variables: Collection[str]) -> str:
    """Advice on a name that is not among the `known` ones."""
    if (power := re.fullmatch(r"(.+?)([⁰¹²³⁴-⁹]+)", name)) and power[1] in known:
        return f" Write {power[1]}^{unicodedata.normalize('NFKC', power[2])} for a power."
    products = [f"{name[:cut]}*{name[cut:]}" for cut in range(len(name)) if name[:cut] in known and name[cut:] in known]
    if products:
        hint = f" Did you mean {products[0]}?"
    elif name == "e":
        hint = " Did you mean Euler's number? Write exp(x) for e^x."
    elif name.startswith("d") and name[1:] in variables:
        hint = f" Did you mean the rate of {name[1:]}? Write the right side of its equation here, in brackets."
    else:
        hint = suggestion(name, known)
    return f"{hint} If not, give it a value as a parameter." if hint else " Give it a value as a parameter."
