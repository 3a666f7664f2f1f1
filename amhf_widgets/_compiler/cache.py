"""Where compiled code is kept on disk: Numba's loops, and the functions of each model."""

import contextlib
import functools
import hashlib
import os
import sys
from pathlib import Path

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

from .._support.atomic import write_atomically
from ..errors import AmhfError

_SOURCES = ("_expressions/*.py", "_compiler/*.py", "_integrators/*.py")
"""The files that shape a model's functions, or hold helpers for loops that are defined elsewhere."""


@functools.cache
def folder() -> Path | None:
    """The folder for these sources, libraries and processor. It is None if this user cannot have it to themselves.

    Numba notices a change only in the file that defines a loop, and not in the helpers that the loop calls. So a change
    to any of them must lead to a new folder.
    """
    versions = sys.version, numba.__version__, llvm.llvm_version_info, np.__version__, processor()
    digest = hashlib.sha256(repr(versions).encode())
    for source in sorted(path for pattern in _SOURCES for path in Path(__file__).parents[1].glob(pattern)):
        digest.update(source.read_bytes())
    root = os.environ.get("AMHF_CACHE_DIR") or platformdirs.user_cache_dir("amhf-widgets", False)
    path = Path(root, digest.hexdigest()[:16]).absolute()
    with contextlib.suppress(OSError):
        path.mkdir(0o700, parents=True, exist_ok=True)
        if (
            sys.platform == "win32" or path.lstat().st_uid == os.getuid()
        ):  # its files are run as code, so it must be ours
            path.chmod(0o700)
            return path
    return None


def read(key: str) -> bytes | None:
    """The bytes stored under `key`, or None."""
    with contextlib.suppress(OSError):
        return path.read_bytes() if (path := _entry(key)) else None
    return None


def write(key: str, content: bytes) -> None:
    """Store `content` under `key`, if the folder allows it."""
    if path := _entry(key):
        with contextlib.suppress(AmhfError):
            write_atomically(path, content)


def _entry(key: str) -> Path | None:
    return (home := folder()) and home / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.bin"


@functools.cache
def processor() -> tuple[str, str]:
    """The processor name and features to compile for. Numba's settings override the host's."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features
