"""A widget's figure, as the frame, the exports, the notebook's pictures and the workbench see it."""

from typing import Any

from .jobs import BackgroundAction
from .layout import Contents
from .refresh import Refresher


class LiveFigure:
    """The panels of one widget, in `contents`, together with the background work that fills them."""

    def __init__(self, title: str, refresher: Refresher, action: BackgroundAction) -> None:
        self.title, self.refresher, self.action = title, refresher, action
        self.contents = Contents([])  # until the frame has arranged the panels

    def result(self) -> Any:
        """Wait for the result of the present settings, and raise what computing it raised."""
        self.action.wait()
        return self.refresher.wait()

    def set_visible(self, visible: bool) -> None:
        """Say whether the figure can be seen. In a hidden tab it does no work and keeps no bqplot figure."""
        self.refresher.set_visible(visible)
        self.contents.set_visible(visible)

    def cancel(self) -> None:
        """Stop all work until the next request."""
        self.action.finish()
        self.refresher.cancel()

    def close(self) -> None:
        """Stop all work for good."""
        self.refresher.close()
        self.action.cancel()
