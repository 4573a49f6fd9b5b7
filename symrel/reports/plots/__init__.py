"""Plots of measures. Each function returns a Matplotlib figure, and none touches pyplot.

`ax=` draws into axes of your own. `time_unit=` and `units=` label the axes of a model built in Python.
"""

from symrel.errors import Unsupported

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise Unsupported("plots need Matplotlib; install it with: pip install matplotlib") from error

from symrel.reports.plots.bars import importance, tornado
from symrel.reports.plots.canvas import save
from symrel.reports.plots.curves import curve, expressions, states
from symrel.reports.plots.designs import front

__all__ = ["curve", "expressions", "front", "importance", "save", "states", "tornado"]
