"""Showing a widget in a notebook, with a picture for readers who have no kernel."""

import base64
from typing import Any

import ipywidgets as widgets

from ...figures import static
from .frame import is_unattended

_LIVE_WAIT_SECONDS = 1.5


class Displayed(widgets.Widget):
    """A widget that leaves a picture of itself in the notebook."""

    def _in_view(self) -> Any:
        """The `ExperimentWidget` whose figure is on show."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        bundle, shown = super()._repr_mimebundle_(**options), self._in_view()
        if shown.panels and shown._refresher.settle(None if is_unattended() else _LIVE_WAIT_SECONDS):
            bundle["image/png"] = base64.b64encode(static.picture(shown._plots(), "png", 110)).decode()
        return bundle
