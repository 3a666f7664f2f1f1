"""Handling a widget's controls from Python, as the browser would."""

import datetime

import ipywidgets

import amhf_widgets as amhf
from amhf_widgets.widgets.core.display import figure_in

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
    return figure_in(widget).contents.plots()


def series(widget, label):
    return next(item for panel in widget.panels for item in panel.series if item.label == label)


def upload(widget, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    control(widget, "Open a file").value = [file | {"last_modified": datetime.datetime.now()}]
