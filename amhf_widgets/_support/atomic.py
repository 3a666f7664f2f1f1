"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path

from ..errors import AmhfError


def write_atomically(path: str | os.PathLike[str], content: bytes, mode: int = 0o666) -> Path:
    """Replace the file at `path` in one step, so that a failure leaves the old one whole; unless it is protected."""
    target = Path(path).expanduser().resolve()
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if target.is_file():
            open(target, "ab").close()  # replacing asks only the folder's permission, and not the file's
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise AmhfError(f"Cannot write '{os.fspath(path)}': {error.strerror or error}. Choose another path.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return target
