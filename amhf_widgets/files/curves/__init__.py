"""Reading an effective PRC from a table, as people really save it."""

from .load import check_option, load_curve, read_curve

__all__ = ["check_option", "load_curve", "read_curve"]
