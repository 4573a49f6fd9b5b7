"""A decision diagram in a derivation: node by node, or as one function where no page could hold its nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy import Expr

from symrel.algebra.trees import Extent
from symrel.logic.table import Table
from symrel.logic.walk import Chance
from symrel.measures.formulas.textbook import Textbook
from symrel.progress import track

# Sizes are counted in nodes of the expression tree.
_REPEATED_SIZE = 12
_LINE_SIZE = 45


def node_by_node(
    table: Table, inputs: Sequence[Chance[Expr]], works: bool, name: Callable[[Expr], Expr]
) -> Expr:
    """The chance of one side. `name` defines a name for each partial sum that is long or is used again."""
    arithmetic, extent = Textbook(), Extent()
    uses = table.uses()
    nodes = list(arithmetic.certain(not works))
    for index, (level, high, low) in enumerate(track(table.rows(), "steps", len(table) - 2), 2):
        value = arithmetic.conditioned(inputs[level], nodes[high], nodes[low])
        longest = _REPEATED_SIZE if uses[index] > 1 else _LINE_SIZE
        nodes.append(name(value) if index != table.root and extent(value)[0] > longest else value)
    return nodes[table.root]


def as_function(name: str, table: Table, inputs: Sequence[Expr], works: bool) -> Expr:
    """The chance of one side as a function of the same side of each input, which `evalf` can evaluate."""
    return sp.Function(name, _imp_=_DiagramValue(table, works))(*inputs)


@dataclass(frozen=True)
class _DiagramValue:
    """Takes SymPy's numbers from `evalf`, and mpmath's or NumPy's from `lambdify`."""

    table: Table
    works: bool

    def __call__(self, *values: Any) -> Any:
        import mpmath

        from symrel.logic.diagram_kernel import DiagramChances

        kernel, side = DiagramChances(self.table), 0 if self.works else 1
        if not any(isinstance(value, Expr | mpmath.mpf) for value in values):
            arrays = np.broadcast_arrays(*values)
            return kernel.floats(self._both_sides([x.ravel() for x in arrays]))[side].reshape(
                arrays[0].shape
            )[()]
        with mpmath.workprec(max(getattr(value, "_prec", mpmath.mp.prec) for value in values)):
            return kernel.precise(self._both_sides([mpmath.mpf(value) for value in values]))[side]

    def _both_sides(self, values: Sequence[Any]) -> list[Any]:
        return [side for x in values for side in ((x, 1 - x) if self.works else (1 - x, x))]
