"""The lazy collection that `cut_sets` and `path_sets` return."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cached_property
from itertools import islice
from math import prod
from typing import Any

import mpmath
import sympy as sp

from symrel.algebra.exact import t
from symrel.errors import TooLarge, Unsupported
from symrel.logic.circuit import Count, as_count
from symrel.logic.counting import count_by_order, has_symbols
from symrel.logic.decompose import decompose
from symrel.logic.families import minimal_families, singles
from symrel.logic.listing import Lister, Part, holds
from symrel.measures.dynamic import state_model
from symrel.measures.dynamic.leaf_states import chances_in_floats
from symrel.measures.events.names import copy_name, copy_number, event_name, split_copy_name
from symrel.model.dynamic import Dynamic, LoadSharing, Standby
from symrel.model.inventory import by_name, checked_system, inventory
from symrel.model.node import Node, transform
from symrel.model.structure import And, KOutOfN
from symrel.render.names import natural_key

_SHOWN = 6
_LONGEST_SHOWN = 30

Weighted = Iterator[tuple[frozenset[str], float]]


class MinimalSets(Set[frozenset[str]]):
    """Frozensets of part names, lowest order first. They are counted and searched without being listed."""

    def __init__(self, system: Node, cuts: bool, max_order: int | None = None) -> None:
        self._system, self._cuts, self.max_order = system, cuts, max_order
        self._dynamic = next((n for n in checked_system(system).nodes if isinstance(n, Dynamic)), None)
        self._model = state_model(transform(system, _static_gate) if self._dynamic else system)
        decomposition = decompose(self._model, pivots=False)
        self._families = minimal_families(decomposition, cuts).families
        self._units = singles(self._families)
        self._decomposition = decomposition

    @property
    def coherent(self) -> bool:
        """If not, a set fails the system while all other parts work, and further failures may mend it."""
        return self._decomposition.coherent

    def count(self) -> Count:
        return as_count(sum(self._by_order.values()))

    def by_order(self) -> dict[Count, Count]:
        """The number of sets of each size."""
        return dict(self._by_order)

    def ranked(self, values: Mapping[Any, Any] | None = None, *, at: Any = t) -> Weighted:
        """Each set with the probability that its parts have failed, or work for paths, likeliest first."""
        return self._weighted(by_name(values), at, ranked=True)

    def with_probabilities(self, values: Mapping[Any, Any] | None = None, *, at: Any = t) -> Weighted:
        """Like `ranked`, but lowest order first."""
        return self._weighted(by_name(values), at, ranked=False)

    def _weighted(self, values: Mapping[str, Any], at: Any, ranked: bool) -> Weighted:
        if self._dynamic is not None:
            raise Unsupported(
                f"the parts of {self._dynamic.label} are not independent, so a set has no probability of its "
                "own; use importance() to rank the node among the other parts",
                element=self._dynamic.name,
            )
        counts = {x.name: values[x.name] for x in inventory(self._system).counts if x.name in values}
        sets = MinimalSets(self._system.subs(counts), self._cuts, self.max_order) if counts else self
        lister, leaves = sets._lister, [unit.part for unit in sets._units.values()]
        sides = chances_in_floats(sets._model, leaves, values, at)
        chances = {index: chance[self._cuts] for index, chance in zip(sets._units, sides, strict=True)}
        found = lister.by_probability(chances) if ranked else lister.by_order()
        return ((sets._named(parts), prod((chances[i] for i, _ in parts), start=1.0)) for parts in found)

    def __iter__(self) -> Iterator[frozenset[str]]:
        return map(self._named, self._lister.by_order())

    def __len__(self) -> int:
        self._require_numbers()
        if self.count() > sys.maxsize // 1024:
            raise TooLarge(
                "there are too many sets to list; use .count(), .by_order(), max_order= or itertools.islice"
            )
        return int(self.count())

    def __bool__(self) -> bool:
        return bool(self._by_order)

    def __contains__(self, names: object) -> bool:
        self._require_numbers()
        if isinstance(names, str) or not isinstance(names, Iterable):
            return False
        parts = [self._part(name) for name in set(names)]
        known = [part for part in parts if part is not None]
        too_long = self.max_order is not None and len(parts) > self.max_order
        return len(known) == len(parts) and not too_long and holds(self._families, known)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, MinimalSets) and self.__reduce__() == other.__reduce__():
            return True
        if not isinstance(other, Set):
            return NotImplemented
        return bool(self.count() == len(other)) and all(names in other for names in self)

    @classmethod
    def _from_iterable(cls, items: Iterable[Any]) -> Any:
        return set(items)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._system, self._cuts, self.max_order)

    def __repr__(self) -> str:
        count = self.count()
        kind = f"minimal {'cut' if self._cuts else 'path'} set{'s' * (count != 1)}"
        if has_symbols(self._families):
            return f"<{count} {kind}>"
        head = f"{count:,} {kind}" if count < 10**30 else f"about {mpmath.nstr(mpmath.mpf(count))} {kind}"
        if not self or max(self._by_order) > _LONGEST_SHOWN:
            return f"<{head}>"
        shown = ["{" + ", ".join(sorted(names, key=natural_key)) + "}" for names in islice(self, _SHOWN)]
        return f"<{head}: {', '.join(shown + ['...'] * (count > _SHOWN))}>"

    @cached_property
    def _by_order(self) -> dict[Count, Count]:
        counts = count_by_order(self._families)
        if self.max_order is not None:
            if not all(isinstance(order, int) for order in counts):
                self._require_numbers()
            counts = {order: count for order, count in counts.items() if order <= self.max_order}
        return dict(sorted(counts.items(), key=lambda item: sp.default_sort_key(item[0])))

    @cached_property
    def _lister(self) -> Lister:
        self._require_numbers()
        return Lister(self._families, self.max_order)

    @cached_property
    def _singles_by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index, unit in self._units.items():
            found.setdefault(event_name(unit.part), []).append(index)
        return found

    def _require_numbers(self) -> None:
        if has_symbols(self._families):
            counts = ", ".join(sorted(x.name for x in inventory(self._system).counts))
            raise Unsupported(
                f"these sets can only be counted, over all orders, without a value for {counts}; give it "
                "as in system.subs({...})"
            )

    def _named(self, parts: list[Part]) -> frozenset[str]:
        return frozenset(copy_name(self._units[index], number) for index, number in parts)

    def _part(self, name: Any) -> Part | None:
        found = split_copy_name(name, self._singles_by_name) if isinstance(name, str) else None
        if found is None:
            return None
        numbers = ((i, copy_number(self._units[i], found[1])) for i in self._singles_by_name[found[0]])
        return next(((index, number) for index, number in numbers if number is not None), None)


def _static_gate(node: Node) -> Node:
    """The gate that the same parts can fail, whatever their order and rates."""
    if isinstance(node, Standby) and node.switch != 1:
        raise Unsupported(
            f"{node.label} can also fail by a switch-over, which is no part; for its cut sets, set switch=1 "
            "or model the switch as a part",
            element=node.name,
        )
    if isinstance(node, LoadSharing):
        return KOutOfN(node.k, *node.inputs, name=node.name)
    return And(*node.inputs, name=node.name) if isinstance(node, Dynamic) else node
