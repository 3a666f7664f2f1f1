"""Numba, set up for this package: no GIL, a disk cache, shared records, and calls into a model's machine code."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from .._support.progress import interruptibly
from . import cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def kernel(function: F) -> F:
    """Compile a loop that Python calls, and keep it on disk."""
    # Numba reads this setting when a function is decorated. Other packages must still get the user's own.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(cache.folder())
    try:
        compiled: Any = numba.njit(function, nogil=True, cache=cache.folder() is not None, **_OPTIONS)
    finally:
        config.CACHE_DIR = theirs

    is_ready = False

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal is_ready
        if not is_ready:  # Ctrl-C in the middle of compiling could leave Numba broken for good
            interruptibly(lambda: compiled.compile(tuple(map(numba.typeof, arguments))))
            is_ready = True
        return compiled(*arguments)

    return cast(F, run)


def helper(function: F) -> F:
    """Let kernels call a function."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper so small that passing its arrays would cost more than its work."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def merged(function: F) -> F:
    """A helper with one caller, and compiled only as part of it. Each level of helpers compiles all below it again."""
    return cast(F, numba.njit(function, inline="always", **_OPTIONS))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """The pointer to an array's first element."""
    return cgutils.create_struct_proxy(kind)(context, builder, array).data


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """`call(address, (a, b, …))` runs the C function there. Arrays and records pass as pointers; it returns a float."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for index, kind in enumerate(arguments):
            value = builder.extract_value(values[1], index)
            is_array = isinstance(kind, types.Array)
            passed.append(_data(context, builder, kind, value) if is_array else value)
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.float64(address, arguments), emit


call: Callable[[int, tuple[Any, ...]], float] = cast(Any, intrinsic(_call))


def _peek(typing_context: Any, words: Any) -> Any:
    """`peek(words)` reads the first of an array's integers, and sees all that its writer did before writing it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_data(context, builder, words, values[0]), "acquire", 8)

    return types.int64(words), emit


def _swap(typing_context: Any, words: Any, old: Any, new: Any) -> Any:
    """`swap(words, old, new)` replaces that integer if it is `old`, and tells whether this thread did so."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _data(context, builder, words, values[0])
        return builder.extract_value(builder.cmpxchg(first, values[1], values[2], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.int64, types.int64), emit


peek: Callable[[Any], int] = cast(Any, intrinsic(_peek))
swap: Callable[[Any, int, int], bool] = cast(Any, intrinsic(_swap))


def _borrowed(typing_context: Any, arguments: Any) -> Any:
    """`borrowed(x)` is an array or a tuple of them, with no owner. Only a kernel's own arguments may be borrowed.

    Numba counts the references to an owner at every call of a helper, which can take as long as the helper does.
    """

    def disowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            slot = cgutils.alloca_once_value(builder, value)
            array = cgutils.create_struct_proxy(kind)(context, builder, ref=slot)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return builder.load(slot)
        for index, part in enumerate(getattr(kind, "types", ())):
            value = builder.insert_value(
                value, disowned(context, builder, part, builder.extract_value(value, index)), index
            )
        return value

    return arguments(arguments), lambda context, builder, _, values: disowned(context, builder, arguments, values[0])


borrowed: Any = cast(Any, intrinsic(_borrowed))


T = TypeVar("T")


@functools.cache
def layout_of(kind: type) -> np.dtype[Any]:
    """A field for each annotation of the class. An array is written `Annotated[Array, type, shape]`."""
    fields = [(name, *(get_args(hint)[1:] or [hint])) for name, hint in kind.__annotations__.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def record(kind: type[T], **values: Any) -> T:
    """A record with the fields of this class, which are zero unless they are given.

    A *record* is one block of memory that Python, the compiled loops and a model's code all share. A loop takes it as
    one address, whereas a tuple of arrays is copied at every call and takes far longer to compile.
    """
    memory = np.zeros(1, layout_of(cast(type, kind)))
    for name, value in values.items():
        memory[name] = value
    return cast(T, memory[0])


def address_of(array: NDArray[Any]) -> int:
    """Where an array lies. Whoever stores this must also keep the array."""
    return int(array.ctypes.data)
