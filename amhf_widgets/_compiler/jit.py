"""Numba, set up for this package: no GIL, our disk cache, and calls into a model's machine code."""

# Numba's cache has no public interface.
# ruff: noqa: SLF001

import contextlib
import functools
import gc
import pickle
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .._support.progress import interruptibly
from . import ahead, cache

F = TypeVar("F", bound=Callable[..., Any])

# Callers supply all memory, so the loops need no reference counting.
_njit: Any = functools.partial(
    numba.njit, error_model="numpy", fastmath={"contract"}, no_cfunc_wrapper=True, no_rewrites=True, _nrt=False
)
_this_thread = threading.local()


class _CheckedCache:
    """Numba's own cache has no checksum, so a damaged entry could crash the process.

    Its interface is private. So every use of it, down to the arguments, is allowed to fail, and Numba then compiles.
    """

    def __init__(self, name: str, replaced: Any) -> None:
        self._name, self._replaced = name, replaced

    def __getattr__(self, name: str) -> Any:
        return getattr(self._replaced, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            signature, context = arguments
            if (stored := cache.read(f"{self._name}{signature}")) is not None:
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            cache.write(f"{self._name}{signature}", dumps(compiled._reduce()))


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Compilers make millions of objects, and searching those for garbage as they go would take a tenth of the time."""
    was_collecting = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_collecting:
            gc.enable()


def kernel(function: F) -> F:
    """Compile a loop that Python calls, and keep it on disk."""
    dispatcher: Any = _njit(nogil=True)(function)
    name = f"{function.__module__}.{function.__name__}"
    with contextlib.suppress(AttributeError):
        dispatcher._cache = _CheckedCache(name, dispatcher._cache)
    compile_plainly = dispatcher.compile

    def compile_here(signature: Any) -> Any:
        _this_thread.compiles = True
        with compiling():
            return compile_plainly(signature)

    def compile_aside(signature: Any) -> Any:
        """On a thread that Ctrl-C cannot reach, since that could leave Numba's tables half filled for good."""
        ahead.wait_for(function.__module__, f"{name}{signature}")
        if hasattr(_this_thread, "compiles"):  # for another kernel, so this thread holds Numba's lock
            return compile_plainly(signature)
        return interruptibly(lambda: compile_here(signature))

    dispatcher.compile = compile_aside
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Compile a function that only kernels call."""
    dispatcher: Any = _njit(no_cpython_wrapper=True)(function)
    compile_plainly = dispatcher.compile
    # Numba would compile it again for each constant that it is called with.
    dispatcher.compile = lambda signature: compile_plainly(tuple(map(types.unliteral, signature)))
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """A helper so small that passing its arrays would cost more than its work."""
    dispatcher: Any = helper(function)
    dispatcher.targetoptions["forceinline"] = True
    return cast(F, dispatcher)


def merged(function: F) -> F:
    """A helper with one caller, and compiled only as part of it. Each level of helpers compiles all below it again."""
    return cast(F, _njit(inline="always")(function))


def _call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """`call(address, (a, b, …))` runs the C function there. Arrays and records pass as pointers; it returns a float."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for index, kind in enumerate(arguments):
            value = builder.extract_value(values[1], index)
            is_array = isinstance(kind, types.Array)
            passed.append(context.make_array(kind)(context, builder, value).data if is_array else value)
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.float64(address, arguments), emit


call: Callable[[int, tuple[Any, ...]], float] = cast(Any, intrinsic(_call))


def _peek(typing_context: Any, words: Any) -> Any:
    """`peek(words)` reads the first of an array's integers, and sees all that its writer did before writing it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(context.make_array(words)(context, builder, values[0]).data, "acquire", 8)

    return types.int64(words), emit


def _swap(typing_context: Any, words: Any, old: Any, new: Any) -> Any:
    """`swap(words, old, new)` replaces that integer if it is `old`, and tells whether this thread did so."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(words)(context, builder, values[0]).data
        return builder.extract_value(builder.cmpxchg(first, values[1], values[2], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.int64, types.int64), emit


peek: Callable[[Any], int] = cast(Any, intrinsic(_peek))
swap: Callable[[Any, int, int], bool] = cast(Any, intrinsic(_swap))
