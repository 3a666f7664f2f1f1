"""A model's LLVM functions of single states. The integrators call them by address, so they compile only once."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .arithmetic import DOUBLE, INTEGER, Arithmetic

_POINTER = DOUBLE.as_pointer()


def begin(arguments: Sequence[Any]) -> tuple[Any, Any]:
    """A builder for a function `run` that returns a double, and its arguments."""
    function = ir.Function(ir.Module(), ir.FunctionType(DOUBLE, arguments), "run")
    return ir.IRBuilder(function.append_basic_block()), function.args


def pointwise(variables: Sequence[Any], constants: Sequence[Any], outputs: Sequence[Any]) -> str:
    """`run(count, states, parameters, out)`: `outputs` at each of `count` states. Returns their number."""
    builder, (count, states, parameters, out) = begin([INTEGER, _POINTER, _POINTER, _POINTER])

    def element(array: Any, row: Any, width: int, column: int) -> Any:
        return builder.gep(array, [builder.add(builder.mul(row, INTEGER(width)), INTEGER(column))])

    known = {p: builder.load(builder.gep(parameters, [INTEGER(j)])) for j, p in enumerate(constants)}
    with cgutils.for_range(builder, count) as loop:
        for j, variable in enumerate(variables):
            known[variable] = builder.load(element(states, loop.index, len(variables), j))
        arithmetic = Arithmetic(builder, 1, known)
        for j, output in enumerate(outputs):
            builder.store(arithmetic.value(output), element(out, loop.index, len(outputs), j))
    builder.ret(DOUBLE(len(outputs)))
    return str(builder.module)
