"""The settings of one widget: those of its experiment, which other widgets share, and its own traits."""

from collections.abc import Iterable
from typing import Any, Generic

import ipywidgets as widgets
import traitlets

from ..._support import checks as check
from ...errors import AmhfError
from ..experiment import Experiment
from .settings import S, freeze

Values = dict[str, Any]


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


class LinkedSettings(Generic[S]):
    """Reads and restores the settings. The widget's own are its `Setting` traits, and its other traits in `names`."""

    def __init__(self, widget: traitlets.HasTraits, experiment: Experiment, names: Iterable[str], kind: type[S]):
        self.experiment, self._widget, self._kind = experiment, widget, kind
        self._own = list(dict.fromkeys([*filter(widget.has_trait, names), *widget.traits(setting=True)]))

    def values(self) -> tuple[Values, Values]:
        """The experiment's settings, and the widget's own."""
        return self.experiment.values(), {name: getattr(self._widget, name) for name in self._own}

    def own_defaults(self) -> Values:
        """The default of each of the widget's own settings."""
        return {name: self._widget.trait_defaults(name) for name in self._own}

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
