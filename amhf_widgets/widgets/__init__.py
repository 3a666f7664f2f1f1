"""The widgets, and the parts from which to build more."""

from ..figures import theme
from ..figures.plot import Area, Axis, Line, Points, Rule, phase_axis
from .core.base import ExperimentWidget
from .core.settings import Settings
from .plots.panel import Panel

__all__ = ["Area", "Axis", "ExperimentWidget", "Line", "Panel", "Points", "Rule", "Settings", "phase_axis", "theme"]
