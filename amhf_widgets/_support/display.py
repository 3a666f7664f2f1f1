"""The bases by which results show themselves. They import `figures` only when a picture is asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Displayed:
    """A result that shows itself when it ends a notebook's cell."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        from ..figures.display import bundle

        return bundle(self)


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
        from ..figures.pyplot import draw

        return draw(self, ax)
