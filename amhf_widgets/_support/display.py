"""The base classes of results that show themselves in a notebook.

The drawing is done by `figures`, which knows every kind of result and so cannot be imported from here. It fills in
`renderers` when the package is imported.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

renderers: dict[str, Callable[..., Any]] = {}
"""Under "notebook", a function from a result to its MIME bundle. Under "axes", one that draws a result on Axes."""


class Displayed:
    """A result that shows itself when it ends a notebook's cell."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return renderers["notebook"](self)


class Plotted(Displayed):
    """A result that also has a picture."""

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw this result with Matplotlib.

        Parameters
        ----------
        ax
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.

        Raises
        ------
        AmhfError
            If `ax` is not one Axes.
        """
        return renderers["axes"](self, ax)
