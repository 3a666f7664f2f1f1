"""Reading an effective PRC from a table, as people really save it."""

from .load import load_curve, read_curve

__all__ = ["load_curve", "read_curve"]
