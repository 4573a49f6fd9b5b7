"""The verb `derive`: a measure's exact result with the steps that lead to it."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy as sp

from symrel.algebra.inequalities import plainly
from symrel.algebra.trees import subexpressions
from symrel.measures.base import find_measure
from symrel.measures.formulas.structure import RESTATED, restate
from symrel.measures.rate_steps import RateSteps, mark_equivalent_rates
from symrel.measures.recorder import Recorder, silent
from symrel.model.inventory import Inventory, checked_system
from symrel.model.node import Node
from symrel.model.requirements import Domain, Requirement, Throughout
from symrel.model.structure import Copies
from symrel.render.derivation import Derivation
from symrel.render.size import has_long_numbers

_SHORT_RESULT = 50


def derive(system: Node, measure: str | Callable[..., Any], **options: Any) -> Derivation:
    """Derive a measure step by step. `options` are those of the measure's function."""
    found = find_measure(measure)
    options = found.options(options)
    facts = checked_system(system)
    record = Recorder(kinds={node.name: node.kind for node in facts.nodes if node.name})
    record.reserve(facts.symbols)
    mark_equivalent_rates(system, record)
    rates = RateSteps(record)
    short = rates.abbreviated(system) if found.shows_named_rates else system
    result = found.exact(short, record, **options)
    if rates.values:
        result = found.exact(system, silent(), **options)
        if isinstance(result, sp.Expr) and record.steps and not has_long_numbers(result):
            # The named rates are there to keep the steps short, so only the last one is written out.
            record.steps[:] = [step for step in record.steps if step.reason != RESTATED]
            restate(
                record, record.steps[-1].equation.lhs, record.steps[-1].equation.rhs, result, _SHORT_RESULT
            )
    return Derivation(
        title=found.title_for(**options),
        steps=tuple(record.steps),
        result=result,
        exactness=_exactness(result, record),
        assumptions=tuple(record.assumptions),
        conditions=_conditions(facts, record),
        approximations=tuple(record.approximations),
        measure=found.name,
        system=system,
    )


def _expressions(result: Any) -> Iterator[sp.Basic]:
    if isinstance(result, sp.Basic):
        yield result
    elif isinstance(result, Mapping | list | tuple):
        for item in result.values() if isinstance(result, Mapping) else result:
            yield from _expressions(item)


def _exactness(result: Any, record: Recorder) -> str:
    if record.approximations:
        return "approximation"
    nodes = subexpressions([*_expressions(result), *(step.equation.rhs for step in record.steps[-1:])])
    unevaluated = any(isinstance(node, sp.Integral | sp.Sum | sp.RootSum) for node in nodes)
    return "exact, unevaluated" if unevaluated or record.unevaluated else "closed form"


def _conditions(facts: Inventory, record: Recorder) -> tuple[sp.Basic, ...]:
    """What the result needs beyond each parameter's plain meaning: no one is told that q is at most 1."""
    stated = [
        plainly(relation)
        for requirement in facts.requirements
        if type(requirement) in (Requirement, Throughout) and requirement.domain is not Domain.PROBABILITY
        for relation in requirement.conditions()
        if _can_be_negative(relation)
    ]
    needed = [c for c in record.conditions if not (isinstance(c, sp.Gt) and c.lhs.is_Dummy and c.rhs == 0)]
    strict = {(c.lts, c.gts) for c in needed if isinstance(c, sp.Gt | sp.Lt)}
    weak = [
        c
        for c in stated
        if c is not sp.true and not (isinstance(c, sp.Ge | sp.Le) and (c.lts, c.gts) in strict)
    ]
    # With no copies, their shared parts are gone too; a formula in a positive n does not see that.
    sharing = [node.n for node in facts.nodes if isinstance(node, Copies) and node.shared]
    some = [sp.Ge(n, 1, evaluate=False) for n in sharing if n.is_positive and n.as_coeff_Add()[0] < 1]
    return tuple(dict.fromkeys([*needed, *weak, *some]))


def _can_be_negative(relation: sp.Basic) -> bool:
    """Only a short expression with a subtraction in it says something that a reader could miss."""
    nodes = subexpressions([relation])
    return len(nodes) < 16 and any(
        n.is_Add and any(a.could_extract_minus_sign() for a in n.args) for n in nodes
    )
