"""Arranging what a widget's `build` returns: rows of controls, rows of panels, tabs and further settings."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import ipywidgets as widgets
import traitlets

from ...figures.plot import Plot, columns
from ..plots import markup
from ..plots.panel import Panel, Player, set_visible
from . import stock
from .jobs import Refresher, tell_listeners
from .stock import nested


class Legend(stock.Unstyled, widgets.HTML):
    """The legend of some panels."""

    def __init__(self, panels: Iterable[Panel]) -> None:
        super().__init__(classes=["amhf-legend"])
        self._panels = list(panels)

    def refresh(self) -> None:
        self.value = markup.legend(series for panel in self._panels for series in panel.drawn())


def tabs(owner: Any, titles: Sequence[str], *pages: Iterable[Any]) -> Any:
    """Pages of panels and controls. The one in view follows the owner's setting `tab`, which is one of `titles`."""
    made = stock.Tab([column(*items) for items in pages], titles=titles, classes=["amhf-tabs"])
    follow_tab(owner, made)
    return made


def follow_tab(owner: Any, pages: Any) -> None:
    """Tie the page in view to the owner's setting `tab`, which is its title."""
    pages.selected_index = pages.titles.index(owner.tab)
    owner.watch(owner, "tab", lambda: setattr(pages, "selected_index", pages.titles.index(owner.tab)))
    owner.watch(pages, "selected_index", lambda: setattr(owner, "tab", pages.titles[pages.selected_index or 0]))


class More(stock.Unstyled, widgets.Box):
    """Controls that stay out of sight until the user asks for more settings."""

    is_open = traitlets.Bool(False)

    def __init__(self, *controls: Any) -> None:
        super().__init__(controls, classes=["amhf-controls", "amhf-more"])


class LiveFigure:
    """The panels, players and legends among a widget's `parts`, with the `refresher` that fills them."""

    def __init__(self, title: str, parts: list[Any], refresher: Refresher) -> None:
        self.title, self.refresher = title, refresher
        self.panels = [part for part in parts if isinstance(part, Panel)]
        self._tabs = [part for part in parts if isinstance(part, widgets.Tab)]
        self._players = [part for part in parts if isinstance(part, Player)]
        self._legends = [part for part in parts if isinstance(part, Legend)]
        self._reasons_to_hide: set[str] = set()
        for pages in self._tabs:
            pages.observe(self._show_parts, "selected_index")
            pages.observe(tell_listeners, "selected_index")
        for player in self._players:
            player.observe(tell_listeners, "moment")
        self._show_parts()

    def hide(self, reason: str, applies: bool = True) -> None:
        """Give or withdraw a reason why it cannot be seen. While it has one, it does no work and keeps no figure."""
        (self._reasons_to_hide.add if applies else self._reasons_to_hide.discard)(reason)
        self.refresher.set_visible(not self._reasons_to_hide)
        self._show_parts()

    def refresh_legends(self) -> None:
        for legend in self._legends:
            legend.refresh()

    def version(self) -> list[Any]:
        """Something cheap that changes whenever `plots` may."""
        views = [pages.selected_index for pages in self._tabs] + [player.moment for player in self._players]
        return [*views, *(panel.plot for panel in self.panels)]

    def plots(self) -> list[Plot]:
        """What the panels in view show, with moving series where their player stands.

        A tab that has no panels, such as a table of numbers, is represented by the first tab.
        """
        stills = {panel: plot for player in self._players for panel, plot in player.stills().items()}
        hidden = self._in_other_tabs()
        if hidden >= set(self.panels):
            hidden -= set(nested(page for pages in self._tabs for page in pages.children[:1]))
        return [stills.get(panel, panel.plot) for panel in self.panels if panel.plot and panel not in hidden]

    def _in_other_tabs(self) -> set[Any]:
        others = (page for pages in self._tabs for k, page in enumerate(pages.children) if k != pages.selected_index)
        return set(nested(others))

    def _show_parts(self, _: Any = None) -> None:
        hidden = self._in_other_tabs()
        for part in (*self.panels, *self._players):
            set_visible(part, not self._reasons_to_hide and part not in hidden)


def row(*children: Any, name: str = "") -> Any:
    """Children side by side, wrapping in a narrow window. `name` is a further class for the style sheet."""
    return stock.Box(children, classes=["amhf-row", *name.split()])


def column(*items: Any) -> Any:
    """Controls and panels, one run under another."""
    return stock.VBox(arranged(items), classes=["amhf-column"])


def grid(*controls: Any) -> Any:
    """Controls in as many equal columns as fit."""
    return stock.Box(controls, classes=["amhf-controls"])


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
    return stock.VBox(panels, layout={"flex": flex}, classes=["amhf-stack"])
