"""Writing a model's expressions as LLVM code, and its functions of single states.

The integrators call those functions by address, so they compile only once for all models.
"""

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from llvmlite import ir
from numba.core import cgutils

from .._expressions.derivatives import Equal, Floor, Less, Power, Relative, Select

DOUBLE = ir.DoubleType()
INTEGER = ir.IntType(64)
_FUSED = ("contract",)
_LARGEST_SQUARED = 64
_NEAR_OVERFLOW = 1e270


class _Format(NamedTuple):
    number: Any
    bits: int
    fraction_bits: int
    exp_range: tuple[int, int]
    """Where eˣ is a normal number."""
    exp_terms: int


_DOUBLE, _SINGLE = _Format(DOUBLE, 64, 52, (-708, 709), 12), _Format(ir.FloatType(), 32, 23, (-87, 88), 7)


class Arithmetic:
    """Emits each distinct subexpression once. A symbol's value is put in `known`, or comes from `load`."""

    def __init__(
        self, builder: Any, lanes: int, load: Callable[[Any], Any] | None = None, single: bool = False
    ) -> None:
        self.builder, self.lanes, self.known, self._load = builder, lanes, dict[Any, Any](), load
        self._format = _SINGLE if single else _DOUBLE
        self.type = DOUBLE if lanes == 1 else ir.VectorType(self._format.number, lanes)
        self.integers = ir.VectorType(ir.IntType(self._format.bits), lanes)

    def value(self, expression: Any) -> Any:
        """The LLVM value of a SymPy expression."""
        if expression not in self.known:
            self.known[expression] = self._emit(expression)
        return self.known[expression]

    def constant(self, number: float) -> Any:
        """A number in every lane."""
        if self._format is _SINGLE:
            with np.errstate(over="ignore", under="ignore"):
                number = float(np.float32(number))
        return ir.Constant(self.type, number if self.lanes == 1 else [number] * self.lanes)

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FUSED)

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FUSED)

    def _emit(self, node: Any) -> Any:
        build = self.builder
        if node.is_Symbol and self._load:
            return self._load(node)
        if node.is_Atom:
            return self.constant(float(node) if node.is_extended_real else math.nan)
        if node.is_Add:
            return self._fold(self.add, node.args)
        if node.is_Mul or (node.is_Pow and node.exp.is_negative):
            factors = sp.Mul.make_args(node)
            below = [f.base**-f.exp for f in factors if f.is_Pow and f.exp.is_negative]
            above = [f for f in factors if not (f.is_Pow and f.exp.is_negative)] or [sp.S.One]
            product = self._fold(self.multiply, above)
            return build.fdiv(product, self._fold(self.multiply, below)) if below else product
        if isinstance(node, Power) and node.args[1].is_Integer and 0 < abs(node.args[1]) <= _LARGEST_SQUARED:
            power = self._squared(self.value(node.args[0]), abs(int(node.args[1])))
            return power if node.args[1] > 0 else build.fdiv(self.constant(1), power)
        if node.is_Pow and node.exp.is_Integer:
            half = self.value(node.base ** (node.exp // 2))
            square = self.multiply(half, half)
            return self.multiply(square, self.value(node.base)) if node.exp % 2 else square
        if node.is_Pow and node.exp == sp.S.Half:
            return self._intrinsic("sqrt", self.value(node.base))
        args = [self.value(arg) for arg in node.args]
        if node.is_Pow or isinstance(node, Power):
            return self._library("pow", args)
        if isinstance(node, Select):
            return build.select(build.fcmp_unordered("!=", args[0], self.constant(0)), *args[1:])
        if isinstance(node, Less | Equal):
            holds = build.fcmp_ordered("<" if isinstance(node, Less) else "==", *args)
            return build.select(holds, self.constant(1), self.constant(0))
        if isinstance(node, Relative):
            ratio = build.fdiv(*args)
            huge = build.fcmp_ordered(">", self._intrinsic("fabs", args[1]), self.constant(_NEAR_OVERFLOW))
            broken = build.fcmp_unordered("==", self._intrinsic("fabs", ratio), self.constant(math.inf))
            return build.select(build.and_(huge, broken), self.constant(0), ratio)
        if isinstance(node, Floor):
            return self._intrinsic("floor", *args)
        name = type(node).__name__
        if self.lanes > 1 and name in ("exp", "sinh", "cosh", "tanh"):
            return self._exponential(name, *args)
        return self._library({"Abs": "fabs"}.get(name, name), args)

    def _squared(self, base: Any, exponent: int) -> Any:
        """A whole power, by repeated squaring."""
        if exponent == 1:
            return base
        square = self.multiply(half := self._squared(base, exponent // 2), half)
        return self.multiply(square, base) if exponent % 2 else square

    def _fold(self, operation: Any, operands: Any) -> Any:
        result, *others = map(self.value, operands)
        for other in others:
            result = operation(result, other)
        return result

    def _function(self, name: str, kind: Any, arity: int) -> Any:
        module = self.builder.module
        return module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind] * arity), name)

    def _intrinsic(self, name: str, *args: Any) -> Any:
        suffix = "f64" if self.lanes == 1 else f"v{self.lanes}f{self._format.bits}"
        return self.builder.call(self._function(f"llvm.{name}.{suffix}", self.type, len(args)), args)

    def _library(self, name: str, args: list[Any]) -> Any:
        """A function of the C library, lane by lane."""
        build, function = self.builder, self._function(name, DOUBLE, len(args))
        if self.lanes == 1:
            return build.call(function, args)
        result = self.constant(0)
        for lane in map(INTEGER, range(self.lanes)):
            answer = build.call(function, [build.fpext(build.extract_element(arg, lane), DOUBLE) for arg in args])
            result = build.insert_element(result, build.fptrunc(answer, self._format.number), lane)
        return result

    def _exponential(self, name: str, x: Any) -> Any:
        """exp and the hyperbolic functions in vector instructions, which the C library lacks."""
        build, one = self.builder, self.constant(1)
        size = x if name == "exp" else self._intrinsic("fabs", x)
        scale, excess = self._exp_parts(self.add(size, size) if name == "tanh" else size)
        grown = self.add(self.multiply(scale, excess), scale)
        if self._format is _SINGLE and name != "tanh":  # an argument beyond the range must show as an overflow
            for comparison, limit, beyond in zip("<>", self._format.exp_range, (0, math.inf), strict=True):
                outside = build.fcmp_ordered(comparison, size, self.constant(limit))
                grown = build.select(outside, self.constant(beyond), grown)
                scale = build.select(outside, self.constant(beyond), scale)
        if name == "exp":
            return grown
        if name == "cosh":
            return self.multiply(self.constant(0.5), self.add(grown, build.fdiv(one, grown)))
        less_one = self.add(self.multiply(scale, excess), build.fsub(scale, one))
        if name == "tanh":
            result = build.fdiv(less_one, self.add(grown, one))
        else:
            result = self.multiply(self.constant(0.5), self.add(less_one, build.fdiv(less_one, grown)))
        return self._intrinsic("copysign", result, x)

    def _exp_parts(self, x: Any) -> tuple[Any, Any]:
        """(2ᵏ, q) with eˣ = 2ᵏ(1 + q), for x clamped to where the result is a normal number."""
        build, add, multiply, constant = self.builder, self.add, self.multiply, self.constant
        _, bits, fraction_bits, limits, count = self._format
        for comparison, limit in zip("<>", map(constant, limits), strict=True):
            x = build.select(build.fcmp_ordered(comparison, x, limit), limit, x)
        # Adding this rounds to a whole number and leaves that number in the lowest bits.
        rounder = constant(1.5 * 2**fraction_bits)
        shifted = add(multiply(x, constant(1 / math.log(2))), rounder)
        k = build.fsub(shifted, rounder)
        # ln 2 in two parts, the first short enough that its product with an exponent is exact.
        high = math.floor(math.log(2) * 2 ** (bits // 2)) / 2 ** (bits // 2)
        low = float(sp.log(2).evalf(40) - sp.Rational(high))
        r = add(add(x, multiply(k, constant(-high))), multiply(k, constant(-low)))
        # Estrin's scheme on the Taylor series: a shorter chain of dependent steps than Horner's.
        terms, power = [constant(1 / math.factorial(n)) for n in range(1, count + 1)], r
        while len(terms) > 1:
            pairs = [add(a, multiply(b, power)) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms, power = pairs + terms[2 * len(pairs) :], multiply(power, power)
        bias, shift = 2 ** (bits - fraction_bits - 2) - 1, fraction_bits
        biased = build.add(build.bitcast(shifted, self.integers), ir.Constant(self.integers, [bias] * self.lanes))
        scale = build.bitcast(build.shl(biased, ir.Constant(self.integers, [shift] * self.lanes)), self.type)
        return scale, multiply(terms[0], r)


_POINTER = DOUBLE.as_pointer()
_POINTWISE = [INTEGER, _POINTER, _POINTER, _POINTER]
_INSTRUCTIONS = 1000
"""About the most in one function. LLVM's time grows faster than a function's length, and it cannot be interrupted."""


def begin(arguments: Sequence[Any], name: str = "run") -> tuple[Any, Any]:
    """A builder for a function that returns a double, in a module of its own; and the function's arguments."""
    function = ir.Function(ir.Module(), ir.FunctionType(DOUBLE, arguments), name)
    return ir.IRBuilder(function.append_basic_block()), function.args


def pointwise(
    variables: Sequence[Any], constants: Sequence[Any], outputs: Mapping[int, Any], width: int
) -> Iterator[str]:
    """The modules of `run(count, states, parameters, out)`, which fills a row of `out` for each of `count` states.

    A row has `outputs` at their places, and zeros up to `width`, which the function returns. A long function is cut
    into parts, each of which calls the next.
    """
    places = {symbol: (which, j) for which, row in enumerate((variables, constants)) for j, symbol in enumerate(row)}
    pending = collections.deque(outputs.items())
    for part in itertools.count():
        builder, arguments = begin(_POINTWISE, f"part{part}" if part else "run")
        count, states, parameters, out = arguments
        if not part and len(outputs) < width:
            cgutils.memset(builder, out, builder.mul(count, INTEGER(8 * width)), 0)
        with cgutils.for_range(builder, count) as loop:
            state, row = (
                builder.gep(a, [builder.mul(loop.index, INTEGER(n))])
                for a, n in ((states, len(variables)), (out, width))
            )
            arithmetic = Arithmetic(builder, 1, functools.partial(_load, builder, (state, parameters), places))
            while pending and len(builder.block.instructions) < _INSTRUCTIONS:
                place, output = pending.popleft()
                builder.store(arithmetic.value(output), builder.gep(row, [INTEGER(place)]))
        following = ir.Function(builder.module, builder.function.ftype, f"part{part + 1}") if pending else None
        builder.ret(builder.call(following, arguments) if following else DOUBLE(width))
        yield str(builder.module)
        if not pending:
            return


def _load(builder: Any, arrays: Sequence[Any], places: Mapping[Any, tuple[int, int]], symbol: Any) -> Any:
    which, index = places[symbol]
    return builder.load(builder.gep(arrays[which], [INTEGER(index)]))
