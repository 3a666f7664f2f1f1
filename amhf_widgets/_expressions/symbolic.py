"""A model's trees as SymPy expressions, and their exact derivatives."""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from scipy.special import exprel

from .._support.progress import pausing
from .derivatives import (
    HYPERBOLIC,
    Equal,
    Floor,
    Gradients,
    Less,
    Power,
    Select,
    Step,
    absolute,
    atoms,
    moves,
    product,
)
from .saturation import saturating
from .singularities import Exprel, regularised
from .tree import Node, fold

_LARGEST_PLAIN_POWER = 8
"""SymPy would multiply a higher power out over its factors, each of which can then overflow."""


def _computed(function: Callable[..., float], *numbers: Any) -> Any:
    """In floating point. SymPy would never finish an exact 9^9^9, or its search for the sign of exp(exp(exp(9)))."""
    try:
        value = float(function(*map(float, numbers)))
    except (OverflowError, ValueError):
        return sp.nan
    return sp.Rational(repr(value)) if math.isfinite(value) else sp.nan


def _power(base: Any, exponent: Any) -> Any:
    steep = not exponent.is_Rational or abs(exponent) > _LARGEST_PLAIN_POWER
    # The Kⁿ of a Hill term may lie outside the range of floats, so it is left for `saturating` to divide out.
    extreme = steep and base.is_Rational and base > 0 and exponent.is_Rational and abs(exponent * math.log10(base)) > 30
    if base.is_Rational and exponent.is_Rational and not extreme:
        return _computed(math.pow, base, exponent)
    if steep:
        return Power(base, exponent)
    if not exponent.is_Integer and base.is_Pow and base.exp.is_even:
        return absolute(base.base) ** (base.exp * exponent)  # sqrt(x^2) has a kink
    if base.is_Mul and base.args[0].is_Rational and base.args[0] > 0:
        return _power(base.args[0], exponent) * _power(base / base.args[0], exponent)
    return base**exponent


def _with_args(node: Any, args: list[Any]) -> Any:
    return node if tuple(args) == node.args else node.func(*args)


def _is_alias(node: Any, state: set[Any]) -> bool:
    """Whether it is a variable behind a switch, as in if(clamped, V0, V) or if(V == 0, 1e-5, V).

    Cardiac files write their rates in terms of these, which must count as variables for a 0/0 point to be found.
    """
    if not isinstance(node, Select):
        return False
    test, *branches = node.args
    moving = [branch for branch in branches if moves(branch, state)]
    return bool(moving) and state.issuperset(moving) and (isinstance(test, Equal) or not moves(test, state))


def _truth(value: Any) -> Any:
    return 1 - Equal(value, 0)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": sp.Add,
    "*": sp.Mul,
    "^": _power,
    "neg": lambda a: -a,
    "inv": lambda a: 1 / a,
    "<": Less,
    ">": lambda a, b: Less(b, a),
    "<=": lambda a, b: 1 - Less(b, a),
    ">=": lambda a, b: 1 - Less(a, b),
    "==": Equal,
    "!=": lambda a, b: 1 - Equal(a, b),
    "&": lambda a, b: _truth(a) * _truth(b),
    "|": lambda a, b: 1 - Equal(a, 0) * Equal(b, 0),
    "if": Select,
    "abs": absolute,
    "sign": lambda a: Less(0, a) - Less(a, 0),
    "heav": lambda a: 1 - Less(a, 0),
    "min": lambda a, b: Select(Less(a, b), a, b),
    "max": lambda a, b: Select(Less(a, b), b, a),
    "floor": Floor,
    "ceil": lambda a: -Floor(-a),
    "mod": lambda a, b: a - b * Floor(a / b),
    "exprel": lambda u: _computed(exprel, u) if u.is_Rational else Exprel(u),
    "ln": sp.log,
    "log10": lambda a: sp.log(a) / sp.log(10),
    "sqrt": lambda a: _power(a, sp.S.Half),
    # A model is refused unless its parameters switch these off, so their value does not matter.
    "time": lambda: sp.S.Zero,
    "noise": lambda: sp.S.Zero,
}


def _sharing_exponentials(rates: list[Any]) -> list[Any]:
    """The rates with each exp(ax + b) written, where it can be, as a small power of another times a number.

    Gating functions often have slopes such as 1/10, 1/20 and 1/80, so Hodgkin and Huxley's six exponentials need two.
    """
    lines = []
    for growth in set().union(*(atoms(rate, sp.exp) for rate in rates)):
        offset, rest = growth.args[0].as_coeff_Add()
        slope, variable = rest.as_coeff_Mul()
        lines += [(variable, slope, offset, growth)] * variable.is_Symbol
    bases, powers = collections.defaultdict[Any, list[Any]](list), {}
    for variable, slope, offset, growth in sorted(lines, key=lambda line: (abs(line[1]), *line[1:3])):
        for own_slope, own_offset, base in bases[variable]:
            power = slope / own_slope
            if power.is_Integer and abs(power) <= 8 and abs(gap := offset - power * own_offset) < 10:
                powers[growth] = sp.Rational(math.exp(gap)) * Power(base, power)
                break
        else:
            bases[variable].append((slope, offset, growth))

    @functools.cache
    def visit(node: Any) -> Any:
        return powers.get(node) or (node.func(*map(visit, node.args)) if node.args else node)

    return [*map(visit, rates)] if powers else rates


class System:
    """The vector field in SymPy. Its last parameter is the time scale, which multiplies every rate.

    `input` is the symbol of the parameter that a drive is added to, if there is one.
    """

    def __init__(self, rates: Sequence[Node], parameter_count: int, driven: int | None = None) -> None:
        self.variables = sp.symbols(f"x:{len(rates)}")
        self.parameters = sp.symbols(f"p:{parameter_count}")
        self.input = None if driven is None else self.parameters[driven]
        convert = functools.cache(self._convert)
        self._written = [fold(rate, lambda node, args: convert(node, *args)) for rate in pausing(rates)]

    def _convert(self, node: Node, *args: Any) -> Any:
        if node.op == "number":
            return sp.Rational(repr(float(node.text)))  # exact, so that 0.1*V + 4 cancels against V + 40
        if node.op in ("variable", "parameter"):
            return (self.variables if node.op == "variable" else self.parameters)[int(node.text)]
        if node.op in _OPERATIONS:
            return _OPERATIONS[node.op](*args)
        if all(arg.is_Rational for arg in args):
            return _computed(getattr(math, node.op), *args)
        return (HYPERBOLIC.get(node.op) or getattr(sp, node.op))(*args)

    @functools.cached_property
    def unscaled(self) -> list[Any]:
        """f without the time scale, and with its 0/0 points filled in."""
        aliases: dict[Any, Any] = {}
        state = set(self.variables)

        @functools.cache
        def hidden(node: Any) -> Any:
            node = _with_args(node, [*map(hidden, node.args)])
            if _is_alias(node, state):
                aliases[symbol := sp.Symbol(f"s{len(aliases)}")] = node
                state.add(symbol)
                return symbol
            return node

        @functools.cache
        def shown(node: Any) -> Any:
            return shown(aliases[node]) if node in aliases else _with_args(node, [*map(shown, node.args)])

        rates, moving = [*map(hidden, self._written)], frozenset(state)
        return [shown(saturating(regularised(rate, moving), moving)) for rate in pausing(rates)]

    @functools.cached_property
    def field(self) -> list[Any]:
        """f, one expression a variable."""
        return [product(self.parameters[-1], rate) for rate in self.unscaled]

    @functools.cached_property
    def hoisted(self) -> tuple[list[Any], dict[Any, Any]]:
        """`unscaled` with each part that holds only parameters replaced by a symbol, and the symbol of each part.

        A run then computes such a part, a temperature factor for example, only once. The time scale is the first.
        """
        state, parts = frozenset(self.variables), {self.parameters[-1]: sp.Symbol("c0")}
        if self.input is not None:  # it changes during a run, so only its own value is a part
            state, parts[self.input] = state | {self.input}, sp.Symbol("c1")

        @functools.cache
        def visit(node: Any) -> Any:
            if not moves(node, state):
                return node if node.is_Atom and node.is_number else parts.setdefault(node, sp.Symbol(f"c{len(parts)}"))
            if node.is_Add or node.is_Mul:
                moving, fixed = sp.sift(node.args, lambda arg: moves(arg, state), binary=True)
                return node.func(visit(node.func(*fixed)), *map(visit, moving))
            return node.func(*map(visit, node.args)) if node.args else node

        return _sharing_exponentials(list(map(visit, self.unscaled))), parts

    def jacobian(self) -> dict[int, Any]:
        """The entries ∂fᵢ/∂xⱼ that are not always zero, by their place i·n + j."""
        gradient, size, entries = Gradients(self.variables), len(self.variables), {}
        columns = {variable: j for j, variable in enumerate(self.variables)}
        for i, rate in enumerate(pausing(self.unscaled)):
            for variable, slope in gradient(rate).items():
                entries[i * size + columns[variable]] = product(self.parameters[-1], slope)
        return dict(sorted(entries.items()))

    def curvature(self, index: int) -> list[Any]:
        """The vector ∂²f/∂x², for the variable x with this index."""
        gradient, x = Gradients([self.variables[index]]), self.variables[index]
        return [
            product(self.parameters[-1], gradient(gradient(rate).get(x, sp.S.Zero)).get(x, 0)) for rate in self.unscaled
        ]

    def input_slope(self) -> list[Any]:
        """The vector ∂f/∂p, for the parameter p that is the `input`."""
        gradient = Gradients([self.input])
        return [product(self.parameters[-1], gradient(rate).get(self.input, 0)) for rate in self.unscaled]

    def branches(self) -> list[Any]:
        """The step functions of the state. One of them changes wherever the equations have a step or a kink."""
        found = set().union(*(atoms(rate, Step) for rate in self._written))
        for rate in self._written:
            found |= {Less(angle.args[0], 0) for angle in atoms(rate, sp.atan2)}
        return sorted((s for s in found if moves(s, self.variables)), key=str)
