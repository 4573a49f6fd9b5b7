"""What `load` gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import sympy as sp

from symrel.formats.parameters import Parameters
from symrel.formats.quantities import Quantity
from symrel.formats.units import Unit, unit_text
from symrel.model.inventory import by_name
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.model.distributions import Distribution


class Values(dict[str, sp.Expr]):
    """Exact values by name. A symbol finds the value of its name."""

    def __missing__(self, key: Any) -> sp.Expr:
        if isinstance(key, sp.Symbol):
            return self[key.name]
        raise KeyError(key)


@dataclass(frozen=True, eq=False, repr=False)
class LoadedModel:
    """A model from a file. Times and rates in `values` are in `time_unit`, and all mappings are by name."""

    system: Node
    values: dict[str, sp.Expr]
    symbols: dict[str, sp.Symbol]
    title: str
    time_unit: str | None
    units: dict[str, str]
    uncertainties: dict[str, Distribution]
    # The measures that the file asks for when the command line names none.
    measures: tuple[str, ...]
    _parameters: Parameters = field(repr=False)
    _places: Callable[[str], str | None] = field(repr=False)
    _read_again: Callable[[Mapping[str, Any]], LoadedModel] | None = field(default=None, repr=False)
    # The parameters that the file writes in another unit than the one that their values are in.
    _converted: frozenset[str] = field(default=frozenset(), repr=False)
    # The parameters whose values stay in a unit of their own, such as FIT, and not in `time_unit`.
    _own_units: Mapping[str, Unit] = field(default_factory=dict, repr=False)
    # The formulas that came from built-in laws of Open-PSA, each with its tag and its arguments.
    _built_ins: Mapping[sp.Expr, tuple[str, Sequence[sp.Expr]]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        system: Node,
        parameters: Parameters,
        title: str,
        places: Callable[[str], str | None],
        measures: tuple[str, ...] = (),
    ) -> LoadedModel:
        time_unit = parameters.time_unit.label if parameters.has_units else None
        units = {name: unit_text(time_unit, power) for name, power in parameters.powers.items()}
        return cls(
            system,
            Values(parameters.values),
            parameters.symbols,
            title,
            time_unit,
            {name: unit for name, unit in units.items() if unit},
            parameters.uncertainties,
            measures,
            parameters,
            places,
        )

    def with_values(self, values: Mapping[Any, Any] | None) -> LoadedModel:
        """The model that `load` gives with these further `values`."""
        assert self._read_again is not None
        given = by_name(values)
        return self._read_again(given) if given else self

    def quantity(self, text: str, time_power: int | None = None) -> sp.Expr:
        """Read a number with units, or a formula of the file's parameters, such as "5 y" or "2*tau"."""
        quantity = self._read(text)
        quantity.require_power(time_power, f'"{text}"')
        return self._parameters.expand(quantity.formula)

    def _read(self, text: str) -> Quantity:
        from symrel.formats.model_file.formulas import FormulaReader

        return FormulaReader(self._parameters).read(text)

    def unit(self, time_power: Any) -> str:
        """The unit of a result that carries this power of time, such as "1/h"."""
        return unit_text(self.time_unit, time_power)

    def place(self, name: str) -> str | None:
        """Where a part, block or parameter is defined, as `file:line`."""
        return self._places(name)

    def __repr__(self) -> str:
        return f"<model {self.title!r}: {self.system.label}, {len(self.values)} values>"

    def _repr_svg_(self) -> str | None:
        return self.system._repr_svg_()
