"""Reading XPPAUT's .ode files, with XPPAUT's meaning. Nothing in a file is ever run."""

from .reading import read_model

__all__ = ["read_model"]
