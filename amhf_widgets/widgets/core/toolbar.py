"""The row at the top of every widget: its title, its progress, and the buttons that all widgets have."""

from collections.abc import Callable
from html import escape
from typing import Any

from ..plots import markup
from . import layout, unstyled
from .controls import Controls
from .linking import Values
from .owner import Owner
from .settings import OSCILLATOR


class Toolbar:
    """The style sheet shows each button only while it has a use, by the classes that `flag` puts on the widget.

    `read` gives the experiment's settings and the widget's own, and `restore` takes such a pair back.
    """

    def __init__(
        self,
        owner: Owner,
        about: str,
        read: Callable[[], tuple[Values, Values]],
        restore: Callable[[Values, Values], None],
        cancel: Callable[[], Any],
        has_more: bool,
        menu: Any,
    ) -> None:
        self._owner, self._read, self._restore, self._shows_more = owner, read, restore, False
        self._as_made = self._before = read()
        self.progress = unstyled.FloatProgress(max=1.0, tooltip="How much is computed")
        about = f' <span class="amhf-about">{markup.rich(about)}</span>' if about else ""
        button, hint = Controls(owner).button, "Bring back the model and settings from before"
        self._heading = f"<b>{escape(owner.title)}</b>{about}"
        self._title = unstyled.HTML(_dom_classes=["amhf-title"])
        owner.watch(owner.experiment, OSCILLATOR, self._show_title)
        self._show_title()
        self._undo = button("Undo the reset", hint, self._go_back).add_class("amhf-unreset")
        parts = [
            self._title,
            layout.row(self.progress, button("Cancel", "Stop computing", cancel), name="amhf-busy"),
            button("Compute", "Bring the figure up to date", owner.refresh).add_class("amhf-resume"),
            self._undo,
        ]
        if has_more:
            self._more = button("More settings", "Show or hide the settings that are seldom needed", self._toggle_more)
            parts.append(self._more)
        reset = button("Reset", "Go back to the model and settings that this widget was made with", self.reset)
        self.row = layout.row(*parts, reset, menu, name="amhf-bar")
        # Undoing would discard whatever has been changed since, so the offer ends with the next change.
        for holder, settings in zip((owner.experiment, owner), self._as_made, strict=True):
            owner.watch(holder, settings.keys() - {"tab"}, lambda: self.flag(undoable=False))

    def flag(self, **flags: bool) -> None:
        """Add or remove the CSS classes amhf-running and so on, in one message."""
        with self._owner.hold_sync():
            for name, present in flags.items():
                (self._owner.add_class if present else self._owner.remove_class)(f"amhf-{name}")

    def _show_title(self) -> None:
        """It carries the unit that the style sheet writes after each control of a force."""
        experiment = self._owner.experiment
        unit = "".join(f"\\{ord(letter):06x}" for letter in (experiment.curve or experiment.model).stimulus_unit)
        name = "amhf-unit" + unit.replace("\\", "-")
        style = f'<style class="{name}">.amhf:has(.{name}) {{ --amhf-force: "{unit}"; }}</style>'
        self._title.value = self._heading + style * bool(unit)

    def _toggle_more(self) -> None:
        self._shows_more = not self._shows_more
        self._more.description = "Fewer settings" if self._shows_more else "More settings"
        self.flag(open=self._shows_more)

    def _go_back(self) -> None:
        if "views" in self._before[0]:
            self._owner.experiment.update(**self._before[0])
        else:
            self._restore(*self._before)
        self.flag(undoable=False)

    def reset(self) -> None:
        """Go back to the settings at the start, and offer to undo that."""
        self.undoably("reset", lambda: self._restore(*self._as_made))

    def undoably(self, name: str, change: Callable[[], Any], views: bool = False) -> None:
        """Make a sweeping change, and offer to undo it. It may be one that replaces the `views` of all widgets."""
        before, shown = self._read(), {"views": dict(self._owner.experiment.views)} if views else {}
        change()
        if views or before != self._read():
            self._before, self._undo.description = (before[0] | shown, before[1]), f"Undo the {name}"
            self.flag(undoable=True)
