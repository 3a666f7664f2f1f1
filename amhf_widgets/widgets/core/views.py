"""A widget's view, which is its own settings and the zoom of its panels. Its experiment keeps a copy to save."""

import json
import math
from collections.abc import Container, Sequence
from typing import Any

import ipywidgets as widgets
import traitlets

from ..._support import checks as check
from ...errors import AmhfError
from ..experiment import Experiment
from ..plots.panel import Panel, expect_zoom
from .settings import Settings, freeze

Values = dict[str, Any]
_NO_VIEW: Values = {"settings": {}, "zooms": {}}


def check_setting(widget: Any, subject: str, name: str) -> None:
    """Refuse a name that is neither a trait of the widget nor a setting of an experiment."""
    shared = Experiment.class_traits(setting=True)
    if widget.has_trait(name) or name in shared:
        return
    if hasattr(type(widget), name):
        raise AmhfError(
            f"{name} is a plain attribute. To make it a setting, declare it as in {name} = traitlets.Int(1)."
        )
    own = [key for key in widget.trait_names() if not hasattr(widgets.VBox, key)]
    check.choice(subject, name, [*own, *shared])


class _Shown(dict[str, Any]):
    """Marks a view that an open widget has reported. A new widget ignores these, and takes only one from a file."""


class View:
    """Reads, restores and saves the settings of a widget and of its experiment.

    The widget's `own` settings are the traits that its class adds to a stock box, if they have a default or are among
    `names`.
    """

    def __init__(self, widget: traitlets.HasTraits, experiment: Experiment, names: Container[str] = ()) -> None:
        self.experiment, self._widget = experiment, widget
        self.own = [
            name for name, trait in widget.traits().items() if name in names or _is_setting(widget, name, trait)
        ]
        self._name = type(widget).__name__
        self.panels: Sequence[Panel] = ()

    def values(self) -> tuple[Values, Values]:
        """The experiment's settings, and the widget's own."""
        return self.experiment.values(), {name: getattr(self._widget, name) for name in self.own}

    def own_defaults(self) -> Values:
        """The default of each of the widget's own settings."""
        return {name: self._widget.trait_defaults(name) for name in self.own}

    def own_changes(self) -> Values:
        """Those of the widget's own settings that differ from their defaults."""
        defaults = self.own_defaults()
        return {name: value for name, value in self.values()[1].items() if not is_same(value, defaults[name])}

    def zooms(self) -> dict[int, Any]:
        """The (x, y) of each panel that is zoomed, by its index."""
        return {index: panel.zoomed for index, panel in enumerate(self.panels) if panel.zoomed}

    def saved_view(self, or_shown: bool = False) -> Values:
        """The view for this class of widget in the file that was opened, or one that a widget has shown since."""
        view = self.experiment.views.get(self._name, _NO_VIEW)
        return _NO_VIEW if isinstance(view, _Shown) and not or_shown else view

    def take_settings(self, view: Values, given: Container[str] = ()) -> list[str]:
        """Set the widget's own settings, apart from those `given`, and return a message for each that is refused."""
        refusals = []
        for name in (name for name in self.own if name in view["settings"] and name not in given):
            try:
                setattr(self._widget, name, view["settings"][name])
            except (AmhfError, traitlets.TraitError) as error:
                refusals.append(f"A saved setting of this widget is left out. {error}")
        return refusals

    def take_zooms(self, view: Values) -> None:
        """Zoom the panels, for the plots that they will show next."""
        for index, panel in enumerate(self.panels):
            expect_zoom(panel, *view["zooms"].get(str(index), ()))

    def note_view(self) -> None:
        """Bring the experiment's copy up to date. It is changed in place, so other widgets are not notified."""
        settings = {name: value for name, value in self.own_changes().items() if _is_plain(value)}
        view = json.loads(json.dumps({"settings": settings, "zooms": self.zooms()}))
        if view == _NO_VIEW:
            self.experiment.views.pop(self._name, None)
        elif view != self.experiment.views.get(self._name):
            self.experiment.views[self._name] = _Shown(view)

    def snapshot(self, *reads: set[str]) -> Settings:
        """A frozen copy of all the settings as they are now."""
        shared, own = self.values()
        return freeze(self.experiment, shared | own, *reads)

    def restore(self, shared: Values, own: Values) -> None:
        """Set both kinds. The experiment's go first, since a change in them may set some of the widget's own."""
        self.experiment.update(**shared)
        with self._widget.hold_trait_notifications():
            for name, value in own.items():
                setattr(self._widget, name, value)


def _is_setting(widget: traitlets.HasTraits, name: str, trait: Any) -> bool:
    is_added = not (name.startswith("_") or trait.read_only or hasattr(widgets.Tab, name))
    return is_added and (trait.allow_none or widget.trait_defaults(name) is not None)


def is_same(first: Any, second: Any) -> bool:
    """Whether two values of a setting are equal. A user's trait may hold an array, for which == gives no bool."""
    return first is second or (first == second) is True


def _is_plain(value: Any) -> bool:
    """Whether JSON can hold it. A trait of a user's widget may be anything."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | None)
