"""ipywidgets' stock controls and boxes, made cheap enough for a page to hold hundreds of them."""

import contextlib
import re
import threading
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets

_LOOKS = ("layout", "style")
_PLAIN = {str, int, float, bool, type(None)}
_batch = threading.local()  # not a context variable, which callbacks that are scheduled during a batch would inherit

# anywidget asks the page for its own minor release, which a hub's server often lacks. Any of these runs our scripts.
_ASKED = anywidget.AnyWidget.class_traits()["_model_module_version"].default_value
_RELEASES = re.sub(r"^~0\.(9|10|11)\..*", ">=0.9 <0.12", _ASKED)


def widget_tree(root: widgets.Widget, skip: Iterable[widgets.Widget] = ()) -> list[widgets.Widget]:
    """`root` and all the layouts, children, marks and scales in it, apart from `skip`. Parts precede their holders."""
    seen, found = set(skip), []

    def visit(value: Any) -> None:
        if isinstance(value, list | tuple | dict):
            for item in value.values() if isinstance(value, dict) else value:
                if type(item) not in _PLAIN:
                    visit(item)
        elif isinstance(value, widgets.Widget) and value not in seen:
            seen.add(value)
            visit([getattr(value, key) for key in value.keys])
            found.append(value)

    visit(root)
    return found


def nested(items: Iterable[Any]) -> Iterator[Any]:
    """The items, and all that the boxes among them hold."""
    for item in items:
        yield item
        yield from nested(getattr(item, "children", ()))


def dispose(root: widgets.Widget, keep: Iterable[widgets.Widget] = ()) -> None:
    """Close `root` and its parts, apart from those in `keep`. ipywidgets' `close` leaves the parts open."""
    for widget in reversed(widget_tree(root, keep)):
        widget.close()
        widget.unobserve_all()


class Batched(widgets.Widget):
    """A widget whose changes can travel to the page together with those of others."""

    def send_state(self, key: Any = None) -> None:
        """Send these traits to the page, unless a batch takes them."""
        take = getattr(_batch, "take", None)
        if not (take and key and take(self, self.get_state(key))):
            super().send_state(key)


@contextlib.contextmanager
def batch(root: widgets.Widget) -> Iterator[None]:
    """Like `hold_sync`, but for all `Batched` widgets, whose changes `browser.js` gets as one message to `root`.

    The page would otherwise paint half-changed figures between a dozen messages, which makes a slider a third slower.
    """
    held: list[tuple[widgets.Widget, dict[str, Any]]] = []

    def send() -> None:
        buffers: list[Any] = []
        states = [(part.model_id, _without_bytes(state, buffers)) for part, state in held if part.comm is not None]
        held.clear()
        if states:
            root.send({"states": states}, buffers)

    def take(part: widgets.Widget, state: dict[str, Any]) -> bool:
        links = (part.trait_metadata(key, "to_json") is widgets.widget_serialization["to_json"] for key in state)
        if not any(links):
            held.append((part, state))
            return True
        send()  # any other change, such as one of children or marks, goes by itself after all that came before it
        return False

    outer, _batch.take = getattr(_batch, "take", None), take
    try:
        yield
    finally:
        _batch.take = outer
        send()


def _without_bytes(value: Any, buffers: list[Any]) -> Any:
    """The value, with its binary parts moved to `buffers` and their indices in their places."""
    if isinstance(value, bytes | memoryview):
        buffers.append(value)
        return {"amhf_buffer": len(buffers) - 1}
    if isinstance(value, dict):
        return {key: _without_bytes(item, buffers) for key, item in value.items()}
    return [_without_bytes(item, buffers) for item in value] if isinstance(value, list | tuple) else value


class Unstyled(Batched, widgets.DOMWidget):
    """A mixin for a widget that takes its look from the style sheet, through its CSS `classes`.

    A stock widget also opens a `Layout` and a `Style`, which triples the models that a reopened page must fetch. This
    one opens them only when they are used. It must come first among a widget's bases.
    """

    keys: Any

    def __init__(self, *arguments: Any, classes: Iterable[str] = (), **options: Any) -> None:
        self._lasting_id = uuid.uuid4().hex
        for name in classes:
            self.add_class(name)
        super().__init__(*arguments, model_id=self._lasting_id, **options)

    @property
    def model_id(self) -> str:
        """The name of its model in the page. It outlasts `close`, so that a box which still holds it has a state."""
        return self._lasting_id

    @traitlets.default("keys")
    def _keys_in_use(self) -> list[str]:
        return [name for name in self.traits(sync=True) if name not in _LOOKS or self.trait_has_value(name)]

    @traitlets.observe(*_LOOKS, type=traitlets.All)  # type: ignore[arg-type]
    def _send_look(self, change: Any) -> None:
        if self.trait_has_value("keys") and change.name not in self.keys:
            self.keys = [*self.keys, change.name]
            self.send_state(change.name)


def mixed(mixin: type, kind: type) -> Any:
    """A subclass of the stock widget `kind`, under the same name."""
    return type(kind.__name__, (mixin, kind), {})


Box = mixed(Unstyled, widgets.Box)
Button = mixed(Unstyled, widgets.Button)
Checkbox = mixed(Unstyled, widgets.Checkbox)
Dropdown = mixed(Unstyled, widgets.Dropdown)
FileUpload = mixed(Unstyled, widgets.FileUpload)
FloatProgress = mixed(Unstyled, widgets.FloatProgress)
FloatText = mixed(Unstyled, widgets.FloatText)
HTML = mixed(Unstyled, widgets.HTML)
RadioButtons = mixed(Unstyled, widgets.RadioButtons)
Tab = mixed(Unstyled, widgets.Tab)
Text = mixed(Unstyled, widgets.Text)
Textarea = mixed(Unstyled, widgets.Textarea)
VBox = mixed(Unstyled, widgets.VBox)


def source(*paths: str) -> str:
    """The joined text of these scripts or style sheets in the widgets' folder."""
    return "\n".join((Path(__file__).parents[1] / path).read_text(encoding="utf-8") for path in paths)


class Script(Unstyled, anywidget.AnyWidget):
    """A script in the page that works for another widget, its `owner`.

    anywidget drops every message to a widget whose script took over two seconds to load, as in a busy page. So all
    that the kernel sends later goes to the owner.
    """

    _model_module_version = traitlets.Unicode(_RELEASES).tag(sync=True)
    _view_module_version = traitlets.Unicode(_RELEASES).tag(sync=True)
    owner = traitlets.Unicode().tag(sync=True)
