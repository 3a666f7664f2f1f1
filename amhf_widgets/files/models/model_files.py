"""Reading a model from a file of any format, which is told by its content."""

import os
from collections.abc import Mapping
from pathlib import Path

from ..._expressions.limits import MAX_DEPTH, MAX_XML_SIZE
from ..._support import checks as check
from ...errors import AmhfError, ModelError
from ...models.model import Model
from ..inputs import checked_upload, read_file
from .cellml import read_cellml
from .markup import is_xml, parsed
from .ode.reading import read_ode
from .quantities import assemble
from .sbml import read_sbml

SUFFIXES = (".ode", ".xml", ".sbml", ".cellml")
"""Those that model files usually have."""
_KINDS = "an .ode, SBML or CellML file"
_READERS = {"sbml": read_sbml, "model": read_cellml}
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b")


def load_model(path: str | os.PathLike[str], parameters: Mapping[str, float] | None = None) -> Model:
    """Read a model from an XPPAUT, SBML or CellML file. Nothing in the file is run, and nothing is fetched.

    Parameters
    ----------
    path
        The file. Its content tells the format, whatever its suffix. SBML and CellML need the ``formats`` extra.
    parameters
        Values to use in place of the file's. In SBML and CellML, initial values that are worked out from a
        parameter follow its new value. An input that depends on time, such as a cycle of light, is held at the
        level given for its name, or for its text if it has none: ``{"light": 1}``, ``{"sin(w*t)": 0}``.

    Returns
    -------
    Model
        From an ``.ode`` file, its names ignore case and the file's named sets are its `presets`. From SBML or
        CellML, it has the file's units, and its stimulated variable is one in which the equations are nonlinear.

    Raises
    ------
    ModelError
        For a mistake, for an unknown parameter, or for what cannot be reduced (forcing, noise, delays, resets,
        algebraic equations, maps).
    AmhfError
        If the file cannot be opened, or the library that reads it is not installed.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> from pathlib import Path
    >>> _ = Path("cell.ode").write_text("x'=y\\ny'=mu*(1-x^2)*y-x\\npar mu=2\\ninit x=1")
    >>> amhf.load_model("cell.ode")
    <Model cell, mu=2>
    >>> amhf.load_model("cell.ode", parameters={"mu": 3})
    <Model cell, mu=3>
    """
    if not isinstance(path, str | os.PathLike):
        raise AmhfError(f"path must be the name of {_KINDS}, not {type(path).__name__}.")
    if "\n" in str(path) or str(path).startswith("<"):
        raise AmhfError(f"path must be the name of {_KINDS}, not its contents. Save them to a file first.")
    file = Path(os.path.expanduser(path))
    if not os.path.exists(file):
        others = (other.name for other in file.parent.glob("*") if other.suffix.lower() in SUFFIXES)
        raise AmhfError(f"There is no file {file}.{check.suggestion(file.name, others) or ' Check the path.'}")
    if not file.is_file():  # reading a pipe could wait for ever
        raise AmhfError(f"{file} is {'a folder' if file.is_dir() else 'no ordinary file'}. Give the path of {_KINDS}.")
    return read_model(read_file(file, MAX_XML_SIZE), file.name, parameters)


def read_model(content: bytes, name: str, parameters: Mapping[str, float] | None = None) -> Model:
    """`load_model` for the bytes of an upload, whose file is called `name`."""
    content, file = checked_upload(content, name)
    values = _checked_values(parameters)
    if content.startswith(_ARCHIVES):
        raise ModelError(f"{file.name} is an archive, such as a ZIP or OMEX file. Unpack it, and open the model in it.")
    if not is_xml(content):
        return read_ode(content, file, values)
    root = parsed(content, file.name)
    if (tag := root.tag.rpartition("}")[2]) not in _READERS:
        raise ModelError(
            f"{file.name} is XML, but neither SBML nor CellML: it starts with <{tag[:40]}>. "
            "Export or download the model in one of those formats."
        )
    try:
        quantities = _READERS[tag](root, file.name)
        quantities.name = quantities.name or file.stem
        return assemble(quantities, values)
    except RecursionError:
        raise ModelError(f"The formulas are nested more than {MAX_DEPTH} deep, which is the limit.") from None


def _checked_values(parameters: Mapping[str, float] | None) -> dict[str, float]:
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
        raise ModelError('parameters must be a dict of names and numbers, such as {"k1": 0.2}.')
    try:
        return {name: check.number(f"parameters[{name!r}]", value) for name, value in parameters.items()}
    except AmhfError as error:
        raise ModelError(str(error)) from None
