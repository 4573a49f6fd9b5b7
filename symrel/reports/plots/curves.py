"""Measures and expressions over time or a parameter."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from symrel.algebra.exact import exact, t
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.formats.loaded import LoadedModel
from symrel.markov.build import to_markov
from symrel.model.chain import MarkovChain
from symrel.model.inventory import by_name, checked_system, missing_values
from symrel.model.node import Node
from symrel.model.states import state_name
from symrel.numerics.lambdify import lambdify
from symrel.reports.plots import lettering
from symrel.reports.plots.canvas import (
    add_legend,
    canvas,
    crowds_near_one,
    line_style,
    refuse_slips,
    set_scale,
    spans_decades,
)
from symrel.studies.direction import COMPLEMENTS
from symrel.studies.question import (
    Evaluator,
    Floats,
    Question,
    headings,
    parameter_name,
    questions,
    real,
    reals,
    require_parameters,
    with_counts,
    with_values,
)

Model = Node | LoadedModel
Curve = tuple[str, Floats]

_POINTS = 241
_MOST_COUNTS = 60
_MOST_CURVES = 35
_MOST_KEYS = 10
_LOG_RATIO = 50
_SETTLED_SHARE = 0.05
# These settle at a steady state. Anything else over time is shown for as long as the system lives.
_SETTLING = ("point_availability", "point_unavailability", "state_probabilities")


def curve(
    system: Model | Mapping[str, Model],
    measures: Any = "reliability",
    values: Mapping[Any, Any] | None = None,
    *,
    over: Any = "t",
    span: Any = None,
    each: Mapping[Any, Any] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    time_unit: str | None = None,
    units: Mapping[Any, str] | None = None,
    ax: Any = None,
    **options: Any,
) -> Figure:
    """One measure or several over time or a parameter, for one system or a mapping of labels to systems.

    `span` is `(low, high)` or the points themselves. Without it, time runs to the value of `t`, or until
    little changes, and a parameter from a tenth to ten times its value. `each` gives a curve for each listed
    value of other parameters. A scale is "linear", "log" or "logit"; by default the values decide.
    """
    refuse_slips(curve, options)
    name = parameter_name(over)
    families = {key: reals(listed, f'the values of "{key}"') for key, listed in by_name(each).items()}
    if name in families:
        raise ModelError(f'"{name}" is on the horizontal axis, so it cannot be in each= too', element=name)
    models = system if isinstance(system, Mapping) else {"": system}
    total = len(models) * int(np.prod([len(listed) for listed in families.values()]))
    if not 0 < total <= _MOST_CURVES:
        raise TooLarge(f"a plot holds 1 to {_MOST_CURVES} curves, not {total:,}; use sweep() for a table")
    cases: list[tuple[list[str], Question]] = []
    for label, model in models.items():
        asked = [
            lettering.labelled(x, time_unit, units)
            for x in questions(model, measures, values, options, [name, *families])
        ]
        for title, question in zip(_titles(asked), asked, strict=True):
            for chosen in itertools.product(*families.values()):
                setting = dict(zip(families, map(float, chosen), strict=True))
                words = [
                    lettering.literal(str(label)),
                    title * (len(asked) > 1),
                    *(_setting(question, key, value) for key, value in setting.items()),
                ]
                cases.append((words, replace(question, values={**question.values, **setting})))
    asked = [question for _, question in cases]
    require_parameters(asked, [name, *families])
    points, xscale = _abscissa(asked, name, span, xscale)
    curves = [each for words, question in cases for each in _curves(question, name, points, words, span)]
    titles = list(dict.fromkeys(_titles(asked)))
    if len({question.time_power for question in asked}) > 1:
        raise ModelError(
            f"{' and '.join(titles[:2])} have different units; plot them one at a time".capitalize()
        )
    works = all(question.measure in COMPLEMENTS for question in asked)
    is_count = any(name in question.counts for question in asked)
    chances = {*COMPLEMENTS, *COMPLEMENTS.values()}
    common = "Probability" if all(question.measure in chances for question in asked) else "Value"
    with canvas(ax) as axes:
        _draw(axes, points, curves, xscale, yscale or _scale(curves, xscale, works), is_count)
        axes.set_xlabel(lettering.parameter_label(asked[0], name))
        axes.set_ylabel(lettering.with_unit(titles[0] if len(titles) == 1 else common, asked[0].unit()))
        return axes.figure


def states(system: Model, values: Mapping[Any, Any] | None = None, **options: Any) -> Figure:
    """The probability of each state over time, or of the ten likeliest. Keywords are those of `curve`."""
    system, given = with_values(system, values, [])
    node = system.system if isinstance(system, LoadedModel) else system
    checked_system(node)
    chain = node if isinstance(node, MarkovChain) else to_markov(with_counts(node, given))
    if isinstance(system, LoadedModel):
        return curve(replace(system, system=chain), "state_probabilities", **options)
    return curve(chain, "state_probabilities", given, **options)


def expressions(
    formulas: Any,
    over: Any,
    span: Any,
    values: Mapping[Any, Any] | None = None,
    *,
    xlabel: str | None = None,
    ylabel: str = "",
    xscale: str | None = None,
    yscale: str | None = None,
    ax: Any = None,
) -> Figure:
    """An expression, or a mapping of labels to expressions, against one symbol."""
    name, given = parameter_name(over), by_name(values)
    points, xscale = _spread(span, xscale, False)
    curves, varies = [], False
    for label, formula in (formulas if isinstance(formulas, Mapping) else {"": formulas}).items():
        expression = exact(formula, "what is plotted")
        symbols = sorted(expression.free_symbols, key=str)
        if missing := [x.name for x in symbols if x.name not in (name, *given)]:
            raise missing_values(missing, [name, *given])
        arguments = [
            points if x.name == name else real(given[x.name], f'the value of "{x.name}"') for x in symbols
        ]
        varies = varies or any(x.name == name for x in symbols)
        curves.append(
            (
                lettering.literal(str(label)),
                np.broadcast_to(lambdify(symbols, expression)(*arguments), points.shape),
            )
        )
    if not varies:
        raise ModelError(f'nothing that is plotted depends on "{name}"', element=name)
    with canvas(ax) as axes:
        _draw(axes, points, curves, xscale, yscale or _scale(curves, xscale, False), False)
        axes.set_xlabel(lettering.symbol(name) if xlabel is None else lettering.literal(xlabel, 80))
        axes.set_ylabel(lettering.literal(ylabel, 80))
        return axes.figure


def _titles(asked: Sequence[Question]) -> list[str]:
    """Each measure in words, or as it was asked for where the words would not tell two apart."""
    titles = [lettering.measure_title(question) for question in asked]
    written = headings(asked)
    return titles if len(set(titles)) == len(set(written)) else [lettering.literal(x, 60) for x in written]


def _setting(question: Question, name: str, value: float) -> str:
    unit = lettering.literal(question.unit(name))
    after = unit[1:] if unit.startswith("1/") else f" {unit}".rstrip()
    return f"{lettering.symbol(name)} = {lettering.number(value, 6)}{after}"


def _abscissa(asked: list[Question], name: str, span: Any, scale: str | None) -> tuple[Floats, str]:
    is_count = any(name in question.counts for question in asked)
    if span is not None:
        return _spread(span, scale, is_count)
    known = [real(x.values[name], f'the value of "{name}"') for x in asked if name in x.values]
    value = max((x for x in known if np.isfinite(x)), default=0.0)
    if name == "t":
        end = max(_time_shown(question, value) for question in asked)
        return _spread((end / 1000 if scale == "log" else 0, end), scale, False)
    if value <= 0:
        raise ModelError(f'give the span of "{name}", as (low, high)', element=name)
    return _spread((1, 2 * value) if is_count else (value / 10, value * 10), scale, is_count)


def _spread(span: Any, scale: str | None, is_count: bool) -> tuple[Floats, str]:
    points = reals(span, "the span")
    low, high = points.min(), points.max()
    if not (low < high and np.isfinite(high - low)):
        raise ModelError("the span must run from one finite value to another, as in (0, 8760)")
    scale = scale or ("log" if low > 0 and high >= _LOG_RATIO * low and not is_count else "linear")
    if scale == "log" and low <= 0:
        raise ModelError(f"a log scale needs a span above 0, but it starts at {low:g}")
    if len(points) > 2:
        return np.sort(points), scale
    filled = (np.geomspace if scale == "log" else np.linspace)(
        low, high, _MOST_COUNTS if is_count else _POINTS
    )
    return np.unique(np.clip(filled.round(), np.ceil(low), np.floor(high))) if is_count else filled, scale


def _time_shown(question: Question, given: float) -> float:
    """The given time, unless a steady state is reached so early that its approach could not be seen."""
    if not given:
        return _settling_time(question, np.logspace(-6, 12, 109))
    if question.measure in _SETTLING:
        with suppress(ModelError):
            if _SETTLED_SHARE * given > (settled := _settling_time(question, given * np.logspace(-8, 0, 49))):
                return settled
    return given


def _settling_time(question: Question, trials: Floats) -> float:
    """The time by which all but a hundredth of the change has happened."""
    if question.measure not in _SETTLING:
        question = replace(question, measure="reliability", options={"at": t})
    evaluator, times = Evaluator(question, ["t"]), np.append(0, trials)
    if question.measure == "reliability":
        # It only falls, so the search can stop once it is spent. Later times may be slow to integrate.
        decades = (10.0**power for power in range(-5, 12))
        end = next((x for x in decades if evaluator(np.array([x]))[None][0] < 1e-3), None)
        times = times if end is None else np.append(0, end * np.logspace(-3, 0.5, 22))
    ends = []
    for values in evaluator(times).values():
        finite = np.isfinite(values)
        if finite.any() and (change := np.ptp(values[finite])) > 0:
            ends.append(times[finite][np.abs(values[finite] - values[finite][-1]) > change / 100].max())
    if not ends or not 0 < max(ends) < times[-2]:
        raise ModelError("the model sets no scale of time; give the span, as (low, high), or a value for t")
    return float(MaxNLocator(5).tick_values(0, max(ends))[-1])


def _curves(question: Question, name: str, points: Floats, words: list[str], span: Any) -> list[Curve]:
    evaluator = Evaluator(question, [name])
    answers = evaluator(points)
    blank = all(np.isnan(values).all() for values in answers.values())
    # A span of our own choosing may leave the domain. The curve then ends where the domain does.
    if blank or (span is not None and name not in question.counts):
        evaluator.require_valid([points], answers)
    if blank:
        raise Unsupported(f"{question.measure} is not defined anywhere in this span of {name}")
    peaks = {key: np.abs(np.nan_to_num(values)).max() for key, values in answers.items()}
    largest = set(sorted(answers, key=lambda key: -peaks[key])[:_MOST_KEYS])
    curves = [
        (", ".join(filter(None, [*words, _key_label(key)])), values)
        for key, values in answers.items()
        if key in largest
    ]
    if rest := [values for key, values in answers.items() if key not in largest]:
        adds_up = question.measure in ("state_probabilities", "steady_state")
        label = f"{len(rest):,} others" + (" together" if adds_up else ", the largest")
        curves.append(
            (", ".join(filter(None, [*words, label])), (np.sum if adds_up else np.max)(rest, axis=0))
        )
    return curves


def _key_label(key: Any) -> str:
    name = "" if key is None else lettering.literal(state_name(key))
    return f"state {name}" if name.isdigit() else name


def _scale(curves: list[Curve], xscale: str, is_chance_of_working: bool) -> str:
    # The first tenth is left out, since whatever starts from zero spans any number of decades there.
    values = np.array([ys[len(ys) // 10 :] for _, ys in curves])
    if is_chance_of_working:
        whole = np.array([ys for _, ys in curves])
        return "logit" if crowds_near_one(whole) and np.nanmin(whole) > 0.5 else "linear"
    if xscale == "log":
        return "log" if spans_decades(values, 1.5) else "linear"
    known = np.nan_to_num(values, posinf=0)
    # A dying tail needs no log scale. A curve that never leaves the axis does, and so does a steep rise.
    rising = known[known.argmax(axis=1) == known.shape[1] - 1]
    helps = spans_decades(known.max(axis=1)) or any(spans_decades(each, 2.5) for each in rising)
    return "log" if helps and known.min() >= 0 else "linear"


def _draw(axes: Any, points: Floats, curves: list[Curve], xscale: str, yscale: str, is_count: bool) -> None:
    marks = {"marker": "o", "markersize": 3} if is_count or len(points) <= 20 else {}
    first = len(axes.lines)
    lines = [axes.plot(points, ys, **line_style(first + i), **marks)[0] for i, (_, ys) in enumerate(curves)]
    set_scale(axes, "x", xscale)
    set_scale(axes, "y", yscale)
    axes.margins(x=0.03 if marks else 0)
    if is_count and xscale == "linear":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    values = np.array([ys for _, ys in curves])
    finite = values[np.isfinite(values)]
    if yscale == "linear" and finite.size and 0 <= finite.min() < finite.max() / 10:
        axes.set_ylim(bottom=0)
    elif yscale == "linear" and finite.size and np.ptp(finite) <= 1e-9 * abs(finite.max()) and finite.max():
        # Rounding noise on a constant would otherwise fill the axes.
        axes.set_ylim(sorted((0, 2 * finite.max())))
    if any(label for label, _ in curves):
        add_legend(axes, lines, [label for label, _ in curves])
