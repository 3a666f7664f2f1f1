"""Handling a widget's controls from Python, as the browser would."""

import csv
import datetime
import io
from unittest import mock

import comm
import ipywidgets

import amhf_widgets as amhf
from amhf_widgets.widgets.core.notebook import figure_of

FIGURES = [
    amhf.LockingWidget,
    amhf.PhaseResponseWidget,
    amhf.PowerCurveWidget,
    amhf.EnvelopeWidget,
    amhf.ArnoldTongueWidget,
    amhf.EnsembleWidget,
]
WIDGETS = [
    *FIGURES,
    amhf.ModelWidget,
    amhf.CarrierWidget,
    amhf.DesignWidget,
    amhf.CoordinatedResetWidget,
    amhf.DriveWidget,
    amhf.PhasePlaneWidget,
    amhf.RecordingWidget,
]
WITHOUT_CARRIER = [
    amhf.ModelWidget,
    amhf.PhaseResponseWidget,
    amhf.DriveWidget,
    amhf.PhasePlaneWidget,
    amhf.RecordingWidget,
]


def small(**settings):
    """An experiment whose ensemble is quick."""
    return amhf.Experiment(**{"oscillators": 16, "free_periods": 3, "periods": 6} | settings)


def descendants(widget):
    for child in getattr(widget, "children", ()):
        yield child
        yield from descendants(child)


def control(widget, label):
    return next(part for part in descendants(widget) if getattr(part, "description", None) == label)


def text(widget):
    return " ".join(part.value for part in descendants(widget) if isinstance(part, ipywidgets.HTML))


def plots(widget):
    """What a picture of the widget would show."""
    return figure_of(widget).plots()


def series(widget, label):
    return next(item for panel in widget.panels for item in panel.series if item.label == label)


def upload(widget, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    control(widget, "Open a file").value = [file | {"last_modified": datetime.datetime.now()}]


def editor(widget):
    return next(part for part in descendants(widget) if isinstance(part, ipywidgets.Textarea))


def report(widget, **event):
    """As the script in the page does."""
    script = next(part for part in descendants(widget) if hasattr(part, "downloads"))
    script.comm.handle_msg({"content": {"data": {"method": "custom", "content": event}}, "buffers": []})


def has_class(widget, name):
    return name in widget.get_state()["_dom_classes"]


def models():
    """The ids of all the open widget models."""
    return set(comm.get_comm_manager().comms)


def type_in(widget, label, typed):
    """Into the readout of a slider."""
    report(widget, slider=control(widget, label).model_id, text=typed)


def download(widget, what):
    """The content of a file from the menu, by its suffix, or of the "stimulus". It is None if that is refused."""
    with mock.patch.object(widget, "download") as saved:
        control(widget, "Download the stimulus").click() if what == "stimulus" else report(widget, download=what)
    return saved.call_args[0][1] if saved.called else None


def rows(widget):
    """Those of the downloaded table."""
    assert widget.result is not None
    return list(csv.DictReader(io.StringIO(download(widget, "csv").decode("utf-8-sig"))))
