"""The row at the top of every widget: its title, its progress, and the buttons that all widgets have."""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

from ..plots import markup
from . import layout, lean

if TYPE_CHECKING:
    from .base import ExperimentWidget


class Toolbar:
    """The style sheet shows each button only while it has a use, by the classes that `flag` puts on the widget."""

    def __init__(self, owner: "ExperimentWidget", has_more: bool, cancel: Callable[[], Any], menu: Any) -> None:
        self._owner, button = owner, owner.controls.button
        self._as_made = self._before_reset = owner._settings_now()
        self.progress = lean.FloatProgress(max=1.0, tooltip="How much is computed")
        about = f' <span class="amhf-about">{markup.rich(owner.about)}</span>' if owner.about else ""
        undo = button("Undo the reset", "Bring back the model and settings from before", self._undo)
        parts = [
            lean.HTML(f"<b>{escape(owner.title)}</b>{about}", _dom_classes=["amhf-title"]),
            layout.row(self.progress, button("Cancel", "Stop computing", cancel), name="amhf-busy"),
            button("Compute", "Bring the figure up to date", owner.refresh).add_class("amhf-resume"),
            undo.add_class("amhf-unreset"),
        ]
        if has_more:
            self._more = button("More settings", "Show or hide the settings that are seldom needed", self._toggle_more)
            parts.append(self._more)
        reset = button("Reset", "Go back to the model and settings that this widget was made with", self._reset)
        self.row = layout.row(*parts, reset, menu, name="amhf-bar")
        # Undoing would discard whatever has been changed since, so the offer ends with the next change.
        for holder, settings in zip((owner.experiment, owner), self._as_made, strict=True):
            owner.watch(holder, settings, lambda: self.flag(undoable=False))

    def flag(self, **flags: bool) -> None:
        """Give or take the classes amhf-running and so on, in one message."""
        named = {f"amhf-{name}": present for name, present in flags.items()}
        kept = [name for name in self._owner._dom_classes if named.get(name, True)]
        self._owner._dom_classes = tuple(dict.fromkeys([*kept, *(name for name in named if named[name])]))

    def _toggle_more(self) -> None:
        opening = "amhf-open" not in self._owner._dom_classes
        self._more.description = "Fewer settings" if opening else "More settings"
        self.flag(open=opening)

    def _reset(self) -> None:
        before = self._owner._settings_now()
        self._owner._restore_settings(*self._as_made)
        if before != self._owner._settings_now():
            self._before_reset = before
            self.flag(undoable=True)

    def _undo(self) -> None:
        self._owner._restore_settings(*self._before_reset)
