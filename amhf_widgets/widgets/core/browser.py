"""The little that runs in the page: the style sheet, downloads, and the guard on what is sent to the kernel."""

import os
import re
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

from . import frame

_CSS = (Path(__file__).parent / "style.css").read_text(encoding="utf-8")
LARGEST_UPLOAD = 10_000_000
"""Bytes. The server drops the connection at a message of 10 MiB, and this leaves room for the message's own fields."""

# anywidget asks the page for its own minor release, which a hub's server often lacks. These all run our script alike.
_RELEASES = re.sub(r"^~0\.(9|10|11)\..*", ">=0.9 <0.12", anywidget.AnyWidget._model_module_version.default_value)

# The page decides, by whether it has put its sign of a failed widget in the place of `Browser`. So there is no
# waiting for an answer that may only be slow, and each page that shows the widget is told the truth about itself.
_FAILURE_STYLE = """
.amhf > .amhf-failure, .amhf > :first-child:has(> .jupyter-widgets-error-widget) { display: none; }
.amhf > :first-child:has(> .jupyter-widgets-error-widget) + .amhf-failure { display: block; }
.amhf > .amhf-failure { border-left: 3px solid var(--jp-error-color1); padding: 3px 10px; }
"""


class Browser(anywidget.AnyWidget):
    """An unseen widget that brings the style sheet, hands files to the browser, and holds back what is too large.

    The bytes travel with the widget's messages, so a download works on Binder and under Voilà as well. Uploads are
    ipywidgets' own, so that they still work in a page that cannot run this.

    `on_refusal` is called with the name and size of a file that was not sent. Pasted text has no name.
    """

    _model_module_version = traitlets.Unicode(_RELEASES).tag(sync=True)
    _view_module_version = traitlets.Unicode(_RELEASES).tag(sync=True)
    limit = traitlets.Int(LARGEST_UPLOAD).tag(sync=True)
    owner = traitlets.Unicode().tag(sync=True)
    uploads = traitlets.List(traitlets.Unicode()).tag(sync=True)

    _css = _CSS
    _esm = """
    export default {
      async initialize({ model }) {
        const owner = await model.widget_manager.get_model(model.get("owner"));
        owner.on("msg:custom", ({ download }, buffers) => {
          if (!download) return;
          const link = document.createElement("a");
          link.href = URL.createObjectURL(new Blob(buffers));
          link.download = download;
          link.click();
          setTimeout(() => URL.revokeObjectURL(link.href), 60000);
        });
      },
      render({ model, el }) {
        el.style.display = "none";
        const hold = (event, name, size) => {
          if (size <= model.get("limit")) return;
          event.preventDefault();
          event.stopImmediatePropagation();
          model.send({ name, size });
        };
        const chosen = (event) => {
          const files = [...event.target.files];
          hold(event, files.map((file) => file.name).join(", "), files.reduce((sum, file) => sum + file.size, 0));
        };
        const inside = (event, selector) => event.target.closest?.(selector) && el.parentNode?.contains(event.target);
        const clicked = async (event) => {
          if (!inside(event, ".widget-upload")) return;
          // An upload's input is not in the document, so only its view can lead to it.
          for (const id of model.get("uploads")) {
            const { views } = await model.widget_manager.get_model(id);
            for (const view of Object.values(views)) (await view).fileInput.addEventListener("change", chosen, true);
          }
        };
        const pasted = (event) => {
          if (!inside(event, "input, textarea")) return;
          const text = event.target.value + event.clipboardData.getData("text");
          hold(event, "", new Blob([JSON.stringify(text)]).size);
        };
        const listening = new AbortController();
        document.addEventListener("click", clicked, { capture: true, signal: listening.signal });
        document.addEventListener("paste", pasted, { capture: true, signal: listening.signal });
        return () => listening.abort();
      },
    };
    """

    def __init__(self, owner: widgets.Widget, parts: Iterable[Any], on_refusal: Callable[[str, int], Any]) -> None:
        uploads = [part.model_id for part in frame.nested(parts) if isinstance(part, widgets.FileUpload)]
        super().__init__(owner=owner.model_id, uploads=uploads)
        # anywidget drops every message to a widget whose script took over two seconds to load, as in a busy page.
        self._send_to_page = owner.send
        self.on_msg(lambda _, content, __: on_refusal(content["name"], content["size"]))

    def download(self, name: str, content: bytes) -> None:
        """Save `content` in the user's download folder."""
        self._send_to_page({"download": name}, buffers=[content])


def failure_notice() -> list[widgets.HTML]:
    """To stand right after a `Browser`, and be seen only if the page cannot run it. Scripts and exports get none."""
    if frame.is_unattended() and "VOILA_BASE_URL" not in os.environ:
        return []
    text = (
        f"The download buttons do nothing here, because this page lacks anywidget {anywidget.__version__}, which the "
        f"kernel has. Run “pip install anywidget=={anywidget.__version__}” in the environment that Jupyter itself runs "
        "from (on a hub, ask its administrator), restart Jupyter and reload the page. Until then, write files from a "
        "notebook with savefig, save_data, experiment.save or amhf.save_stimulus, and open no file over "
        f"{LARGEST_UPLOAD / 1e6:g}\N{NO-BREAK SPACE}MB."
    )
    style = f"<style>{_CSS}{_FAILURE_STYLE}</style>"  # or a figure that is out of date would not be dimmed
    return [widgets.HTML(style + escape(text)).add_class("amhf-failure")]
