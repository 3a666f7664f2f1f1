"""Reading SBML Levels 2 and 3, through libSBML. Nothing in a file is ever run or fetched."""

from .reading import read_sbml

__all__ = ["read_sbml"]
