"""One measure of one model with some parameters left to vary: what every study and plot starts from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symrel.algebra.exact import exact
from symrel.errors import ModelError, TooLarge, suggestion
from symrel.formats.loaded import LoadedModel
from symrel.formats.units import unit_text
from symrel.measures.base import find_measure
from symrel.measures.requests import measure_requests
from symrel.model.inventory import by_name, checked_system, inventory
from symrel.model.node import Node
from symrel.numerics.compile import compile
from symrel.numerics.job import MeasureJob

Floats = NDArray[np.float64]
# Arrays by the keys of a measure's dict, or under None for a measure that is one number.
Answers = dict[Hashable, Floats]

# The options of measures that may vary like parameters.
_NUMERIC_OPTIONS = ("at", "interval", "order")
_LONGEST_RANGE = 10**7


@dataclass(frozen=True)
class Question:
    system: Node
    measure: str
    options: Mapping[str, Any]
    values: Mapping[str, Any]
    time_unit: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    uncertainties: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(
        model: Node | LoadedModel,
        measure: str | Callable[..., Any],
        values: Mapping[Any, Any] | None,
        options: Mapping[str, Any],
        varied: Collection[str] = (),
    ) -> Question:
        """`values` change a loaded model as in `load`. An option such as `interval` may be `varied`."""
        model, given = with_values(model, values, [options])
        return _question(model, measure, given, options, varied)

    @property
    def parameters(self) -> list[str]:
        """The names that the measure can depend on. Time is among them if the measure is taken at a time."""
        names = [symbol.name for symbol in _option_symbols(self.options)]
        return list(dict.fromkeys([*inventory(self.system).symbols, *names]))

    @property
    def counts(self) -> set[str]:
        return {symbol.name for symbol in inventory(self.system).counts}

    def check(self, point: Mapping[str, float]) -> None:
        """Raise `ModelError` if this point puts anything outside its domain."""
        MeasureJob(self.system, self.measure, self.options).numbers({**self.values, **point})

    @property
    def time_power(self) -> Any:
        return find_measure(self.measure).time_power(self.system, **self.options)

    def unit(self, name: str | None = None) -> str:
        """The unit of a parameter, or without a name that of the measure; empty if there is none."""
        if name is None:
            return unit_text(self.time_unit, self.time_power)
        if name in self.units:
            return self.units[name]
        times = [getattr(self.options.get(option), "name", None) for option in ("at", "interval")]
        parts = inventory(self.system).parts.values()
        rates = (
            getattr(getattr(part, key, None), "name", None) for part in parts for key in ("rate", "repair")
        )
        return unit_text(self.time_unit, 1 if name in ("t", *times) else -1 if name in rates else None)


def _question(
    model: Node | LoadedModel,
    measure: str | Callable[..., Any],
    values: Mapping[str, Any],
    options: Mapping[str, Any],
    varied: Collection[str],
) -> Question:
    found = find_measure(measure)
    system = model.system if isinstance(model, LoadedModel) else model
    takes = {parameter.name for parameter in found.parameters()}.intersection(_NUMERIC_OPTIONS, varied)
    freed = {
        name: sp.Symbol(name, positive=True) for name in takes.difference(checked_system(system).symbols)
    }
    chosen = found.options({**options, **freed})
    if not isinstance(model, LoadedModel):
        return Question(system, found.name, chosen, values)
    return Question(system, found.name, chosen, values, model.time_unit, model.units, model.uncertainties)


def with_values(
    model: Node | LoadedModel, values: Mapping[Any, Any] | None, options: Sequence[Mapping[str, Any]]
) -> tuple[Node | LoadedModel, dict[str, Any]]:
    """A loaded model with the values in it, and all the values. The symbols of options are not the file's."""
    given = by_name(values)
    if not isinstance(model, LoadedModel):
        return model, given
    extra = {x.name for each in options for x in _option_symbols(each)}.difference(
        model.values, model.symbols
    )
    loaded = model.with_values({name: value for name, value in given.items() if name not in extra})
    return loaded, {**loaded.values, **{name: given[name] for name in given if name in extra}}


def _option_symbols(options: Mapping[str, Any]) -> Iterator[sp.Symbol]:
    for key, value in options.items():
        if isinstance(value, sp.Expr) and key != "wrt":
            yield from sorted(value.free_symbols, key=str)
    if "of" in options and "options" in options:
        yield from _option_symbols(find_measure(options["of"]).options(options["options"] or {}))


def questions(
    model: Node | LoadedModel,
    measures: Any,
    values: Mapping[Any, Any] | None,
    options: Mapping[str, Any],
    varied: Collection[str] = (),
) -> list[Question]:
    """For one measure or a list, each a name or `(name, options)`. `options` go to those that take them."""
    pairs = measure_requests(measures)
    if not pairs:
        raise ModelError("name at least one measure")
    takes = [{parameter.name for parameter in find_measure(name).parameters()} for name, _ in pairs]
    # An option that no measure takes goes to all, so that the first one refuses it.
    strays = set(options).difference(*takes)
    chosen = [
        {**{key: x for key, x in options.items() if key in known | strays}, **own}
        for (_, own), known in zip(pairs, takes, strict=True)
    ]
    model, given = with_values(model, values, chosen)
    return [_question(model, name, given, own, varied) for (name, _), own in zip(pairs, chosen, strict=True)]


def headings(asked: Sequence[Question]) -> list[str]:
    """The name of each measure, with the options that tell it from another of that name."""
    found = []
    for question in asked:
        twins = [other.options for other in asked if other.measure == question.measure]
        apart = [f"{k}={v}" for k, v in question.options.items() if any(other[k] != v for other in twins)]
        found.append(f"{question.measure}({', '.join(apart)})" if apart else question.measure)
    return found


def require_parameters(asked: Sequence[Question], names: Collection[str]) -> None:
    """Varying a name that nothing depends on would give a flat line that looks like a result."""
    known = dict.fromkeys(name for question in asked for name in question.parameters)
    for name in names:
        if name == "t" and name not in known:
            raise ModelError(
                f"{asked[0].measure} does not depend on t here; vary a parameter, or leave out at="
            )
        if name not in known:
            listed = f"; its parameters are {', '.join(list(known)[:12])}" if known else "; it has none"
            raise ModelError(
                f'the model has no parameter "{name}"{suggestion(name, known) or listed}', element=name
            )


def with_counts(system: Node, values: Mapping[str, Any]) -> Node:
    """The model with numbers for those of its counts that have values, and its rates still symbols."""
    return system.subs({x: values[x.name] for x in inventory(system).counts if x.name in values})


def parameter_name(key: Any) -> str:
    if not isinstance(key, str | sp.Symbol):
        raise ModelError(f"expected a parameter or its name, not {key!r}")
    return key if isinstance(key, str) else key.name


def real(value: Any, what: str) -> float:
    number = exact(value, what)
    if not (number.is_number and number.is_extended_real):
        raise ModelError(f"{what} must be a real number, not {number}")
    return float(number)


def quantity(model: Node | LoadedModel, value: Any, time_power: Any) -> Any:
    """The value itself, or for a loaded model the number that text such as "5 y" or "2*tau" stands for."""
    if not (isinstance(value, str) and isinstance(model, LoadedModel)):
        return value
    known = {symbol: model.values[name] for name, symbol in model.symbols.items() if name in model.values}
    power = next((whole for whole in (-1, 0, 1) if time_power == whole), None)
    return model.quantity(value, power).xreplace(known)


def parameter_values(model: Node | LoadedModel, name: str, values: Any, what: str) -> Floats:
    """Like `reals`, with text in a unit that suits the parameter."""
    if isinstance(model, LoadedModel) and isinstance(values, str | list | tuple):
        values = [_in_its_unit(model, name, x) for x in ([values] if isinstance(values, str) else values)]
    return reals(values, what)


def _in_its_unit(model: LoadedModel, name: str, value: Any) -> Any:
    own = model._own_units.get(name)
    if own is not None and isinstance(value, str) and model._read(value).stated:
        # The file keeps this parameter in a unit such as FIT, and text with a unit is read in hours.
        return quantity(model, value, own.power) / exact(own.size)
    powers = {model.unit(power): power for power in (-1, 1)}
    power = 1 if name in ("t", "at", "interval") else powers.get(model.units.get(name, "none"))
    return quantity(model, value, power)


def reals(values: Any, what: str) -> Floats:
    """A number or a flat sequence of them, as an array that is not empty."""
    if isinstance(values, range):
        if values[_LONGEST_RANGE:]:
            raise TooLarge(f"{what} has more than {_LONGEST_RANGE:,} values; use fewer")
        values = np.arange(values.start, values.stop, values.step)
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        array = np.atleast_1d(values).astype(float, copy=False)
    else:
        is_several = isinstance(values, Iterable) and not isinstance(values, str)
        array = np.array([real(value, what) for value in (values if is_several else [values])])
    if array.ndim != 1 or not array.size or np.isnan(array).any():
        raise ModelError(f"{what} must be a flat sequence of at least one number")
    return array


class Evaluator:
    """A question as a function of arrays, with NaN where a point is outside the domain.

    Counts shape the computation, so it is compiled anew for each combination of those that vary.
    """

    def __init__(self, question: Question, names: Sequence[str]) -> None:
        self.question = question
        self.names = list(names)
        counts = question.counts
        self._counts = [name for name in names if name in counts]
        self._arguments = [name for name in names if name not in counts]
        self._latest: tuple[dict[str, float], Any] | None = None

    def __call__(self, *columns: Floats) -> Answers:
        named = dict(zip(self.names, columns, strict=True))
        size = len(columns[0])
        if not self._counts:
            return self._answers({}, named, size)
        combinations, group = np.unique([named[name] for name in self._counts], axis=1, return_inverse=True)
        answers: Answers = {}
        for index, combination in enumerate(combinations.T):
            counts, rows = dict(zip(self._counts, combination.tolist(), strict=True)), group.ravel() == index
            if self._allows(counts):
                part = self._answers(counts, {name: named[name][rows] for name in named}, int(rows.sum()))
                for key, array in part.items():
                    answers.setdefault(key, np.full(size, np.nan))[rows] = array
        return answers

    def require_valid(self, columns: Sequence[Floats], answers: Answers, advice: str = "") -> None:
        """Raise `ModelError` if a point is NaN for being outside the domain, and not for being 0/0."""
        blank = np.ones(len(columns[0]), dtype=bool)
        for array in answers.values():
            blank &= np.isnan(array)
        rows = np.flatnonzero(blank)
        # An exact check is slow, so it goes to the first point and to those with extreme values.
        extremes = (rows[pick(column[rows])] for column in columns[:20] for pick in (np.argmin, np.argmax))
        for row in dict.fromkeys([rows[0], *extremes]) if rows.size else ():
            point = {name: float(column[row]) for name, column in zip(self.names, columns, strict=True)}
            try:
                self.question.check(point)
            except ModelError as error:
                shown = ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
                where = f"at {shown}: " * (1 < len(point) <= 4)
                raise ModelError(f"{where}{error.message}{advice}", element=error.element) from None

    def _allows(self, counts: Mapping[str, float]) -> bool:
        facts, known = inventory(self.question.system), self.question.counts
        fixed = {x: value for x, value in self.question.values.items() if x in known}
        try:
            facts.check(facts.bind({**fixed, **counts}))
        except ModelError:
            return False
        return True

    def _answers(self, counts: dict[str, float], named: Mapping[str, Floats], size: int) -> Answers:
        question = self.question
        if self._latest is None or self._latest[0] != counts:
            fixed = {name: value for name, value in question.values.items() if name not in self.names}
            function = compile(
                question.system, question.measure, self._arguments, fixed | counts, **question.options
            )
            self._latest = counts, function
        result = self._latest[1](*(named[name] for name in self._arguments))
        keyed = result if isinstance(result, Mapping) else {None: result}
        return {key: np.broadcast_to(np.asarray(array, dtype=float), size) for key, array in keyed.items()}


def one_answer(answers: Answers, question: Question, size: int) -> Floats:
    """For a use that needs one number at each point."""
    if answers and list(answers) != [None]:
        raise several_numbers(question)
    return answers.get(None, np.full(size, np.nan))


def several_numbers(question: Question) -> ModelError:
    advice = "choose one with of=" if question.measure == "importance" else "use a measure that gives one"
    return ModelError(f"{question.measure} gives several numbers; {advice}")
