"""The widgets, and the parts from which to build more."""

from ..figures.axes import Axis, phase_axis
from ..figures.series import Area, Line, Points, Rule
from . import theme
from .core.base import ExperimentWidget
from .core.settings import Settings
from .plots.panel import Panel

__all__ = ["Area", "Axis", "ExperimentWidget", "Line", "Panel", "Points", "Rule", "Settings", "phase_axis", "theme"]
