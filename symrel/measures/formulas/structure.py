"""The formula of a decomposed system, written out as one expression."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp
from sympy import Expr

from symrel.algebra.trees import written_size
from symrel.errors import TooLarge
from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Group, Plan, Unit
from symrel.logic.walk import Chance, step
from symrel.measures.formulas.named_steps import NamedSteps
from symrel.measures.formulas.polynomials import multiplied_out
from symrel.measures.formulas.textbook import Textbook, TooLongToWrite, WrittenOut
from symrel.measures.recorder import Recorder

# A result longer than this is not repeated once its named steps have given it.
_RESTATED_SIZE = 110
_RESTATED_BITS = 400
RESTATED = "Substitute the definitions."

UnitChance = Callable[[Unit], Chance[Expr]]


@dataclass(frozen=True)
class Formula:
    """`result` is in the parameters, unless it is too large for that: then it is in the steps' names."""

    result: Expr
    # The steps that were recorded, if any.
    steps: NamedSteps | None = None
    in_pieces: bool = False

    def stated(self, record: Recorder) -> Expr:
        """The result, as the end of a derivation."""
        if self.steps is not None:
            restate(record, self.steps.name, self.steps.last, self.result)
        return self.result


def derive_structure(
    decomposition: Decomposition,
    unit_chance: UnitChance,
    record: Recorder,
    side: str = "works",
    letters: tuple[str, str] = ("R", "Q"),
    time: Expr | None = None,
    subject: str | None = None,
) -> Formula:
    """The chance that the system `works` or `fails`, with one named step for each block or module.

    `subject` names a system inside a larger one.
    """
    units = {unit: unit_chance(unit) for unit in decomposition.units}
    try:
        result = getattr(written_out(decomposition, units.__getitem__, WrittenOut()), side)
        if _has_equal_parts_in_a_mesh(decomposition, units):
            polynomial = multiplied_out(decomposition, units, side)
            result = result if polynomial is None else min(result, polynomial, key=written_size)
    except TooLarge as error:
        result = multiplied_out(decomposition, units, side)
        if result is None and not (record.active and isinstance(error, TooLongToWrite)):
            raise
    if not record.active:
        return Formula(result)
    steps = NamedSteps(record, side, letters, time, subject)
    steps.write(decomposition, units)
    if result is None:
        record.assume("The result is too large for one expression, so it is given in the names of its steps.")
        return Formula(steps.last, steps, in_pieces=True)
    return Formula(result, steps)


def restate(record: Recorder, name: Expr, last: Expr, result: Expr, longest: int = _RESTATED_SIZE) -> None:
    """End on the result itself, where it is short enough to be worth reading again."""
    if record.active and result != last and written_size(result) <= longest and not _has_long_number(result):
        record.step(RESTATED, name, result)


def _has_long_number(expression: Expr) -> bool:
    return any(max(abs(x.p), x.q).bit_length() > _RESTATED_BITS for x in expression.atoms(sp.Rational))


def written_out(decomposition: Decomposition, unit_chance: UnitChance, arithmetic: Textbook) -> Chance[Expr]:
    chances: dict[Plan, Chance[Expr]] = {}
    for plan, flat in flattened(decomposition):
        if isinstance(plan, Unit):
            chances[plan] = unit_chance(plan)
        else:
            chances[plan] = step(flat, [chances[each] for each in flat.inputs], arithmetic)
    return chances[decomposition.root]


def flattened(decomposition: Decomposition) -> Iterator[tuple[Plan, Plan]]:
    """Each plan beside its equal with series in series, and parallel in parallel, made one group.

    A chain of n nested gates would otherwise rebuild a product of up to n factors n times.
    """
    uses = Counter(child for plan in decomposition.order for child in plan.inputs)
    absorbed = {
        child
        for plan in decomposition.order
        if isinstance(plan, Group)
        for child, count in plan.members
        if count == 1 and uses[child] == 1 and _same_kind(plan, child)
    }
    for plan in decomposition.order:
        if plan in absorbed:
            continue
        if not isinstance(plan, Group) or absorbed.isdisjoint(plan.inputs):
            yield plan, plan
            continue
        members, pending = [], list(reversed(plan.members))
        while pending:
            member, count = pending.pop()
            if isinstance(member, Group) and member in absorbed:
                pending.extend(reversed(member.members))
            else:
                members.append((member, count))
        flat = Group(plan.needed, tuple(members))
        yield plan, Group(flat.total, flat.members) if plan.is_series else flat


def _same_kind(parent: Group, child: Plan) -> bool:
    if not isinstance(child, Group) or parent.total == 1 or child.total == 1:
        return False
    return (parent.is_series and child.is_series) or (parent.is_parallel and child.is_parallel)


def _has_equal_parts_in_a_mesh(decomposition: Decomposition, units: dict[Unit, Chance[Expr]]) -> bool:
    """A bridge of equal parts is known as 2p^2 + 2p^3 - 5p^4 + 2p^5, not by its conditioning."""
    conditioned = any(not isinstance(plan, Group | Unit) for plan in decomposition.order)
    return conditioned and len(set(units.values())) == 1
