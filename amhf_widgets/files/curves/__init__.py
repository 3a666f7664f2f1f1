"""Reading a PRC from a table, as people really save it."""

from .cells import MARKS, SEPARATORS
from .load import load_curve, read_curve
from .phases import UNITS
from .titles import titled_time_unit

__all__ = ["MARKS", "SEPARATORS", "UNITS", "load_curve", "read_curve", "titled_time_unit"]
