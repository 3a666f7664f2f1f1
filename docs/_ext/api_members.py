"""Which signature and members of a class stand on its page of the API reference."""

import dataclasses
import functools
import inspect
import re
from typing import Any

from sphinx.application import Sphinx

import amhf_widgets as amhf
from amhf_widgets import classroom, widgets


def _is_widget(kind: type) -> bool:
    return issubclass(kind, widgets.ExperimentWidget) and kind is not widgets.ExperimentWidget


def public_members(kind: type) -> list[str]:
    """Its methods and properties. Plain attributes are described in the docstring of the class.

    What a widget takes from `ExperimentWidget`, or fills in for it, is on that class's page alone.
    """
    ours = [base for base in kind.__mro__ if base.__module__.startswith("amhf_widgets")]
    members = {name: inspect.getattr_static(kind, name) for base in ours for name in vars(base)}
    return [
        name
        for name, member in members.items()
        if (name[0] != "_" or name == "__call__")
        and (inspect.isroutine(member) or isinstance(member, property | functools.cached_property))
        and not (_is_widget(kind) and hasattr(widgets.ExperimentWidget, name))
    ]


def _signature(app: Sphinx, what: str, name: str, kind: Any, *rest: Any) -> tuple[str, None] | None:
    """That of `__init__`, which traitlets hides behind `*args`. A result, which users do not make, shows none."""
    if what != "class" or not inspect.isfunction(kind.__init__):
        return None
    if "Parameters\n" not in kind.__doc__:
        return "", None
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    made = {field.name: field.default_factory() for field in fields if callable(field.default_factory)}
    _, *parameters = inspect.signature(kind.__init__).parameters.values()
    public = [item for item in parameters if item.name[0] != "_"]
    plain = [item.replace(annotation=item.empty, default=made.get(item.name, item.default)) for item in public]
    return re.sub(r"=<.*?>(?=[,)])", "=...", str(inspect.Signature(plain))), None


def _join_citations(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """A summary would otherwise end at the full stop of "Eq. (9)"."""
    lines[:] = [re.sub(r"\b((?:Eq|Fig)s?\.) ", "\\1\N{WORD JOINER}\N{NO-BREAK SPACE}", line) for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    exported = {name: getattr(module, name) for module in (amhf, widgets, classroom) for name in module.__all__}
    listed = {name: public_members(item) for name, item in exported.items() if inspect.isclass(item)}
    based = [name for name in listed if _is_widget(exported[name])]
    app.config.autosummary_context = {"public_members": listed, "experiment_widgets": based}
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-docstring", _join_citations)
    return {"parallel_read_safe": True}
