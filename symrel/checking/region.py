"""The values that the parameters may take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy import Expr

from symrel.algebra.trees import subexpressions
from symrel.checking.enclosure import Point
from symrel.model.dynamic import Dynamic
from symrel.model.inventory import Inventory
from symrel.model.requirements import Domain, Requirement
from symrel.model.structure import Threshold, Vote


@dataclass(frozen=True)
class Region:
    """Where `requirements` hold. Symbols keep their assumptions, but a count may be zero by its role."""

    requirements: tuple[Requirement, ...] = ()
    # Symbols that are 0 or 1.
    binary: bool = False
    # Values that are not varied.
    fixed: Point = field(default_factory=dict)
    # The user's values, which make the most telling counterexample.
    preferred: Point = field(default_factory=dict)

    @classmethod
    def of(cls, facts: Inventory, more: Iterable[Requirement] = ()) -> "Region":
        # Zero spares are in the model's domain, but a block of nothing is not what a formula is meant for.
        sizes = (
            [node.total for node in facts.nodes if isinstance(node, Vote | Dynamic)] if facts.counts else []
        )
        sizes += [node.k for node in facts.nodes if isinstance(node, Threshold)]
        occupied = [Requirement(size, Domain.POSITIVE_COUNT, "a size") for size in sizes]
        everything = (*facts.requirements, *occupied, *more)
        return cls(tuple(requirement for requirement in everything if not requirement.value.is_number))

    def with_ranges_of(self, expressions: Sequence[Expr]) -> "Region":
        """With no model to say so, the limits of sums and the like are whole and in order."""
        found: list[Requirement] = []
        free = {x for expression in expressions for x in expression.free_symbols}
        for node in subexpressions(expressions):
            counts: list[Expr] = []
            if isinstance(node, sp.Sum | sp.Product):
                counts = [
                    x for _, first, last in node.limits for x in (last - first + 1, *first.free_symbols)
                ]
            elif isinstance(node, sp.factorial | sp.harmonic | sp.binomial):
                counts = [node.args[0], *node.args[1:] * isinstance(node, sp.binomial)]
            elif node.is_Pow and node.base.is_Rational and node.base.is_negative:
                counts = list(node.exp.free_symbols)
            usable = [x for x in counts if x.free_symbols and x.free_symbols <= free and not x.has(sp.oo)]
            found += [Requirement(x, Domain.COUNT, "a count") for x in usable if _has_whole_coefficients(x)]
        found += [
            Requirement(x, Domain.POSITIVE, "a count")
            for r in found
            for x in r.value.free_symbols
            if x.is_positive
        ]
        ordered = sorted(set(found), key=lambda r: (sp.default_sort_key(r.value), r.domain.name))
        return replace(self, requirements=(*self.requirements, *ordered))

    @property
    def counts(self) -> set[sp.Symbol]:
        return {x for r in self.requirements if r.domain.whole for x in r.value.free_symbols}


def _has_whole_coefficients(count: Expr) -> bool:
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(count))
    return all(number.is_Integer and (rest == 1 or rest.is_Symbol) for number, rest in terms)
