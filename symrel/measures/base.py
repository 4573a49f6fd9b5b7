"""What a measure is, and the registry through which every verb finds it."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

from symrel.errors import ModelError, Unsupported, suggestion
from symrel.measures import catalog
from symrel.measures.recorder import Recorder
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_registered: dict[str, Measure] = {}

_TRADE_NAMES = {
    "mtbf": 'without repair use "mttf"; with repair it is 1 / "failure_frequency"',
    "b10": 'solve_for() finds the time at which "unreliability" is 0.1',
    **dict.fromkeys(("pfd", "pfdavg"), 'use "average_unavailability"'),
    **dict.fromkeys(("mttdl", "mttff"), 'use "mttf"'),
    **dict.fromkeys(("mdt", "mttr"), 'use "mean_down_time"'),
    "mut": 'use "mean_up_time"',
    "pfh": 'use "average_failure_frequency"',
    "failurerate": 'use "hazard"',
    "probability": 'for a top event, use "unreliability"',
}
_NO_OPTIONS = {
    "t": '; give the time among the values, as in {"t": 1000}',
    "crews": "; limit the crews in the model, with to_markov(system, crews=...)",
}


class Measure:
    """One quantity, defined once for all verbs.

    A subclass sets `function` to the public function, whose name and signature become the measure's name and
    options. The methods receive those options with their defaults filled in.
    """

    function: ClassVar[Callable[..., Any]]
    title: ClassVar[str]
    # The name of the result in formulas, such as "R" or "MTTF".
    letter: ClassVar[str]
    # False for results that are no numbers, such as cut sets and equations.
    is_numeric: ClassVar[bool] = True
    # Whether `derive` may put short names in place of rates that have steps of their own.
    shows_named_rates: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        if "function" in cls.__dict__:
            _registered[cls.function.__name__] = cls()

    @property
    def name(self) -> str:
        return type(self).function.__name__

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Any:
        """The exact result, with its steps written to `record`."""
        raise NotImplementedError

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term | Mapping[Hashable, Term]:
        """The result as terms of a numeric graph, built from the model and not from its formula."""
        raise Unsupported(f"{self.name} is not a number; call {self.name}() or derive() for it")

    def time_power(self, system: Node, /, **options: Any) -> sp.Expr | int | None:
        """The power of the time unit that the result carries, or None where that is not known."""
        return 0

    def title_for(self, **options: Any) -> str:
        """The title, where options such as a kind or an order belong in it."""
        return self.title

    def parameters(self) -> list[inspect.Parameter]:
        return list(inspect.signature(type(self).function).parameters.values())[1:]

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check a verb's keyword options against the function's signature, and fill in the defaults."""
        known = {parameter.name: parameter.default for parameter in self.parameters()}
        for name in given:
            if name not in known:
                listed = f"; its options are {', '.join(known)}" if known else "; it has none"
                advice = _NO_OPTIONS.get(name) or suggestion(name, known) or listed
                raise ModelError(f'{self.name} has no option "{name}"{advice}')
        options = {**known, **given}
        for name, value in options.items():
            if value is inspect.Parameter.empty:
                raise ModelError(f'{self.name} needs the option "{name}"')
        return options


@cache
def _load_catalog() -> None:
    for module in pkgutil.iter_modules(catalog.__path__):
        importlib.import_module(f"{catalog.__name__}.{module.name}")


def all_measures() -> dict[str, Measure]:
    _load_catalog()
    return dict(sorted(_registered.items()))


def find_measure(measure: str | Callable[..., Any]) -> Measure:
    """Look a measure up by its name or by its function."""
    if isinstance(measure, Node):
        raise ModelError("the system comes first, and the name of the measure second")
    name = measure if isinstance(measure, str) else getattr(measure, "__name__", repr(measure))
    known = _registered if name in _registered else all_measures()
    if name not in known:
        usual = _TRADE_NAMES.get(name.casefold().replace("_", ""))
        advice = (
            (usual and f"; {usual}") or suggestion(name, known) or f"; the measures are {', '.join(known)}"
        )
        raise ModelError(f'there is no measure "{name}"{advice}')
    return known[name]


def one_of(option: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        advice = suggestion(str(value), choices) or f"; it takes {', '.join(choices)}"
        raise ModelError(f'the option {option} cannot be "{value}"{advice}')
    return value
