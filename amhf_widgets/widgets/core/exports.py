"""What a widget can be saved as: a picture, a table of its data, Python code, or its whole experiment."""

import os
from pathlib import Path
from typing import Any

from ..._support import checks as check
from ..._support.atomic import write_atomically
from ...errors import AmhfError
from ...figures import static
from ...files import experiments
from ..experiment import changed_settings
from ..plots.table import table
from .linking import LinkedSettings
from .live_figure import LiveFigure
from .python_code import script

DOWNLOADS = [
    ("png", "PNG", "The figure, for slides"),
    ("svg", "SVG", "The figure, to edit"),
    ("pdf", "PDF", "The figure, for print"),
    ("csv", "CSV", "The plotted data"),
    ("py", "Python", "Code that reproduces this view"),
    ("json", "Experiment", "All your work, to bring back with “Open a file”"),
]
"""The suffix, the name and the description of each entry in the download menu."""


class Exporter:
    """Makes the files of one widget, whose class is `kind`."""

    def __init__(self, kind: type, settings: LinkedSettings[Any], figure: LiveFigure) -> None:
        self._kind, self._settings, self._figure = kind, settings, figure

    def save_figure(self, path: str | os.PathLike[str], dpi: int) -> Path:
        suffix = check.choice("The suffix of path", Path(path).suffix.lower().lstrip("."), ("png", "svg", "pdf"))
        return write_atomically(path, self._render(suffix, check.whole("dpi", dpi, 10, 2400)))

    def save_data(self, path: str | os.PathLike[str]) -> Path:
        return write_atomically(path, self._render("csv"))

    def code(self) -> str:
        defaults = self._settings.own_defaults()
        own = {key: value for key, value in self._settings.values()[1].items() if value != defaults[key]}
        return script(self._kind, changed_settings(self._settings.experiment), own, self._settings.zooms())

    def file(self, suffix: str) -> tuple[str, bytes]:
        """The name and content of one of the `DOWNLOADS`. It never waits, since that would freeze the page."""
        if suffix == "json":
            self._settings.note_view()  # another widget of this class may have been the last to do so
            experiment = self._settings.experiment
            return "experiment.json", experiments.encode(experiment.values(), experiment.views)
        if suffix != "py" and not self._figure.refresher.is_current:
            raise AmhfError("The figure is out of date. Download it once it has been computed.")
        name = f"{self._kind.__name__.removesuffix('Widget')}.{suffix}"
        return name, self.code().encode() if suffix == "py" else self._render(suffix)

    def _render(self, suffix: str, dpi: int = 300) -> bytes:
        self._figure.result()
        plots = self._figure.contents.plots()
        return table(plots) if suffix == "csv" else static.picture(plots, suffix, dpi)
