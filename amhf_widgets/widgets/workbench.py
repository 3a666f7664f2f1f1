"""Every widget in one set of tabs."""

import os
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from .arnold_tongue import ArnoldTongueWidget
from .carrier import CarrierWidget
from .coordinated_reset import CoordinatedResetWidget
from .core.base import ExperimentWidget
from .core.display import Displayed, figure_in
from .core.linking import LinkedSettings
from .core.live_figure import LiveFigure
from .core.settings import OSCILLATOR, Settings
from .design import DesignWidget
from .drive import DriveWidget
from .ensemble import EnsembleWidget
from .envelope import EnvelopeWidget
from .experiment import Experiment, experiment_for
from .locking import LockingWidget
from .model import ModelWidget
from .phase_response import PhaseResponseWidget
from .power_curve import PowerCurveWidget

_TABS: dict[str, type[ExperimentWidget]] = {
    "Model": ModelWidget,
    "Response": PhaseResponseWidget,
    "Power": PowerCurveWidget,
    "Envelope": EnvelopeWidget,
    "Tongues": ArnoldTongueWidget,
    "Ensemble": EnsembleWidget,
    "Carrier": CarrierWidget,
    "Design": DesignWidget,
    "Locking": LockingWidget,  # shown first by the style sheet
    "Sites": CoordinatedResetWidget,
    "Drive": DriveWidget,
}


class Workbench(Displayed, widgets.Tab):
    """All the widgets on one experiment, in tabs. Only the tab in view computes.

    `result` and the exports are those of the tab in view.

    Parameters
    ----------
    experiment, **options
        The `Experiment` to follow, by default the paper's, and any of its settings, as for `ExperimentWidget`.
    selected_index
        The tab to open: from 0 for Model to 7 for Design, 8 for Locking, 9 for Sites, or 10 for Drive. By default
        it is the tab that the experiment was saved in, or else Model.

    Raises
    ------
    AmhfError
        If an option is unknown or has a bad value.

    Examples
    --------
    >>> import amhf_widgets as amhf
    >>> type(amhf.Workbench(selected_index=3).current).__name__
    'EnvelopeWidget'
    """

    selected_index: Any

    def __init__(self, experiment: Experiment | None = None, **options: Any) -> None:
        self.experiment = experiment_for(self, experiment, options)
        selected = options.pop("selected_index", None)
        super().__init__([kind(self.experiment) for kind in _TABS.values()], titles=tuple(_TABS), **options)
        self.add_class("amhf-workbench")
        self._linked = LinkedSettings(self, self.experiment, ["selected_index"], Settings)
        self._linked.take_settings(self._linked.saved_view())
        self.selected_index = self.selected_index if selected is None else selected
        self.observe(self._tab_changed, "selected_index")
        self.watch(self.experiment, (*OSCILLATOR, "views"), self._linked.note_view)
        self._tab_changed()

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

    def _tab_changed(self, _: Any = None) -> None:
        self._linked.note_view()
        for tab in self.children:
            if figure := figure_in(tab):
                figure.set_visible(tab is self.current)

    def _figure_in_view(self) -> LiveFigure:
        figure = figure_in(self.current)
        assert figure is not None  # a tab that is closed leaves `children`
        return figure

    def __repr__(self) -> str:
        return f"Workbench({self.experiment!r})"
