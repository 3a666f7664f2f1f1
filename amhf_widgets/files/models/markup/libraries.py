"""The libraries of the `formats` extra, which are imported only when a file needs one."""

import importlib
from typing import Any

from ....errors import AmhfError


def library(module: str, file_format: str) -> Any:
    """The `module` that reads `file_format`, or a refusal that says how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise AmhfError(
            f"Reading {file_format} needs the formats extra ({error}). Run pip install python-libsbml myokit, "
            'with % before it in a notebook. In a clone of amhf-widgets, pip install ".[formats]" does the same.'
        ) from None
    except OSError as error:  # Myokit writes its settings as it is imported
        raise AmhfError(
            f"The library that reads {file_format} cannot start: {error}. Set HOME to a folder that you can write to."
        ) from None
