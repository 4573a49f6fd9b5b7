"""Rankings: parts by their importance, and parameters by their effect."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from symrel.errors import ModelError, Unsupported
from symrel.formats.loaded import LoadedModel
from symrel.model.distributions import Distribution
from symrel.model.inventory import by_name, missing_values
from symrel.model.node import Node
from symrel.numerics.evaluate import evaluate
from symrel.render.digits import largest_first
from symrel.reports.plots import lettering
from symrel.reports.plots.canvas import (
    COLOURS,
    add_legend,
    canvas,
    crowds_near_one,
    refuse_slips,
    set_scale,
    spans_decades,
    widen,
)
from symrel.studies.direction import COMPLEMENTS
from symrel.studies.question import (
    Evaluator,
    Question,
    one_answer,
    real,
    reals,
    require_parameters,
    several_numbers,
)

_MOST_BARS = 100
_HALVINGS = 40
_BLOCK = 256
# Inches that the bars and their labels need.
_BARS_WIDTH = 2.8


def importance(
    system: Node | LoadedModel,
    kind: str = "birnbaum",
    values: Mapping[Any, Any] | None = None,
    *,
    first: int = 15,
    xscale: str | None = None,
    ax: Any = None,
    **options: Any,
) -> Figure:
    """A bar for each of the `first` parts by importance. Other keywords are those of `symrel.importance`."""
    refuse_slips(importance, options)
    question = Question.of(system, "importance", values, {"kind": kind, **options})
    if question.options["of"] is not None:
        raise ModelError("importance bars compare all parts; leave out of=, or use curve() for one part")
    found = evaluate(question.system, "importance", question.values, **question.options)
    if not found:
        raise ModelError("the model has no parts to rank")
    ranked = largest_first(found)
    names = ranked[: _bar_count(first)]
    sizes = np.array([found[name] for name in names], dtype=float)
    finite = sizes[np.isfinite(sizes)]
    scale = xscale or ("log" if spans_decades(finite) else "linear")
    # An infinite bar runs past all others, and its label says why.
    beyond = (np.abs(finite).max(initial=0) or 1) * (4 if scale == "log" else 1.25)
    lengths = np.nan_to_num(sizes, posinf=beyond, neginf=-beyond)
    start = 10 ** math.floor(math.log10(lengths[lengths > 0].min(initial=beyond) / 1.5)) * (scale == "log")
    with canvas(ax, len(names)) as axes:
        bars = axes.barh(
            range(len(names)), np.where(lengths == 0, 0, lengths - start), 0.65, start, color=COLOURS[0]
        )
        for row, (bar, size, length) in enumerate(zip(bars, sizes, lengths, strict=True)):
            if np.isinf(size):
                bar.set(facecolor="white", edgecolor=COLOURS[0], hatch="////", linewidth=0.6)
            _beside(
                axes, "undefined" if np.isnan(size) else lettering.number(size), max(length, start), row, 1
            )
        set_scale(axes, "x", scale)
        if lengths.min() >= 0:
            axes.set_xlim(left=start)
        axes.set_xlabel(lettering.measure_title(question) + _share(len(names), len(ranked)))
        _name_rows(axes, [lettering.literal(name) for name in names])
        return axes.figure


@dataclass(frozen=True)
class _Swing:
    name: str
    ends: tuple[float, float]
    results: tuple[float, float]


def tornado(
    system: Node | LoadedModel,
    measure: str | Callable[..., Any],
    values: Mapping[Any, Any] | None = None,
    *,
    ranges: Mapping[Any, Any] | None = None,
    factor: float | None = None,
    first: int = 12,
    xscale: str | None = None,
    time_unit: str | None = None,
    ax: Any = None,
    **options: Any,
) -> Figure:
    """How far the measure moves as each parameter alone goes to a low and a high value, shown by its bar.

    `ranges` maps parameters to `(low, high)` or to a distribution, whose 5% and 95% quantiles are used; by
    default it is a loaded model's uncertainties. With neither, or with `factor`, each parameter but time and
    counts is divided and multiplied by that factor, 2 by default, as far as its domain allows.
    """
    refuse_slips(tornado, options)
    question = lettering.labelled(Question.of(system, measure, values, options), time_unit, None)
    if ranges is not None and factor is not None:
        raise ModelError("give ranges or a factor, not both")
    given = by_name(ranges)
    require_parameters([question], given)
    known = question.parameters
    if ranges is None and factor is None and isinstance(system, LoadedModel):
        given = {name: each for name, each in system.uncertainties.items() if name in known}
    means = {name: each.mean for name, each in given.items() if isinstance(each, Distribution)}
    base = {**means, **question.values}
    centre = evaluate(question.system, question.measure, base, **question.options)
    if isinstance(centre, Mapping):
        raise several_numbers(question)
    if not math.isfinite(centre):
        raise Unsupported(f"{question.measure} is {centre} at these values, so it has no tornado")
    names = list(given) or [x for x in known if x != "t" and x in base and x not in question.counts]
    if missing := [name for name in names if name not in base]:
        raise missing_values(missing, [])
    point = {name: real(base[name], f'the value of "{name}"') for name in names}
    size = real(2 if factor is None else factor, "the factor")
    if not 1 < size < math.inf:
        raise ModelError(f"the factor must be above 1, not {factor}")
    ends = {x: _ends(x, given[x]) if given else sorted((point[x] / size, point[x] * size)) for x in names}
    if not ends:
        raise ModelError("the model has no parameter to vary; write its rates as symbols, with values")
    swings = _swings(Evaluator(question, names), point, ends, strict=bool(given))
    swings.sort(key=lambda swing: -np.ptp([*swing.results, centre]))
    shown = swings[: _bar_count(first)]
    with canvas(ax, len(shown) + 1) as axes:
        _draw_tornado(axes, shown, centre, xscale, question.measure in COMPLEMENTS)
        title = lettering.with_unit(lettering.measure_title(question), question.unit())
        axes.set_xlabel(title + _share(len(shown), len(swings)))
        return axes.figure


def _ends(name: str, given: Any) -> list[float]:
    ends = (
        given.quantile([0.05, 0.95])
        if isinstance(given, Distribution)
        else reals(given, f'the range of "{name}"')
    )
    if len(ends) != 2:
        raise ModelError(f'the range of "{name}" must be (low, high) or a distribution', element=name)
    return sorted(ends.tolist())


def _swings(
    evaluator: Evaluator, point: Mapping[str, float], ends: Mapping[str, Sequence[float]], strict: bool
) -> list[_Swing]:
    names = evaluator.names
    centre = np.array([point[name] for name in names])
    moved = np.array([ends[name] for name in names]).ravel()
    results = np.full(len(moved), np.nan)
    for _ in range(_HALVINGS):
        waiting = np.flatnonzero(np.isnan(results))
        for rows in (waiting[first : first + _BLOCK] for first in range(0, len(waiting), _BLOCK)):
            columns = np.repeat(centre[:, None], len(rows), axis=1)
            columns[rows // 2, range(len(rows))] = moved[rows]
            answers = evaluator(*columns)
            if strict:
                evaluator.require_valid(list(columns), answers)
            results[rows] = one_answer(answers, evaluator.question, len(rows))
        # Past the domain, a probability is tried at 1, and anything else ever nearer to its own value.
        home, outside = centre.repeat(2), np.isnan(results)
        moved = np.where(outside, np.where((home <= 1) & (moved > 1), 1, (moved + home) / 2), moved)
    if not np.isfinite(results).all():
        name = names[int(np.argmin(np.isfinite(results))) // 2]
        raise Unsupported(
            f'{evaluator.question.measure} is not finite over the range of "{name}"; narrow it with ranges='
        )
    return [
        _Swing(name, (moved[2 * i], moved[2 * i + 1]), (results[2 * i], results[2 * i + 1]))
        for i, name in enumerate(names)
    ]


def _draw_tornado(axes: Any, swings: list[_Swing], centre: float, scale: str | None, is_chance: bool) -> None:
    results = np.array([swing.results for swing in swings])
    rows = np.arange(len(swings))
    # Where both ends move the result the same way, the two bars share the row.
    same_side = np.prod(np.sign(results - centre), axis=1) > 0
    handles = []
    for end, colour in enumerate((COLOURS[5], COLOURS[1])):
        places = rows + same_side * (end - 0.5) * 0.33
        handles.append(
            axes.barh(places, results[:, end] - centre, 0.65 - 0.33 * same_side, centre, color=colour)
        )
    for row, swing in enumerate(swings):
        low, high = np.argsort(swing.results, kind="stable")
        labels = [lettering.number(end) for end in swing.ends]
        if same_side[row]:
            side = 1 if swing.results[0] > centre else -1
            _beside(axes, ", ".join(labels), swing.results[high if side > 0 else low], row, side)
        else:
            _beside(axes, labels[low], swing.results[low], row, -1)
            _beside(axes, labels[high], swing.results[high], row, 1)
    axes.axvline(centre, color="black", linewidth=0.8)
    suited = (
        "logit"
        if is_chance and crowds_near_one(results)
        else "log"
        if spans_decades(results, 1.3)
        else "linear"
    )
    set_scale(axes, "x", scale or suited)
    axes.use_sticky_edges = False
    _name_rows(axes, [lettering.symbol(swing.name) for swing in swings])
    if (scale or suited) == "linear":
        # Only as many ticks as their digits leave room for, and none at values that cannot be.
        axes.locator_params(axis="x", nbins=4)
        limits, ticks = axes.get_xlim(), axes.get_xticks()
        possible = ((ticks >= 0) | (results.min() < 0)) & ((ticks <= 1) | (not is_chance))
        axes.set_xticks(ticks[possible])
        axes.set_xlim(limits)
    add_legend(axes, handles, ["low value", "high value"], above=True)


def _beside(axes: Any, text: str, x: float, row: int, side: int) -> None:
    align = "left" if side > 0 else "right"
    axes.annotate(
        text,
        (x, row),
        (2.5 * side, -0.5),
        textcoords="offset points",
        ha=align,
        va="center",
        size=7,
        in_layout=False,
        annotation_clip=False,
    )


def _name_rows(axes: Any, names: list[str]) -> None:
    """Name the bars, and make room for the names and for the labels at the bars' ends."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelsize=9)
    widen(axes, _BARS_WIDTH, max(label.get_window_extent().width for label in axes.get_yticklabels()))
    axes.figure.draw_without_rendering()
    for _ in range(4):
        areas = [note.get_window_extent().padded(4) for note in axes.texts]
        left, right = min(axes.bbox.x0, *(x.x0 for x in areas)), max(axes.bbox.x1, *(x.x1 for x in areas))
        wanted = axes.transData.inverted().transform([(left, 0), (right, 0)])[:, 0]
        axes.set_xlim(wanted[0] if left < axes.bbox.x0 - 2 else None, wanted[1])


def _bar_count(first: int) -> int:
    if not isinstance(first, int) or not 1 <= first <= _MOST_BARS:
        raise ModelError(f"first must be a whole number from 1 to {_MOST_BARS}, not {first!r}")
    return first


def _share(shown: int, total: int) -> str:
    return f", top {shown} of {total:,}" * (shown < total)
