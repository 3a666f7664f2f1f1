"""Arranging what a widget's `build` returns: rows of controls, rows of panels, tabs and further settings."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import ipywidgets as widgets

from ...figures.plot import Plot, columns
from ..plots import markup
from ..plots.panel import Panel
from ..plots.player import Player
from . import refresh, unstyled


class Legend(unstyled.Unstyled, widgets.HTML):
    """The legend of some panels."""

    def __init__(self, panels: Iterable[Panel]) -> None:
        super().__init__(_dom_classes=["amhf-legend"])
        self._panels = list(panels)

    def refresh(self) -> None:
        plots = (panel.plot for panel in self._panels if panel.plot)
        self.value = markup.legend(series for plot in plots for series in plot.drawn())


class Tabs(unstyled.Unstyled, widgets.Tab):
    """Pages of panels and controls, of which one is in view."""

    def __init__(self, pages: Mapping[str, Iterable[Any]]) -> None:
        super().__init__([column(*items) for items in pages.values()], titles=tuple(pages), _dom_classes=["amhf-tabs"])

    def hidden(self) -> Iterator[Any]:
        """All that the other pages hold."""
        return nested(page for index, page in enumerate(self.children) if index != self.selected_index)


class More(unstyled.Unstyled, widgets.Box):
    """Controls that stay out of sight until the user asks for more settings."""

    def __init__(self, *controls: Any) -> None:
        super().__init__(controls, _dom_classes=["amhf-controls", "amhf-more"])


class Contents:
    """The panels, players and legends among a widget's parts. Those in a hidden tab send the page nothing."""

    def __init__(self, parts: list[Any]) -> None:
        self.panels = [part for part in parts if isinstance(part, Panel)]
        self.tabs = [part for part in parts if isinstance(part, Tabs)]
        self._players = [part for part in parts if isinstance(part, Player)]
        self._legends = [part for part in parts if isinstance(part, Legend)]
        for tabs in self.tabs:
            tabs.observe(lambda _: self.set_visible(self._visible), "selected_index")
            tabs.observe(refresh.tell_listeners, "selected_index")
        for player in self._players:
            player.observe(refresh.tell_listeners, "moment")
        self.set_visible(True)

    def set_visible(self, visible: bool) -> None:
        """Whether the widget as a whole is in sight."""
        self._visible, hidden = visible, {part for tabs in self.tabs for part in tabs.hidden()}
        for part in (*self.panels, *self._players):
            part.set_visible(visible and part not in hidden)

    def refresh_legends(self) -> None:
        for legend in self._legends:
            legend.refresh()

    def version(self) -> list[Any]:
        """Something cheap that changes whenever `plots` may."""
        views = [tabs.selected_index for tabs in self.tabs] + [player.moment for player in self._players]
        return [*views, *(panel.plot for panel in self.panels)]

    def plots(self) -> list[Plot]:
        """What the panels in view show, with moving series where their player stands.

        A tab that has no panels, such as a table of numbers, is represented by the first tab.
        """
        stills = {panel: plot for player in self._players for panel, plot in player.stills().items()}
        hidden = {part for tabs in self.tabs for part in tabs.hidden()}
        if hidden >= set(self.panels):
            hidden -= set(nested(tabs.children[0] for tabs in self.tabs))
        return [stills.get(panel, panel.plot) for panel in self.panels if panel.plot and panel not in hidden]


def row(*children: Any, name: str = "") -> Any:
    """Children side by side, wrapping in a narrow window. `name` is a further class for the style sheet."""
    return unstyled.Box(children, _dom_classes=["amhf-row", *name.split()])


def column(*items: Any) -> Any:
    """Controls and panels, one run under another."""
    return unstyled.VBox(arranged(items), _dom_classes=["amhf-column"])


def grid(*controls: Any) -> Any:
    """Controls in as many equal columns as fit."""
    return unstyled.Box(controls, _dom_classes=["amhf-controls"])


def nested(items: Iterable[Any]) -> Iterator[Any]:
    """The items, and all that the boxes among them hold."""
    for item in items:
        yield item
        yield from nested(getattr(item, "children", ()))


def arranged(items: Iterable[Any]) -> list[Any]:
    """Each run of single controls in a `grid` and each run of panels in a row, with a legend before the first."""
    items, parts = list(items), []
    panels = [item for item in items if isinstance(item, Panel)]
    for kind, group in itertools.groupby(items, key=_kind):
        run = list(group)
        if kind == "panel":
            parts += [Legend(panels)] if run[0] is panels[0] else []
            parts.append(row(*map(_stacked, columns(run)), name="amhf-panels"))
        else:
            parts += run if kind == "whole" else [grid(*run)]
    return parts


def body(built: Iterable[Any], messages: Any, summary: Any) -> list[Any]:
    """The `arranged` parts, with the messages before the figure and the summary after it."""
    parts = arranged(built)
    figure = [
        k for k, part in enumerate(parts) if any(isinstance(item, Panel | Legend | Player) for item in nested([part]))
    ]
    if not figure:
        return [*parts, messages, summary]
    start, end = figure[0], figure[-1] + 1
    return [*parts[:start], messages, *parts[start:end], summary, *parts[end:]]


def _kind(item: Any) -> str:
    return (
        "panel" if isinstance(item, Panel) else "whole" if isinstance(item, widgets.Box | widgets.HTML) else "control"
    )


def _stacked(panels: list[Panel]) -> Any:
    if len(panels) == 1:
        return panels[0]
    flex, panels[0].layout.flex = panels[0].layout.flex, "none"
    return unstyled.VBox(panels, layout={"flex": flex}, _dom_classes=["amhf-stack"])
