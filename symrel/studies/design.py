"""The choice among discrete designs: the cheapest that meets a target, and the whole cost front."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice, product
from numbers import Real
from typing import Any

from symrel.bounds import current_limits
from symrel.errors import ModelError, SymrelError, TooLarge
from symrel.logic.networks import reached
from symrel.measures.base import all_measures, find_measure
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.structure import Copies, Negating, Or, Series, leaf_names
from symrel.numerics.evaluate import evaluate
from symrel.progress import track
from symrel.render.table import Table
from symrel.studies.direction import COMPLEMENTS, more_is_better

# A design that meets its target exactly must not miss it by a rounding error.
_TOLERANCE = 4 * math.ulp(1)


@dataclass(frozen=True)
class Design:
    """One combination of `choices`, with its `cost` and the `value` of the measure."""

    choices: dict[str, Any]
    cost: float
    value: float
    system: Node = field(repr=False)

    @property
    def label(self) -> str:
        return _label(self.choices)


@dataclass(frozen=True, repr=False)
class DesignSearch:
    """All `designs` that were tried."""

    designs: tuple[Design, ...]
    measure: str
    maximize: bool
    target: float | None

    @property
    def front(self) -> tuple[Design, ...]:
        """By rising cost, the designs that nothing as cheap beats. Of equal designs it holds the first."""
        sign = 1 if self.maximize else -1
        front: list[Design] = []
        for design in sorted(self.designs, key=lambda design: (design.cost, -sign * design.value)):
            if not front or sign * design.value > sign * front[-1].value:
                front.append(design)
        return tuple(front)

    @property
    def best(self) -> Design | None:
        """The cheapest design that meets the search's target, or None."""
        return None if self.target is None else self.cheapest(self.target)

    def cheapest(self, target: Any) -> Design | None:
        """The cheapest design that meets any target, or None."""
        goal = _number(target, "the target")
        slack = _TOLERANCE * abs(goal)
        if self.maximize:
            return next((design for design in self.front if design.value >= goal - slack), None)
        return next((design for design in self.front if design.value <= goal + slack), None)

    def within(self, budget: Any) -> Design | None:
        """The best design that costs at most `budget`, or None."""
        limit = _number(budget, "the budget")
        return next(
            (design for design in reversed(self.front) if design.cost <= limit + _TOLERANCE * abs(limit)),
            None,
        )

    def table(self, *, everything: bool = False, digits: int = 6) -> Table:
        """The front, or with `everything` all designs, by rising cost."""
        front, best = self.front, self.best
        on_front = set(map(id, front))
        names = list(dict.fromkeys(name for design in self.designs for name in design.choices))
        rows = []
        for design in sorted(self.designs, key=lambda design: design.cost) if everything else front:
            note = "on the front" if everything and id(design) in on_front else ""
            note = "cheapest that meets the target" if design is best else note
            rows.append(
                [*(_cell(design.choices.get(name, "")) for name in names), design.cost, design.value, note]
            )
        title = "All designs" if everything else "The cost front"
        if self.target is not None:
            title += f", for a target of {self.target:.12g}" + " that no design meets" * (best is None)
        return Table([*names, "cost", self.measure, "note"], rows, title, digits=digits)

    def __repr__(self) -> str:
        return (
            f"DesignSearch({len(self.designs)} designs, {len(self.front)} on the front, best={self.best!r})"
        )

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()


def design_search(
    build: Callable[..., Node | None],
    choices: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    cost: Callable[..., Any],
    measure: str | Callable[..., Any] = "reliability",
    values: Mapping[Any, Any] | None = None,
    *,
    target: Any = None,
    maximize: bool | None = None,
    **options: Any,
) -> DesignSearch:
    """Try every design, and find the cost front and the cheapest design whose `measure` meets `target`.

    `choices` maps each name to its alternatives, or lists the combinations. `build` and `cost` take one
    combination as keywords; `build` returns None for one that makes no sense. `measure` may also be a
    function of a model.
    """
    if not (callable(build) and callable(cost)):
        raise ModelError("build and cost must be functions that take the choices as keywords")
    solver = _Solver(measure, values, options)
    maximize = more_is_better(solver.name) if maximize is None else maximize
    if maximize is None:
        raise ModelError(f"say with maximize=True or False whether more {solver.name} is better")
    goal = None if target is None else _number(target, "the target")
    designs = []
    for chosen in track(_combinations(choices), "designs"):
        try:
            system = build(**chosen)
            if system is not None:
                designs.append(
                    Design(chosen, _number(cost(**chosen), "the cost"), solver.value(system), system)
                )
        except SymrelError as error:
            error.message = f"design {_label(chosen)}: {error.message}"
            raise
    if not designs:
        raise ModelError(
            "there is no design to try: a list of choices is empty, or build always returned None"
        )
    return DesignSearch(tuple(designs), solver.name, maximize, goal)


class _Solver:
    """Evaluates each distinct model once, and each distinct block of a series once."""

    def __init__(self, measure: Any, values: Mapping[Any, Any] | None, options: dict[str, Any]) -> None:
        self.known: dict[Node, float] = {}
        self.name: str
        if callable(measure) and not any(type(m).function is measure for m in all_measures().values()):
            if options or values:
                raise ModelError("values and options go to a built-in measure, not to a function of your own")
            self.name = name if (name := getattr(measure, "__name__", "")).isidentifier() else "value"
            self._evaluate, self._splits = measure, False
            return
        found = find_measure(measure)
        self.name = found.name
        self._evaluate = lambda system: evaluate(system, found.name, values, **options)
        is_chance = self.name in (*COMPLEMENTS, *COMPLEMENTS.values())
        is_exact = found.options(options).get("method", "exact") == "exact"
        self._splits = (is_chance or self.name == "hazard") and is_exact

    def value(self, system: Node) -> float:
        nodes = checked_system(system).nodes
        clears = any(isinstance(n, Negating) or (isinstance(n, Component) and n.varies) for n in nodes)
        if clears or not self._splits:
            return self._solved(system)
        numbers = [self._solved(block) for block in _independent_in_series(system)]
        if self.name == "hazard":
            return math.fsum(numbers)
        if len(numbers) == 1 or self.name in COMPLEMENTS:
            return math.prod(numbers)
        return 1.0 if max(numbers) >= 1 else 0.0 - math.expm1(math.fsum(math.log1p(-q) for q in numbers))

    def _solved(self, system: Node) -> float:
        if system not in self.known:
            self.known[system] = _number(self._evaluate(system), self.name)
        return self.known[system]


def _independent_in_series(system: Node) -> list[Node]:
    """Blocks that share no part, and whose series is the system."""
    members, pending, seen = [], [system], {system}
    while pending:
        node = pending.pop()
        if not isinstance(node, Series | Or):
            members.append(node)
            continue
        fresh = [child for child in dict.fromkeys(node.inputs) if child not in seen]
        seen.update(fresh)
        pending.extend(reversed(fresh))
    linked: dict[int, list[int]] = defaultdict(list)
    first_with: dict[str | None, int] = {}
    for position, member in enumerate(members):
        # Single parts are quicker together than one by one, so None links them all.
        for name in (*leaf_names(member), *[None] * isinstance(member, Component)):
            other = first_with.setdefault(name, position)
            linked[position].append(other)
            linked[other].append(position)
    blocks, placed = [], set()
    for position, member in enumerate(members):
        if position not in placed:
            placed.update(group := sorted(reached(linked, position)))
            is_whole = len(group) == 1 and not isinstance(member, Copies)
            blocks.append(member if is_whole else Series(*(members[i] for i in group)))
    return blocks


def _combinations(choices: Any) -> list[dict[str, Any]]:
    limit = current_limits().parts
    if isinstance(choices, Mapping):
        for name, given in choices.items():
            if not isinstance(name, str) or isinstance(given, str) or not isinstance(given, Iterable):
                raise ModelError(
                    f"choices must map names to lists of alternatives, not {name!r} to {given!r}"
                )
        rows = product(*(islice(given, limit + 1) for given in choices.values()))
        combinations = [dict(zip(choices, row, strict=True)) for row in islice(rows, limit + 1)]
    else:
        combinations = list(islice(choices, limit + 1)) if isinstance(choices, Iterable) else [choices]
    if not all(isinstance(combination, Mapping) for combination in combinations):
        raise ModelError(
            "choices must map names to their alternatives, or list mappings from names to choices"
        )
    if len(combinations) > limit:
        raise TooLarge(
            f"there are more designs than the limit of {limit:,}; search a coarser grid first, or raise it "
            "with limits(parts=...)"
        )
    return [dict(combination) for combination in combinations]


def _number(value: Any, what: str) -> float:
    if isinstance(value, Mapping):
        raise ModelError(f"{what} gives several numbers; choose one with the measure's options")
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except TypeError:
        number = math.nan
    if math.isnan(number):
        raise ModelError(f"{what} must be a number, not {value!r}")
    return number


def _cell(choice: Any) -> Any:
    return choice if isinstance(choice, Real | str) else str(getattr(choice, "name", None) or choice)


def _label(choices: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_cell(choice)}" for name, choice in choices.items())
