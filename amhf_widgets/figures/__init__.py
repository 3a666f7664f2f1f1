"""Plain descriptions of plots, and their Matplotlib form. Matplotlib is imported only when something is drawn."""

from .._support.display import renderers
from .results import draw_on_axes
from .summaries import bundle

renderers.update(notebook=bundle, axes=draw_on_axes)
