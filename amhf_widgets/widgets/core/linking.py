"""The settings of one widget: those of its experiment, which other widgets share, and its own traits."""

import json
import math
from collections.abc import Container, Iterable, Sequence
from typing import Any, Generic

import ipywidgets as widgets
import traitlets

from ..._support import checks as check
from ...errors import AmhfError
from ..experiment import Experiment
from ..plots.panel import Panel
from .settings import S, freeze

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
    """A view that a widget has put in its experiment. A new widget starts only from a view that was saved."""


class LinkedSettings(Generic[S]):
    """Reads and restores the settings. The widget's own are its `Setting` traits, and its other traits in `names`.

    Those, with the zoom of its `panels`, are its view, of which the experiment keeps a copy to save.
    """

    def __init__(self, widget: traitlets.HasTraits, experiment: Experiment, names: Iterable[str], kind: type[S]):
        self.experiment, self._widget, self._kind = experiment, widget, kind
        self._own = list(dict.fromkeys([*filter(widget.has_trait, names), *widget.traits(setting=True)]))
        self._name = type(widget).__name__
        self.panels: Sequence[Panel] = ()

    def values(self) -> tuple[Values, Values]:
        """The experiment's settings, and the widget's own."""
        return self.experiment.values(), {name: getattr(self._widget, name) for name in self._own}

    def own_defaults(self) -> Values:
        """The default of each of the widget's own settings."""
        return {name: self._widget.trait_defaults(name) for name in self._own}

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
        for name in (name for name in self._own if name in view["settings"] and name not in given):
            try:
                setattr(self._widget, name, view["settings"][name])
            except (AmhfError, traitlets.TraitError) as error:
                refusals.append(f"A saved setting of this widget is left out. {error}")
        return refusals

    def take_zooms(self, view: Values) -> None:
        """Zoom the panels, for the plots that they will show next."""
        for index, panel in enumerate(self.panels):
            panel.expect(*view["zooms"].get(str(index), ()))

    def note_view(self) -> None:
        """Bring the experiment's copy up to date. That is done in place, so other widgets of this class are left be."""
        own, defaults = self.values()[1], self.own_defaults()
        settings = {name: value for name, value in own.items() if _is_plain(value) and value != defaults[name]}
        view = json.loads(json.dumps({"settings": settings, "zooms": self.zooms()}))
        if view == _NO_VIEW:
            self.experiment.views.pop(self._name, None)
        elif view != self.experiment.views.get(self._name):
            self.experiment.views[self._name] = _Shown(view)

    def snapshot(self) -> S:
        """A frozen copy of all the settings as they are now."""
        shared, own = self.values()
        return freeze(self._kind, self.experiment, shared | own)

    def restore(self, shared: Values, own: Values) -> None:
        """Set both kinds. The experiment's go first, since a change in them may set some of the widget's own."""
        self.experiment.update(**shared)
        with self._widget.hold_trait_notifications():
            for name, value in own.items():
                setattr(self._widget, name, value)


def _is_plain(value: Any) -> bool:
    """Whether JSON can hold it. A trait of a user's widget may be anything."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | None)
