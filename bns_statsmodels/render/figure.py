"""The class of the figures that the package makes. Importing this imports matplotlib."""

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure


class ShownOnce(Figure):
    """A figure that a notebook shows only once when it is the value of a cell.

    A notebook shows a cell's value, and then every figure that is still open. So this figure closes
    itself when it is shown as a value.
    """

    def _repr_html_(self) -> str | None:
        """Return matplotlib's HTML for the figure, if any, after closing it in a notebook."""
        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return super()._repr_html_()
