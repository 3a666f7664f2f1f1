"""From the bytes of a file to text, and on to a model."""

import re
from collections.abc import Mapping

from ...._expressions.limits import MAX_FILE_SIZE
from ....errors import ModelError
from ....models.model import Model
from ...inputs import checked_upload, decoded
from .assembly import assemble


def read_model(content: bytes, filename: str, parameters: Mapping[str, float] | None = None) -> Model:
    """The model in an .ode file. The stem of `filename` names the model."""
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
    return decoded(content)
