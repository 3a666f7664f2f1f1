"""Editing the rival envelope: handles to drag in a panel, and the same edits for the keyboard."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.polynomials import TAU
from ..errors import AmhfError
from ..figures import theme
from ..figures.plot import Area, Axis, Points, Series, Text
from ..figures.shapes import outline
from ..waveforms import pulses
from ..waveforms.envelope import Envelope
from .core import layout, stock
from .core.base import ExperimentWidget
from .core.controls import Slider

LEVEL_AXIS = Axis("ψ", (0.0, 1.1), {0: "0", 1: "1"})
_HANDLE: dict[str, Any] = {"printed": False, "in_legend": False}
_MOST_PULSES = 12


class RivalEditor:
    """Its `owner` places `fields` and `buttons`, and draws the `handles`.

    `read` gives the pulses that an edit starts from, and `write` takes the result. `redraw` is called when another
    pulse is chosen. If the fields stand in a box `folded`, their sliders are left alone while that is shut, since
    redrawing them would hold up the figure.
    """

    def __init__(
        self,
        owner: ExperimentWidget,
        read: Callable[[], pulses.Pulses],
        write: Callable[[pulses.Pulses], Any],
        redraw: Callable[[], Any],
        folded: layout.More | None = None,
    ) -> None:
        self._folded = folded
        self._owner, self._read, self._write, make = owner, read, write, owner.controls
        self._pulse = stock.Dropdown(description="rival pulse", tooltip="The pulse to move, resize or remove")
        look: dict[str, Any] = {"step": 0.01, "readout_format": ".2f"}
        self._middle, self._width = (
            Slider(0.0, TAU, description=name, tooltip=f"The {name} of that pulse, in radians", **look)
            for name in ("middle", "width")
        )
        self.fields = self._pulse, self._middle, self._width
        make.on_edit(self._pulse, lambda _: self.show())
        make.on_edit(self._pulse, lambda _: redraw())
        make.on_edit(self._middle, lambda middle: self._edit(pulses.moved, self._pulse.value, middle))
        make.on_edit(self._width, lambda width: self._edit(pulses.resized, self._pulse.value, width, 0.5))
        add = make.button("Add a pulse", "Add a pulse to the rival, in its widest gap", self._add)
        self._remover = make.button("Remove this pulse", "Remove the marked pulse; a click marks another", self._remove)
        self.buttons = layout.row(add, self._remover)
        owner.watch(owner.experiment, ("rival", "power", "spacing"), self.show)
        if folded is not None:
            owner.watch(folded, "is_open", self.show)
        self.show()

    def handles(self, shown: pulses.Pulses) -> list[Series]:
        """The markers on the edges and the middles of these pulses, for a panel with the `LEVEL_AXIS`."""
        self._remover.disabled = not shown
        if not shown:
            return []
        starts, widths = np.array(shown).T
        edges, middles = np.concatenate([starts, starts + widths]) % TAU, (starts + widths / 2) % TAU
        index = min(self._pulse.value or 0, len(shown) - 1)
        anchor = round(2 * middles[index] / TAU) / 2, 0  # so that the words stay inside the panel
        return [
            Area(*outline(Envelope.from_pulses([shown[index]])), theme.CHOSEN, opacity=0.3, **_HANDLE),
            Text(middles[index], 1.0, theme.GUIDE, text="this pulse", anchor=anchor, **_HANDLE),
            Points(edges, 0.35, theme.CHOSEN, "drag to resize", "diamond", 110, on_drag=self._drag_edge, **_HANDLE),
            Points(
                middles,
                0.75,
                theme.CHOSEN,
                "drag to move",
                size=110,
                on_click=self._mark,
                on_drag=self._drag,
                **_HANDLE,
            ),
        ]

    def show(self) -> None:
        """Bring the `fields` up to date."""
        with self._owner.controls.quietly():
            present = self._read()
            index = min(self._pulse.value or 0, len(present) - 1)
            if len(self._pulse.options) != len(present):
                self._pulse.options = [(str(k + 1), k) for k in range(len(present))]
            self._pulse.value, (start, width) = index, present[index]
            if self._folded is None or self._folded.is_open:
                self._middle.show((start + width / 2) % TAU)
                self._width.show(width, 0.0, max(0.01, self._owner.experiment.power * TAU))

    def _edit(self, change: Any, *arguments: Any) -> None:
        self._write(change(self._read(), *arguments))

    def _mark(self, index: int) -> None:
        self._pulse.value = index % len(self._read())

    def _drag(self, index: int, x: float, _: float) -> None:
        self._mark(index)
        self._edit(pulses.moved, self._pulse.value, x)

    def _drag_edge(self, handle: int, x: float, _: float) -> None:
        is_end, index = divmod(handle, len(self._read()))
        start, width = self._read()[index]
        change = math.remainder(x - start - width * is_end, TAU)
        self._pulse.value = index
        self._edit(pulses.resized, index, width + (change if is_end else -change), 1 - is_end)

    def _add(self) -> None:
        if len(self._read()) >= _MOST_PULSES:
            raise AmhfError(f"The rival can have at most {_MOST_PULSES} pulses here. Remove one first.")
        self._edit(pulses.added)
        self._pulse.value = len(self._read()) - 1

    def _remove(self) -> None:
        if len(self._read()) == 1:
            raise AmhfError("The rival needs one pulse to carry its power. Add another before removing this one.")
        self._edit(lambda present, index: present[:index] + present[index + 1 :], self._pulse.value)
