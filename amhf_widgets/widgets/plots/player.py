"""Playing the moving series of some panels. The frames go to the page once, and play there with no kernel."""

import bisect
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets

from ..._support.checks import Array
from ...figures.plot import Moving, Plot
from ..core import unstyled
from ..core.browser import Script, source
from .panel import Panel

_LOOKS = ("color", "colors", "label", "names", "size", "hollow", "width", "opacity", "text")
_STEPS = 2**16 - 1


class _Controls(Script):
    _esm = source("plots/area.js", "plots/player.js")


class Player(unstyled.Unstyled, widgets.Box):
    """A play button and a scrubber, which paint the `Moving` series of `panels` over their figures.

    It plays while it is in view, unless the reader prefers reduced motion.

    Attributes
    ----------
    moment
        The period at which it is paused. With None it plays to the end.
    seen
        The period that was on the screen when the user last touched the widget.
    """

    children: Any

    film: Any = traitlets.Dict().tag(sync=True)
    moment = traitlets.Int(None, allow_none=True).tag(sync=True)
    seen = traitlets.Int(0).tag(sync=True)

    def __init__(self, *panels: Panel) -> None:
        super().__init__(_dom_classes=["amhf-player"])
        self.children = [_Controls(owner=self.model_id)]
        self._panels, self._visible, self._takes = panels, True, 0
        self._loaded: dict[str, Any] = {}
        self._subject: object = None

    def load(
        self, periods: np.ndarray, stimulated: np.ndarray, pace: float, subject: object, start: int, still: int = -1
    ) -> None:
        """Take up what the panels now show. Each frame is of one of `periods`, and `pace` of them play in a second.

        A film of a new `subject` starts at the period `start`, unless an earlier one is on the screen. A film of the
        same subject carries on. Where nothing plays, the period `still` is shown, and by default the last.
        """
        self._takes, self._subject = self._takes + (subject is not self._subject), subject
        self._loaded = {"periods": periods.tolist(), "stimulated": stimulated.tolist(), "pace": pace}
        self._loaded |= {"take": self._takes, "start": int(start), "still": int(periods[-1] if still < 0 else still)}
        self._offer()

    def stills(self) -> dict[Panel, Plot]:
        """Each panel's plot at the `moment`, for print."""
        periods = self._loaded.get("periods", [0])
        moment = self._loaded.get("still", 0) if self.moment is None else self.moment
        frame = max(0, bisect.bisect(periods, moment) - 1)
        stills = {}
        for panel in self._panels:
            if plot := panel.plot:
                dated = any(isinstance(series, Moving) and series.look.printed for series in plot.series)
                stills[panel] = replace(plot, frame=frame, title=plot.title + f", at period {periods[frame]}" * dated)
        return stills

    def set_visible(self, visible: bool) -> None:
        """The frames are sent only while they can be seen."""
        if visible != self._visible:
            self._visible = visible
            self._offer()

    def _offer(self) -> None:
        if not (self._visible and self._loaded):
            self.film = {}
            return
        layers = {
            panel.model_id: [_layer(series, k) for k, series in enumerate(panel.series) if isinstance(series, Moving)]
            for panel in self._panels
        }
        self.film = self._loaded | {"layers": layers}


def _layer(series: Moving, index: int) -> dict[str, Any]:
    look, (x, y) = series.look, series.arrays()
    return {
        "kind": type(look).__name__,
        "index": index,
        "clickable": getattr(look, "on_click", None) is not None,
        "shown": np.atleast_1d(series.shown).astype(np.uint8).tobytes(),
        "x": _packed(x),
        "y": _packed(y),
    } | {name: getattr(look, name) for name in _LOOKS if hasattr(look, name)}


def _packed(rows: Array) -> dict[str, Any]:
    """In two bytes each, which is far finer than a pixel."""
    low, high = (float(rows.min()), float(rows.max())) if rows.size else (0.0, 0.0)
    step = (high - low) / _STEPS or 1.0
    data = np.rint((rows - low) / step).astype("<u2").tobytes()
    return {"low": low, "step": step, "columns": rows.shape[1], "data": data}
