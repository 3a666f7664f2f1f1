"""Whether a page that has been reopened is still fetching the widgets, during which none may open or close.

While the kernel is busy, a page lists the models and asks for them one by one. It waits for ever if one is closed in
between, and a model that is opened meanwhile cannot find those that it refers to.
"""

import time
from typing import Any

import ipywidgets as widgets

_PATIENCE_SECONDS = 90.0


def latest_page() -> Any:
    """Something that changes whenever a page starts to fetch the widgets."""
    return widgets.Widget._control_comm  # noqa: SLF001 (ipywidgets has no event for it)


class _Loading:
    def __init__(self) -> None:
        self._page: Any = None
        # None until a page has said that it is done, since only then can the next be expected to.
        self._deadline: float | None = None

    def is_under_way(self) -> bool:
        if self._deadline is not None and self._page is not latest_page():
            self._page, self._deadline = latest_page(), time.monotonic() + _PATIENCE_SECONDS
        return time.monotonic() < (self._deadline or 0.0)

    def finish(self) -> None:
        self._page, self._deadline = latest_page(), 0.0


loading = _Loading()
