"""From a path or uploaded bytes to text, and on to a model."""

import codecs
import os
import re
from collections.abc import Mapping
from pathlib import Path

from ..._expressions.limits import MAX_FILE_SIZE
from ..._support import checks as check
from ...errors import AmhfError, ModelError
from ...models.model import Model
from ..inputs import checked_upload, marked_encoding
from .assembly import assemble


def load_model(path: str | os.PathLike[str], parameters: Mapping[str, float] | None = None) -> Model:
    """Read a model from an XPPAUT ``.ode`` file. Operators keep XPPAUT's meaning, and nothing in the file is run.

    Parameters
    ----------
    path
        The file. Its name, without the suffix, names the model.
    parameters
        Values in place of the file's own. They hold for its derived parameters and its protocol in time too.

    Returns
    -------
    Model
        Its names ignore case, in `Model.with_parameters` too, and the file's named sets are its `presets`.

    Raises
    ------
    ModelError
        For a mistake, or for what cannot be reduced (forcing, noise, delays, resets, maps), with its line.
    AmhfError
        If the file cannot be opened.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> from pathlib import Path
    >>> _ = Path("cell.ode").write_text("x'=y\\ny'=mu*(1-x^2)*y-x\\npar mu=2\\ninit x=1")
    >>> amhf.load_model("cell.ode")
    <Model cell, mu=2>
    """
    if not isinstance(path, str | os.PathLike):
        raise AmhfError(f"path must be the name of an .ode file, not {type(path).__name__}.")
    file = Path(path)
    if "\n" in str(file):
        raise AmhfError("path must be the name of an .ode file, not its contents. Save them to a file first.")
    try:
        file = file.expanduser()
        if file.is_dir():
            raise AmhfError(f"{file} is a folder. Give the path of an .ode file.")
        if not file.exists():
            hint = check.suggestion(file.name, (other.name for other in file.parent.glob("*.ode")))
            raise AmhfError(f"There is no file {file}.{hint or ' Check the path.'}")
        if not file.is_file():  # reading a pipe could wait for ever
            raise AmhfError(f"{file} is not an ordinary file. Give the path of an .ode file.")
        with file.open("rb") as stream:
            content = stream.read(MAX_FILE_SIZE + 1)
    except (OSError, RuntimeError) as error:
        raise AmhfError(f"{file} cannot be opened: {getattr(error, 'strerror', None) or error}.") from None
    return read_model(content, file.name, parameters)


def read_model(content: bytes, filename: str, parameters: Mapping[str, float] | None = None) -> Model:
    """`load_model` for the bytes of an upload. The stem of `filename` names the model."""
    content, name = checked_upload(content, filename)
    if len(content) > MAX_FILE_SIZE:
        raise ModelError(f"{filename} is larger than {MAX_FILE_SIZE:,} bytes, which is the limit for a model.")
    # Ctrl-Z ends a file from DOS.
    text = re.sub(r"\r\r?\n|\r", "\n", _decode(content)).rstrip("\x1a\0")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise ModelError(f"{filename} holds binary data, not text. Save the model as a plain-text .ode file.")
    if not text.strip():
        raise ModelError(f"{filename} is empty. It needs an equation for each variable, such as x'=y.")
    return assemble(text.replace("−", "-").replace("\ufeff", ""), name.stem, parameters)


def _decode(content: bytes) -> str:
    if encoding := marked_encoding(content):
        return content.decode(encoding, errors="replace")
    # Equations are ASCII, so in UTF-16 without a mark every other byte is zero.
    for half, encoding in ((content[1::2], "utf-16-le"), (content[::2], "utf-16-be")):
        if half.count(0) > 0.6 * len(half):
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
