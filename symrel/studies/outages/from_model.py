"""Ways of losing supply from a model's minimal cut sets."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symrel.bounds import current_limits
from symrel.errors import ModelError, TooLarge, Unsupported, suggestion
from symrel.measures.catalog.sets import cut_sets
from symrel.model.dynamic import Dynamic
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.structure import Negating
from symrel.prediction.rates import hours_in
from symrel.progress import track
from symrel.studies.outages.totals import Outages
from symrel.studies.outages.ways import YEAR, Item, Way, checked_item, failure, overlap, planned

_COPY_NUMBERS = re.compile(r"(\[\d+\])+$")


def from_cut_sets(
    system: Node,
    items: Iterable[Item] = (),
    *,
    time_unit: Any = None,
    max_order: int | None = None,
    switching_times: Mapping[str | tuple[str, ...] | frozenset[str], Any] | None = None,
    count_planned: bool = False,
) -> Outages:
    """One way for each item of each minimal cut set: it fails while the rest of the set is out.

    `items` gives the data of parts by name. Any other part needs a `rate` and a `repair` per `time_unit`, or
    a constant `q`, which stands for protection that fails on demand. `switching_times` maps a part, or the
    parts of a cut set, to the hours after which switching restores supply. With `count_planned`, the planned
    outages of an item that is a cut set by itself count too.
    """
    facts = checked_system(system)
    for node in facts.nodes:
        if isinstance(node, Negating | Dynamic):
            raise Unsupported(
                f"ways of losing supply come from a static, coherent model, which {node.label} is not; "
                "list the ways yourself, or use failure_frequency() and mean_down_time()"
            )
    if facts.counts:
        names = ", ".join(sorted(symbol.name for symbol in facts.counts))
        raise Unsupported(f"ways of losing supply cannot be listed while {names} has no value; use .subs()")
    data = _Data(facts.parts, items, time_unit)
    sets = cut_sets(system, max_order)
    mentions = sum(order * count for order, count in sets.by_order().items())
    _within_limit(mentions, current_limits().parts, "parts in its cut sets", "parts")
    alike = Counter(tuple(sorted(map(data.part_name, cut))) for cut in sets)
    _within_limit(sum(len(set(cut)) for cut in alike), current_limits().terms, "ways", "terms")
    times = _by_cut_set(switching_times or {}, alike)
    ways = []
    for cut in track(sorted(alike, key=lambda cut: (len(cut), cut)), "cut sets"):
        ways += _ways(cut, alike[cut], data, times.get(frozenset(cut)), count_planned)
    notes = [f"Cut sets above order {max_order} are left out."] if max_order is not None else []
    return Outages(ways, notes=notes)


def _within_limit(size: int, limit: int, what: str, name: str) -> None:
    if size > limit:
        raise TooLarge(
            f"the model has more {what} than the limit of {limit:,}; give max_order=2 or 3, since longer "
            f"cut sets rarely matter, or raise the limit with limits({name}=...)"
        )


class _Data:
    """Finds each part's `Item`, or its probability of failure on demand."""

    def __init__(self, parts: Mapping[str, Node], items: Iterable[Item], time_unit: Any) -> None:
        self._parts, self._time_unit = parts, time_unit
        self._found: dict[str, Item | sp.Expr] = {}
        for item in map(checked_item, items if isinstance(items, Iterable) else [items]):
            if item.name not in parts:
                raise ModelError(
                    f'the model has no part "{item.name}"{suggestion(item.name, parts)}', element=item.name
                )
            if self._found.setdefault(item.name, item) != item:
                raise ModelError(f'two different items are named "{item.name}"', element=item.name)

    def part_name(self, name: str) -> str:
        return name if name in self._parts else _COPY_NUMBERS.sub("", name)

    def of(self, name: str) -> Item | sp.Expr:
        if name not in self._found:
            self._found[name] = self._from_part(name)
        return self._found[name]

    def _from_part(self, name: str) -> Item | sp.Expr:
        part = self._parts.get(name)
        if isinstance(part, Component) and part.q is not None and not part.varies:
            return part.q
        if not (isinstance(part, Component) and part.repairable):
            raise ModelError(
                f'part "{name}" has no repair rate; give it one, or give an Item of that name', element=name
            )
        if self._time_unit is None:
            raise ModelError(
                f'the rates of part "{name}" need their unit: give time_unit="h" or "y", or an Item',
                element=name,
            )
        hours = hours_in(self._time_unit)
        return Item(name, part.rate * YEAR / hours, hours / part.repair)


def _by_cut_set(switching: Mapping[Any, Any], cuts: Iterable[tuple[str, ...]]) -> dict[frozenset[str], Any]:
    times = {
        frozenset(map(str, key if isinstance(key, tuple | frozenset) else [key])): time
        for key, time in switching.items()
    }
    known = set(map(frozenset, cuts))
    for names in times:
        if names not in known:
            raise ModelError(
                f"switching_times names {{{', '.join(sorted(names))}}}, which is not among the cut sets"
            )
    return times


def _ways(
    cut: tuple[str, ...], count: int, data: _Data, switching_time: Any, count_planned: bool
) -> list[Way]:
    if not cut:
        raise ModelError("the model has failed whatever its parts do, so supply is never there to be lost")
    members = [data.of(name) for name in cut]
    items = [member for member in members if isinstance(member, Item)]
    if not items:
        raise Unsupported(
            f"nothing in the cut set {{{', '.join(cut)}}} fails at a rate, so it has no frequency; "
            "give an Item for one of its parts"
        )
    demands = [name for name, member in zip(cut, members, strict=True) if not isinstance(member, Item)]
    options = {"switching_time": switching_time, "protection": {name: data.of(name) for name in demands}}
    if len(demands) > len(set(demands)):
        options["protection"] = [data.of(name) for name in demands]
    ways = []
    for item, copies in Counter(items).items():
        others = list(items)
        others.remove(item)
        ways.append((overlap if others else failure)(item, *others, count=count * copies, **options))
    if count_planned and len(cut) == 1 and items[0].planned != 0:
        ways.append(planned(items[0], count=count))
    return ways
