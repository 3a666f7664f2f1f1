"""Records: named numbers in one block of memory, which Python, the compiled loops and a model's code all share.

A loop takes a record as one address. A tuple of arrays is copied at every call, and takes far longer to compile.
"""

import functools
from typing import Any, TypeVar, cast, get_args

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


@functools.cache
def layout_of(kind: type) -> np.dtype[Any]:
    """A field for each annotation of the class. An array is written `Annotated[Array, type, shape]`."""
    fields = [(name, *(get_args(hint)[1:] or [hint])) for name, hint in kind.__annotations__.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def record(kind: type[T], **values: Any) -> T:
    """A record with the fields of this class, which are zero unless they are given."""
    memory = np.zeros(1, layout_of(cast(type, kind)))
    for name, value in values.items():
        memory[name] = value
    return cast(T, memory[0])


def address_of(array: NDArray[Any]) -> int:
    """Where an array lies. Whoever stores this must also keep the array."""
    return int(array.ctypes.data)
