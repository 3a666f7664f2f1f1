"""Which widgets a user's code can still get at.

The garbage collector cannot tell, because ipywidgets, the experiment and IPython's history hold every widget. So this
follows references from the user's names, and never enters those.
"""

import asyncio
import gc
import logging
import sys
import types
from collections import deque
from collections.abc import Iterator
from typing import Any

import ipywidgets as widgets
import numpy as np
from comm.base_comm import BaseComm
from traitlets.config import Configurable

from .jobs import Job
from .lifetime import Observer
from .outputs import widget_in

_SCALARS = frozenset({int, float, complex, bool, str, bytes, type(None), np.float64, np.int64, types.CodeType})
# A name for the `threading` module leads to every running `Job`, and a job that draws a picture to every widget.
_NOT_FOLLOWED = (Observer, Job, Configurable, BaseComm, asyncio.AbstractEventLoop, logging.Logger, types.FrameType)
_BATCH_SIZE = 2000


def user_variables(shell: Any) -> list[Any]:
    """The values of the user's own variables, without IPython's history such as `Out`, `_` and `_3`."""
    hidden = shell.user_ns_hidden
    return [value for name, value in list(shell.user_ns.items()) if name not in hidden or hidden[name] is not value]


def reachable_widgets(shell: Any, roots: list[Any]) -> Iterator[widgets.Widget | None]:
    """Yield the widgets that `roots` refer to, nearest first, and often None, so that the caller can pause."""
    libraries = {name: module for name, module in list(sys.modules.items()) if _is_library(name, module)}
    # A library's globals are looked at only if the user has a name for it.
    seen = {id(_globals(module)) for module in libraries.values()}
    seen -= {id(_globals(root)) for root in roots if issubclass(type(root), types.ModuleType)}
    seen.add(id(shell.user_ns))
    pending, held = deque([roots]), []
    while pending:
        batch = pending.popleft()
        for start in range(0, len(batch), _BATCH_SIZE):
            found: list[Any] = []
            chunk = batch[start : start + _BATCH_SIZE]
            for item in () if _SCALARS.issuperset(map(type, chunk)) else chunk:
                kind = type(item)  # isinstance would run the code of a proxy
                if kind in _SCALARS or id(item) in seen or issubclass(kind, _NOT_FOLLOWED):
                    continue
                seen.add(id(item))
                held.append(item)  # or a later object could take its id
                if issubclass(kind, widgets.Widget):
                    yield item
                if not (issubclass(kind, type) and str(getattr(item, "__module__", "")) in libraries):
                    found += _referents(item)
            pending.append(found)
            yield None


def _referents(item: Any) -> list[Any]:
    found = gc.get_referents(item)
    if issubclass(type(item), np.ndarray) and item.dtype == object:
        found += np.asarray(item).ravel().tolist()
    elif issubclass(type(item), widgets.Output):
        found += [widget_in(output.get("data")) for output in item.outputs]
    return found


def _globals(module: Any) -> dict[str, Any]:
    return object.__getattribute__(module, "__dict__")  # vars() would wake a module that loads lazily


def _is_library(name: str, module: Any) -> bool:
    if not issubclass(type(module), types.ModuleType):
        return False
    top, path = name.partition(".")[0], str(_globals(module).get("__file__"))
    return top == "amhf_widgets" or top in sys.stdlib_module_names or "-packages" in path
