"""ipywidgets' controls and boxes, at one model each.

The stock ones open a `Layout` and a `Style` as well, and a page has to fetch every model when it is reopened. Ours take
their look from the style sheet, so they open those two only when something asks for them.
"""

from typing import Any

import ipywidgets as widgets
import traitlets

_LOOKS = ("layout", "style")


class Lean(widgets.DOMWidget):
    """To stand first among a widget's bases."""

    keys: Any

    @traitlets.default("keys")
    def _default_keys(self) -> list[str]:
        return [name for name in self.traits(sync=True) if name not in _LOOKS or self.trait_has_value(name)]

    @traitlets.observe(*_LOOKS, type=traitlets.All)  # type: ignore[arg-type]
    def _send_look(self, change: Any) -> None:
        if self.comm is not None and change.name not in self.keys:
            self.keys = [*self.keys, change.name]
            self.send_state(change.name)


def _lean(kind: type) -> Any:
    return type(kind.__name__, (Lean, kind), {})


Box = _lean(widgets.Box)
Button = _lean(widgets.Button)
Checkbox = _lean(widgets.Checkbox)
Dropdown = _lean(widgets.Dropdown)
FileUpload = _lean(widgets.FileUpload)
FloatLogSlider = _lean(widgets.FloatLogSlider)
FloatProgress = _lean(widgets.FloatProgress)
FloatText = _lean(widgets.FloatText)
HTML = _lean(widgets.HTML)
RadioButtons = _lean(widgets.RadioButtons)
Text = _lean(widgets.Text)
Textarea = _lean(widgets.Textarea)
VBox = _lean(widgets.VBox)
