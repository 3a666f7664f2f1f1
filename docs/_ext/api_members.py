"""Which members of a class stand on its page of the API reference."""

import functools
import inspect

from sphinx.application import Sphinx

import amhf_widgets as amhf
from amhf_widgets import classroom, widgets

ENGINE_ONLY = "For the engine"
"""A member whose docstring starts so is not public."""


def public_members(kind: type) -> list[str]:
    """Its methods and properties. Plain attributes are described in the docstring of the class.

    What a widget takes from `ExperimentWidget`, or fills in for it, is on that class's page alone.
    """
    is_widget = issubclass(kind, widgets.ExperimentWidget) and kind is not widgets.ExperimentWidget
    ours = [base for base in kind.__mro__ if base.__module__.startswith("amhf_widgets")]
    members = {name: inspect.getattr_static(kind, name) for base in ours for name in vars(base)}
    return [
        name
        for name, member in members.items()
        if (name[0] != "_" or name == "__call__")
        and (inspect.isroutine(member) or isinstance(member, property | functools.cached_property))
        and not (inspect.getdoc(getattr(kind, name)) or "").startswith(ENGINE_ONLY)
        and not (is_widget and hasattr(widgets.ExperimentWidget, name))
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    exported = {name: getattr(module, name) for module in (amhf, widgets, classroom) for name in module.__all__}
    listed = {name: public_members(item) for name, item in exported.items() if inspect.isclass(item)}
    based = [name for name in listed if name != "ExperimentWidget" and name.endswith("Widget")]
    app.config.autosummary_context = {"public_members": listed, "experiment_widgets": based}
    return {"parallel_read_safe": True}
