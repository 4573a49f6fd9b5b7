"""The structure function."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.forms import FORMS, in_form
from symrel.errors import Unsupported
from symrel.logic.decompose import Decomposition, decompose
from symrel.logic.plan import Unit
from symrel.logic.walk import Chance, walk
from symrel.measures.base import Measure, one_of
from symrel.measures.formulas.structure import derive_structure
from symrel.measures.recorder import Recorder, silent
from symrel.model.dynamic import Dynamic
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.model.unroll import unroll

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term


def structure_function(system: Node, *, form: str = "nested") -> Expr:
    """The polynomial in `x_<name>` that is 1 where the system works, with 1 for a part that works.

    Each variable appears to the first power only, so probabilities may be put in for them.
    """
    return _StructureFunction().exact(system, silent(), form=form)


class _StructureFunction(Measure):
    function = structure_function
    title = "Structure function"
    letter = "phi"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Expr:
        form = one_of("form", options["form"], FORMS)
        record.assume("Each x is 1 while its part works, and 0 once it has failed.")
        formula = derive_structure(_by_part(system), _states(lambda x: x), record, letters=("phi", "phi"))
        nested = formula.stated(record)
        result = in_form(nested, form)
        if result != nested and record.steps:
            record.step(f"This is its {form} form.", record.steps[-1].equation.lhs, result)
        return result

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term:
        from symrel.measures.numbers.arithmetic import TermArithmetic

        decomposition = _by_part(system)
        return walk(decomposition, _states(graph.of), TermArithmetic(graph))[decomposition.root].works


def _by_part(system: Node) -> Decomposition:
    for node in checked_system(system).nodes:
        if isinstance(node, Dynamic) or (node.kind == "chain" and not node.name):
            raise Unsupported(
                f"{node.label} depends on the order of events, which a structure function cannot express; "
                "use reliability, or look at its states with to_markov()"
            )
    return decompose(unroll(system))


def _states(convert: Callable[[Expr], Any]) -> Callable[[Unit], Chance[Any]]:
    def chance(unit: Unit) -> Chance[Any]:
        state = convert(sp.Symbol(f"x_{unit.part.name}"))
        return Chance(state, 1 - state)

    return chance
