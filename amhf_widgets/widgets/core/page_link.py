"""The kernel's link to each open page. It needs no output, so it runs even when every output has failed."""

import time
import uuid
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets
import traitlets

from .browser import Script, source
from .bundles import readers


class PageLink(Script):
    """Runs `page_link.js`, and carries the `bundles`.

    `on_restored` is called when a page has built its models, with the time of the states that it built them from.
    `on_views` is called with a model's id and the number of its views, by each page that answers `count_views`.
    `on_closed` is called when a page is closed or reloaded.
    """

    _esm = source("core/page_link.js")
    # The time at which a page fetched the states. It is 0 for the page that saw this open, which has missed nothing.
    clock = traitlets.Float().tag(sync=True, to_json=lambda _, link: time.monotonic() if link.comm else 0)

    def __init__(
        self, on_restored: Callable[[float], Any], on_views: Callable[[str, int], Any], on_closed: Callable[[], Any]
    ) -> None:
        name = uuid.uuid4().hex
        super().__init__(model_id=name, owner=name)  # a script is not told the id of its own model

        def heard(_: Any, content: dict[str, Any], __: Any) -> None:
            if "since" in content:
                readers.welcome(self)
                on_restored(content["since"])
            elif "closed" in content:
                on_closed()
            else:
                on_views(content["id"], content["views"])

        self.on_msg(heard)

    def count_views(self, asked: Iterable[widgets.Widget]) -> None:
        """Ask every page that is still open how many views it has of these."""
        self.send({"amhf_views": [widget.model_id for widget in asked]})
