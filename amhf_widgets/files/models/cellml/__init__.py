"""Reading CellML 1.0, 1.1 and 2.0, through Myokit. Nothing in a file is ever run or fetched."""

from .reading import read_cellml

__all__ = ["read_cellml"]
