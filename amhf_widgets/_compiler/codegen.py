"""A model's LLVM functions of single states. The integrators call them by address, so they compile only once."""

import collections
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .arithmetic import DOUBLE, INTEGER, Arithmetic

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
