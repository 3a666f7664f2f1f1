"""Turning an uploaded file, or edited text, into settings for an experiment."""

import re
from pathlib import PureWindowsPath
from typing import Literal, NoReturn

from ..._expressions.limits import MAX_FILE_SIZE
from ...errors import AmhfError
from ...files.models.markup import is_xml
from ...files.models.model_files import SUFFIXES
from ...models.model import Model
from ...models.text import from_text
from .browser import LARGEST_UPLOAD
from .formatting import typed_number

ACCEPTED = ",".join([*SUFFIXES, ".json", ".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx"])
_ASSIGNMENT = re.compile(r"""\s*(\w+|"[^"]*")\s*=\s*([^,\s][^,]*)(?:,|$)""")


def kind_of(filename: str, content: bytes = b"") -> Literal["model", "experiment", "table"]:
    """What a file is read as. XML is a model whatever its suffix, since browsers often save it as text."""
    suffix = PureWindowsPath(filename).suffix.lower()
    if suffix in SUFFIXES or is_xml(content):
        return "model"
    return "experiment" if suffix == ".json" else "table"


def parameters(text: str) -> dict[str, float]:
    """`amplitude=0, k1=0.2` as a dict."""
    if _ASSIGNMENT.sub("", text).strip():
        raise AmhfError("Write the parameters as name=value, between commas: amplitude=0, k1=0.2.")
    return {name.strip('"'): typed_number(name, value) or 0.0 for name, value in _ASSIGNMENT.findall(text)}


def refuse(filename: str, size: int) -> NoReturn:
    """Say why the page held back a file, or pasted text if there is no name, and what does work."""
    if not filename:
        remedy = f"A model may have {MAX_FILE_SIZE:,} characters, and a table goes in through “Open a file”."
    elif kind_of(filename) == "table":
        remedy = "Save a copy with only the columns of phases and values, or with fewer rows, and open that."
    elif kind_of(filename) == "experiment":
        remedy = f"Put it beside a notebook, and run amhf.Workbench(amhf.Experiment.load({filename!r})) there."
    elif not filename.lower().endswith(".ode"):
        remedy = (
            f"Put it beside a notebook, and run amhf.Workbench(amhf.Experiment(amhf.load_model({filename!r}))) there."
        )
    else:
        remedy = f"A model's file may have {MAX_FILE_SIZE:,} bytes, so keep only the equations and their values."
    raise AmhfError(
        f"{filename or 'The pasted text'} is {size:,} bytes, and a page can send at most {LARGEST_UPLOAD / 1e6:g} MB "
        f"({LARGEST_UPLOAD:,} bytes), so nothing has changed. {remedy}"
    )


def edited(model: Model, text: str) -> Model:
    """The model in `text`. If it has the variables of `model`, it keeps its sliders' ranges and its presets."""
    new = from_text(text)
    if new.variables != model.variables:
        return new
    same = (new.equations, new.definitions) == (model.equations, model.definitions)
    names = {*new.variables, *new.parameters}
    return new.replace(
        units={name: "" for name, unit in model.units.items() if name in names and not unit} | dict(new.units),
        ranges={name: bounds for name, bounds in model.ranges.items() if name in names},
        presets={key: values for key, values in model.presets.items() if names >= values.keys()},
        **{name: getattr(model, name) for name in ("name", "source", "ignore_case") if same},
    )
