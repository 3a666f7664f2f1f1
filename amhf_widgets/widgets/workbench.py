"""Every widget in one set of tabs."""

import os
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from .._support import checks as check
from .arnold_tongue import ArnoldTongueWidget
from .carrier import CarrierWidget
from .coordinated_reset import CoordinatedResetWidget
from .core.base import ExperimentWidget
from .core.layout import LiveFigure, follow_tab
from .core.notebook import Displayed, figure_of
from .core.settings import OSCILLATOR
from .core.traits import Setting
from .core.views import View
from .design import DesignWidget
from .drive import DriveWidget
from .ensemble import EnsembleWidget
from .envelope import EnvelopeWidget
from .experiment import Experiment, experiment_for
from .locking import LockingWidget
from .model import ModelWidget
from .phase_plane import PhasePlaneWidget
from .phase_response import PhaseResponseWidget
from .power_curve import PowerCurveWidget
from .recording import RecordingWidget

_TABS: dict[str, type[ExperimentWidget]] = {
    "Locking": LockingWidget,
    "Model": ModelWidget,
    "Response": PhaseResponseWidget,
    "Power": PowerCurveWidget,
    "Envelope": EnvelopeWidget,
    "Tongues": ArnoldTongueWidget,
    "Ensemble": EnsembleWidget,
    "Carrier": CarrierWidget,
    "Design": DesignWidget,
    "Sites": CoordinatedResetWidget,
    "Drive": DriveWidget,
    "Cells": RecordingWidget,
    "Plane": PhasePlaneWidget,
}


class Workbench(Displayed, widgets.Tab):
    """All the widgets on one experiment, in tabs. Only the tab in view computes.

    `result` and the exports are those of the tab in view.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    tab
        The title of the tab in view, such as ``"Locking"``. By default it is the tab that the experiment was saved in,
        or else ``"Model"``. `selected_index` counts the same tabs from the left.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> type(amhf.Workbench(tab="Envelope").current).__name__
    'EnvelopeWidget'
    """

    selected_index: Any
    tab = Setting("Model", check.choice, tuple(_TABS))

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self.experiment = experiment_for(self, experiment, options)
        selected, pages = options.pop("selected_index", None), [kind(self.experiment) for kind in _TABS.values()]
        super().__init__(pages, titles=tuple(_TABS), classes=["amhf-workbench"], **options)
        self._own_view = View(self, self.experiment)
        self._own_view.take_settings(self._own_view.saved_view(), given=options)
        follow_tab(self, self)
        self.selected_index = self.selected_index if selected is None else selected
        self.watch(self, "tab", self._show_tab)
        self.watch(self.experiment, (*OSCILLATOR, "views"), self._own_view.note_view)
        self._show_tab()

    @property
    def current(self) -> ExperimentWidget:
        """The widget in view."""
        return self.children[self.selected_index or 0]

    @property
    def result(self) -> Any:
        """The result of the widget in view."""
        return self.current.result

    def savefig(self, path: str | os.PathLike[str], dpi: int = 300) -> Path:
        """Save the figure in view. The parameters, result and refusals are those of `ExperimentWidget.savefig`."""
        return self.current.savefig(path, dpi)

    def save_data(self, path: str | os.PathLike[str]) -> Path:
        """Save the data in view. The parameters, result and refusals are those of `ExperimentWidget.save_data`."""
        return self.current.save_data(path)

    def code(self) -> str:
        """Python that reproduces the figure in view."""
        return self.current.code()

    def _show_tab(self) -> None:
        self._own_view.note_view()
        for page in self.children:
            figure_of(page).hide("in another tab", page is not self.current)

    def _set_away(self, is_away: bool) -> None:
        """Each tab is put away by itself."""

    @property
    def _live_figure(self) -> LiveFigure:  # type: ignore[override]
        return figure_of(self.current)

    def __repr__(self) -> str:
        return f"Workbench({self.experiment!r})"
