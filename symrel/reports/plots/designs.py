"""The trade between cost and a measure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from symrel.errors import ModelError
from symrel.formats.units import unit_text
from symrel.measures.base import find_measure
from symrel.reports.plots import lettering
from symrel.reports.plots.canvas import COLOURS, add_legend, canvas, crowds_near_one, set_scale, spans_decades
from symrel.studies.design import Design, DesignSearch
from symrel.studies.direction import COMPLEMENTS

_MOST_DOTS_AS_VECTORS = 3000
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": "0.4", "shrinkA": 0, "shrinkB": 2, "patchA": None}


def front(
    search: DesignSearch,
    *,
    xlabel: str = "Cost",
    yscale: str | None = None,
    time_unit: str | None = None,
    ax: Any = None,
) -> Figure:
    """All designs of a `design_search`, its front, its target and its best design."""
    if not isinstance(search, DesignSearch):
        raise ModelError(f"front takes the result of design_search(), not a {type(search).__name__}")
    costs, values = _points(search.designs)
    leading, best, measure = search.front, search.best, find_measure(search.measure)
    near_one = measure.name in COMPLEMENTS and crowds_near_one(values)
    with canvas(ax) as axes:
        many = len(costs) > _MOST_DOTS_AS_VECTORS
        shown = {
            "other designs": axes.plot(
                costs, values, "o", color="0.75", markersize=2.5, mew=0, rasterized=many
            ),
            "front": axes.plot(
                *_points(leading), "o-", color=COLOURS[0], markersize=3.5, drawstyle="steps-post"
            ),
        }
        if search.target is not None:
            shown["target"] = [axes.axhline(search.target, color=COLOURS[1], linestyle="--", linewidth=0.9)]
        if best is not None:
            shown["chosen"] = axes.plot(
                best.cost, best.value, "o", color=COLOURS[1], mfc="none", markersize=8
            )
        set_scale(
            axes, "y", yscale or ("logit" if near_one else "log" if spans_decades(values) else "linear")
        )
        axes.margins(0.14, 0.1)
        axes.set_xlabel(lettering.literal(xlabel, 80))
        power = None if measure.name == "moment" else measure.time_power(leading[0].system)
        axes.set_ylabel(lettering.with_unit(measure.title, unit_text(time_unit, power)))
        add_legend(axes, [lines[0] for lines in shown.values()], list(shown), above=True)
        _label(axes, sorted(leading, key=lambda design: design is not best), search.maximize)
        return axes.figure


def _points(designs: Any) -> Any:
    return np.array([(design.cost, design.value) for design in designs]).T


def _label(axes: Any, designs: list[Design], maximize: bool) -> None:
    """Label each design on the empty side of the front, or else on the other, where it covers nothing."""
    axes.figure.draw_without_rendering()
    frame = axes.get_window_extent()
    taken: list[Any] = []
    lines = [line.get_transform().transform_path(line.get_path()) for line in axes.lines[1:]]
    upward = 1 if maximize else -1
    for design in designs[:60]:
        for side in (-1, 1):
            rise = -side * upward
            note = axes.annotate(
                lettering.literal(design.label, 48),
                (design.cost, design.value),
                (7 * side, 5 * rise),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="bottom" if rise > 0 else "top",
                size=7,
                in_layout=False,
                arrowprops={**_LEADER, "relpos": (side < 0, rise < 0)},
            )
            note.get_window_extent()  # Places the text, and would include its leader.
            area = Text.get_window_extent(note)
            covers = area.count_overlaps(taken) or any(x.intersects_bbox(area, filled=False) for x in lines)
            if frame.x0 <= area.x0 and area.x1 <= frame.x1 and area.y1 <= frame.y1 and not covers:
                taken.append(area)
                break
            note.remove()
