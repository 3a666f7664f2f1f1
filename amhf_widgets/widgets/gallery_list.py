"""The list from which a user picks a ready-made oscillator."""

from collections.abc import Callable
from typing import Any

from ..models.gallery import GALLERY
from .core import unstyled
from .core.base import ExperimentWidget
from .core.controls import set_options

_OWN = "(your own)"


class GalleryList:
    """Its `owner` places `dropdown`. `adopt` is as for a `FileOpener`."""

    def __init__(
        self, owner: ExperimentWidget[Any], label: str, adopt: Callable[[Callable[[], dict[str, Any]]], Any]
    ) -> None:
        self._owner, self._adopt = owner, adopt
        self.dropdown = unstyled.Dropdown(description=label, tooltip="A ready-made oscillator")
        owner.controls.on_edit(self.dropdown, self._pick)

    def show(self) -> None:
        """Select the experiment's oscillator."""
        model = self._owner.experiment.model
        known = self._owner.experiment.curve is None and model.name in GALLERY
        with self._owner.controls.quietly():
            set_options(self.dropdown, [*GALLERY, *[_OWN] * (not known)], model.name if known else _OWN)

    def _pick(self, name: str) -> None:
        if name in GALLERY:
            self._adopt(lambda: {"model": GALLERY[name]()})
