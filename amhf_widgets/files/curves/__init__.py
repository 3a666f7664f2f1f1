"""Reading a PRC from a table, as people really save it."""

from .cells import MARKS, SEPARATORS
from .load import load_curve, load_curves, read_curve, read_curves
from .phases import UNITS
from .titles import titled_time_unit

__all__ = ["MARKS", "SEPARATORS", "UNITS", "load_curve", "load_curves", "read_curve", "read_curves", "titled_time_unit"]
