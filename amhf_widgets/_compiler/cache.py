"""The disk cache of compiled code. Whatever goes wrong here costs only time.

An entry is machine code, so it is loaded only if its checksum holds and no other user could have
written it.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import sys
import time
from pathlib import Path
from typing import BinaryIO

import platformdirs

from .._support.atomic import write_atomically
from ..errors import AmhfError
from .ownership import is_own, is_private

SOURCES = ("_expressions/*.py", "_compiler/*.py", "_integrators/*.py", "design/level_sets.py")
"""The files of the package that shape compiled code. A change to any of them starts the cache afresh."""
_CHECKSUM_BYTES = 32
_NAME_DIGITS = 40
_LARGEST_BYTES = 50_000_000
_BLOCK_BYTES = 4096
"""What the smallest file takes on disk."""
_FRESH_SECONDS = 600
# Only writing makes the cache grow, so a warm start never lists the folder.
_WRITES_PER_PRUNING = 100
_writes = itertools.count()


def folder() -> Path:
    """Where entries live: `AMHF_CACHE_DIR`, or the user's cache folder."""
    return Path(os.environ.get("AMHF_CACHE_DIR") or platformdirs.user_cache_dir("amhf-widgets", False))


def read(key: str) -> bytes | None:
    """The bytes stored under `key`, or None."""
    path = _path(key)
    try:
        with _opened(path) as file:
            status = os.fstat(file.fileno())
            if not is_private(path, status) or (content := _content(path, file)) is None:
                return None
    except OSError:
        return None
    if time.time() - status.st_mtime > _FRESH_SECONDS:
        with contextlib.suppress(OSError):
            os.utime(path)  # the mark of use, since many disks keep no time of access
    return content


def write(key: str, content: bytes) -> None:
    """Store `content` under `key`, if the folder allows it."""
    path = _path(key)
    with contextlib.suppress(OSError, AmhfError):
        if next(_writes) % _WRITES_PER_PRUNING == 0:
            _prune()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # a refused entry must not pass on its permissions
        write_atomically(path, _checksum(path, content) + content, mode=0o644)


@functools.cache
def processor() -> tuple[str, str]:
    """The processor name and features to compile for. Numba's settings override the host's."""
    import llvmlite.binding as llvm
    from numba import config

    name, features = getattr(config, "CPU_NAME", None), getattr(config, "CPU_FEATURES", None)
    if features is None:
        try:
            from numba.core.codegen import get_host_cpu_features

            features = get_host_cpu_features()
        except Exception:  # that function is private
            features = llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def _prune() -> None:
    """Remove the entries that have lain unused for longest, down to the limit.

    It needs no lock: a process that loses an entry compiles it again.
    """
    entries = []
    for path in folder().glob("[0-9a-f]" * _NAME_DIGITS + ".bin"):
        with contextlib.suppress(OSError):
            if is_own(status := path.lstat()) and status.st_size <= _LARGEST_BYTES:
                entries.append((status.st_mtime, max(status.st_size, _BLOCK_BYTES), path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > _LARGEST_BYTES:
            with contextlib.suppress(OSError):
                with _opened(path) as file:
                    written_by_us = _content(path, file) is not None  # the name alone proves nothing
                if written_by_us:
                    path.unlink()


def _opened(path: Path) -> BinaryIO:
    """Without following a link, or waiting on a pipe, that someone else has put in the folder."""
    wary = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    return open(path, "rb", opener=lambda name, flags: os.open(name, flags | wary))


def _content(path: Path, file: BinaryIO) -> bytes | None:
    checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    return content if checksum == _checksum(path, content) else None


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _path(key: str) -> Path:
    return folder() / f"{hashlib.sha256(_toolchain() + key.encode()).hexdigest()[:_NAME_DIGITS]}.bin"


@functools.cache
def _toolchain() -> bytes:
    """A digest of everything, besides the key, that shapes compiled code."""
    import llvmlite
    import numba
    import numpy

    versions = (sys.version, sys.platform, numba.__version__, llvmlite.__version__, numpy.__version__)
    digest = hashlib.sha256(repr((versions, processor())).encode())
    for source in sorted(path for pattern in SOURCES for path in Path(__file__).parents[1].glob(pattern)):
        digest.update(source.read_bytes())
    return digest.digest()
