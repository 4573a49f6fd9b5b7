"""Items of equipment, and the ways in which their outages lose supply."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, TooLarge
from symrel.model.node import checked_name
from symrel.model.parts import Definition
from symrel.model.requirements import Domain, Requirement
from symrel.prediction.filling import written_out
from symrel.prediction.quantity import left_open, step_symbol
from symrel.prediction.ranges import demand
from symrel.prediction.rates import Rate, hours_in

YEAR = hours_in("y")
_LONGEST_OVERLAP = 12
_ITEM_FIELDS = {
    "failures": "the failures a year",
    "repair_time": "the repair time",
    "planned": "the planned outages a year",
    "planned_time": "the length of a planned outage",
}


@dataclass(frozen=True)
class Item:
    """Equipment with `failures` a year of `repair_time` hours each, and planned outages likewise."""

    name: str
    failures: Any
    repair_time: Any
    planned: Any = 0
    planned_time: Any = 0

    def __post_init__(self) -> None:
        checked_name(self.name)
        object.__setattr__(self, "failures", _per_year(self.failures))
        for requirement in self._requirements:
            requirement.check()
        for key, requirement in zip(_ITEM_FIELDS, self._requirements, strict=False):
            object.__setattr__(self, key, requirement.value)

    @cached_property
    def _requirements(self) -> list[Requirement]:
        own = [
            demand(getattr(self, key), Domain.NONNEGATIVE, what, self.name)
            for key, what in _ITEM_FIELDS.items()
        ]
        failures, repair_time, count, length = (requirement.value for requirement in own)
        share = (failures * repair_time + count * length) / YEAR
        return [*own, demand(share, Domain.PROBABILITY, "the share of the year in outages", self.name)]

    @property
    def _share(self) -> sp.Expr:
        """The share of the time for which it is out."""
        return (self.failures * self.repair_time + self.planned * self.planned_time) / YEAR

    @property
    def _outage_time(self) -> sp.Expr:
        """The mean length of its outages, forced and planned."""
        return _ratio(self._share * YEAR, self.failures + self.planned)

    @cached_property
    def _definitions(self) -> tuple[Definition, Definition]:
        a, b, c, d, year = sp.symbols("a b c d year")
        values = {a: self.failures, b: self.repair_time, c: self.planned, d: self.planned_time, year: YEAR}
        share = written_out((a * b + c * d) / year, values)
        length = written_out((a * b + c * d) / (a + c), values) if self._share != 0 else sp.S.Zero
        return (
            Definition(
                f'Share of the time for which "{self.name}" is out.', step_symbol("s", self.name), share
            ),
            Definition(f'Mean length of an outage of "{self.name}".', step_symbol("D", self.name), length),
        )


@dataclass(frozen=True)
class Way:
    """One way of losing supply: `frequency` times a year, for `duration` hours. `count` ways are alike."""

    name: str
    frequency: Any
    duration: Any
    _: KW_ONLY
    count: Any = 1

    def __post_init__(self) -> None:
        checked_name(self.name)
        object.__setattr__(self, "frequency", _per_year(self.frequency))
        for key, requirement in _own_requirements(self).items():
            object.__setattr__(self, key, requirement.value)
        left_open(requirements_of(self))


@dataclass(frozen=True, kw_only=True, repr=False)
class WorkedWay(Way):
    """A way made from items, with its two formulas as a derivation shows them, and the steps before those."""

    shown: tuple[sp.Expr, sp.Expr] = field(compare=False)
    definitions: tuple[Definition, ...] = field(compare=False)
    requirements: tuple[Requirement, ...] = field(compare=False)

    def __repr__(self) -> str:
        return f"Way({self.name!r}, {self.frequency}, {self.duration}, count={self.count})"


def _own_requirements(way: Way) -> dict[str, Requirement]:
    domains = {"frequency": Domain.NONNEGATIVE, "duration": Domain.NONNEGATIVE, "count": Domain.COUNT}
    return {key: demand(getattr(way, key), domain, f"the {key}", way.name) for key, domain in domains.items()}


def requirements_of(way: Way) -> list[Requirement]:
    """A way made from items is checked by their data, since the sign of a large formula is slow to find."""
    own = _own_requirements(way)
    return [*way.requirements, own["count"]] if isinstance(way, WorkedWay) else list(own.values())


def failure(
    item: Item,
    *,
    count: Any = 1,
    switching_time: Any = None,
    protection: Any = (),
    name: str | None = None,
) -> Way:
    """One item fails. Supply is lost for its repair time, or for `switching_time` if switching restores it.

    `protection` holds the probability of failure on demand of each device that must fail to act as well, as a
    list or by name.
    """
    return _way(item, (), count, switching_time, protection, name)


def overlap(
    item: Item,
    *out: Item,
    count: Any = 1,
    switching_time: Any = None,
    protection: Any = (),
    name: str | None = None,
) -> Way:
    """An item fails while the others are out. Planned outages are taken never to overlap each other."""
    if not out:
        raise ModelError("an overlap needs the item that fails, and then at least one that is out")
    return _way(item, out, count, switching_time, protection, name)


def planned(item: Item, *, count: Any = 1, name: str | None = None) -> Way:
    """The planned outages of an item that has no reserve."""
    data = checked_item(item).planned, item.planned_time
    name, given = name or f"{item.name} is out as planned", left_open(item._requirements)
    return WorkedWay(name, *data, count=count, shown=data, definitions=(), requirements=given)


def checked_item(item: Any) -> Item:
    if not isinstance(item, Item):
        raise ModelError(f"expected an outages.Item, not a {type(item).__name__}")
    return item


def _way(
    failing: Item, out: tuple[Item, ...], count: Any, switching_time: Any, protection: Any, name: str | None
) -> Way:
    requirements = [r for item in (failing, *out) for r in checked_item(item)._requirements]
    if len(out) >= _LONGEST_OVERLAP:
        raise TooLarge(
            f"an overlap of {len(out) + 1:,} items is past the limit of {_LONGEST_OVERLAP}; leave it out, as "
            "max_order=2 or 3 does, or use failure_frequency() and mean_down_time()"
        )
    devices = protection if isinstance(protection, Mapping) else {}
    is_list = isinstance(protection, Iterable) and not isinstance(protection, str)
    chances = [
        demand(q, Domain.PROBABILITY, "the probability of failure on demand", failing.name)
        for q in (devices.values() or (protection if is_list else [protection]))
    ]
    requirements += chances
    duration = failing.repair_time
    if switching_time is not None:
        requirements.append(demand(switching_time, Domain.NONNEGATIVE, "the switching time", failing.name))
        duration = exact(switching_time)
    given = left_open(requirements)
    factors = [failing.failures, *(chance.value for chance in chances)]
    shown, label = (sp.Mul(*factors, evaluate=False), duration), f"{failing.name} fails"
    definitions: tuple[Definition, ...] = ()
    if out:
        share, length = (out[0]._share, out[0]._outage_time) if len(out) == 1 else _all_out(out)
        definitions = out[0]._definitions if len(out) == 1 else _joint_definitions(out, share, length)
        s, D = (definition.symbol for definition in definitions)
        shown = sp.Mul(*factors, s, evaluate=False), sp.Min(duration, D / 2, evaluate=False)
        factors.append(share)
        # SymPy takes long to find that it cannot order two formulas.
        duration = sp.Min(duration, length / 2, evaluate=duration.is_number and length.is_number)
        label += f" while {_listed(out)} {'is' if len(out) == 1 else 'are'} out"
    if chances:
        label += (
            f" and {' and '.join(devices) or 'protection'} {'do' if len(devices) > 1 else 'does'} not act"
        )
    data = name or label, sp.Mul(*factors), duration
    return WorkedWay(*data, count=count, shown=shown, definitions=definitions, requirements=given)


def _all_out(items: tuple[Item, ...]) -> tuple[sp.Expr, sp.Expr]:
    """The share of the time for which all are out, at most one as planned, and its mean length."""
    forced = [(item.failures, item.failures * item.repair_time / YEAR) for item in items]
    cases = [forced] + [
        [*forced[:i], (item.planned, item.planned * item.planned_time / YEAR), *forced[i + 1 :]]
        for i, item in enumerate(items)
        if item.planned != 0
    ]
    share = sp.Add(*(sp.Mul(*(part for _, part in case)) for case in cases))
    # Such a state ends when one outage ends while all the others go on.
    endings = sp.Add(
        *(
            frequency * sp.Mul(*(part for j, (_, part) in enumerate(case) if j != i))
            for case in cases
            for i, (frequency, own) in enumerate(case)
            if own != 0
        )
    )
    return share, _ratio(share * YEAR, endings)


def _joint_definitions(
    items: tuple[Item, ...], share: sp.Expr, length: sp.Expr
) -> tuple[Definition, Definition]:
    names = ",".join(item.name for item in items)
    return (
        Definition(
            f'Share of the time for which "{_listed(items)}" are out together.',
            step_symbol("s", names),
            share,
        ),
        Definition("Mean length of such a time.", step_symbol("D", names), length),
    )


def _listed(items: tuple[Item, ...]) -> str:
    *others, last = (item.name for item in items)
    return f"{', '.join(others)} and {last}" if others else last


def _per_year(frequency: Any) -> Any:
    return frequency.per("y") if isinstance(frequency, Rate) else frequency


def _ratio(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    return sp.S.Zero if top == 0 else top / bottom
