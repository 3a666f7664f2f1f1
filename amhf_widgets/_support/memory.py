"""Refusing a request that cannot fit in memory, before it starts."""

from ..errors import AmhfError
from .container import free_memory

_ALWAYS_FITS = 50e6


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if its `size` in bytes is more than is free."""
    if size > _ALWAYS_FITS and size > (free := available()):
        raise AmhfError(f"{what} needs {size / 1e9:,.2f} GB of memory, and {free / 1e9:,.2f} GB is free. {remedy}")


def available() -> float:
    """Free bytes. In a container, as on Binder, the limit is far below the machine's."""
    import psutil

    return min(float(psutil.virtual_memory().available), free_memory())
