"""Proof that a difference is zero, by bringing it to a normal form.

Each power with a symbolic exponent becomes a product of new variables, so that exp(-2at - bt) is X²Y. What is
left is a rational function, which FLINT cancels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from math import gcd, lcm
from typing import Any

import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.exppoly import ExpPoly
from symrel.algebra.rational import PolynomialRing
from symrel.algebra.trees import subexpressions, written_size
from symrel.errors import TooLarge

_LARGEST_BY_RATES = 100_000
_LARGEST_POWER = 10_000
_HIGHEST_DEGREE = 3_000
_NOT_FINITE = frozenset((sp.oo, -sp.oo, sp.zoo, sp.nan))
_LARGEST_FACTORED = 10**12
_LONGEST_RESIDUAL = 300
_MOST_INTEGRALS = 6


@dataclass(frozen=True)
class Reduction:
    """`residual` is zero exactly where the difference is, and None if it is too long or was not reached."""

    residual: Expr | None = None
    # Whether the difference is proved not to be the zero function.
    nonzero: bool = False

    @property
    def is_zero(self) -> bool:
        return self.residual is sp.S.Zero


def reduce_difference(difference: Expr, *, binary: bool = False) -> Reduction:
    """With `binary`, each symbol is 0 or 1, so that x² is x."""
    if difference.is_Rational:
        return Reduction(difference, difference != 0)
    if not may_be_multiplied_out(difference):
        return Reduction()
    try:
        powers = _Powers(difference)
        if powers.largest > _LARGEST_POWER:
            return _by_rates(difference)
        rational = powers.replaced(difference)
        ring = PolynomialRing([rational])
        numerator, denominator = ring.fraction(rational)
    except (TooLarge, ZeroDivisionError):
        return Reduction()
    if binary:
        if not (ring.is_free and denominator.is_constant() and not powers.meanings):
            return Reduction()
        numerator = _multilinear(numerator, ring)
    if numerator == 0:
        return Reduction(sp.S.Zero)
    independent = ring.is_free and powers.independent
    if len(numerator) > _LONGEST_RESIDUAL:
        return Reduction(None, independent)
    return Reduction(ring.to_expr(numerator).xreplace(powers.meanings), independent)


def with_like_integrals_joined(expression: Expr) -> Expr:
    """Integrals over one range whose integrands are proved equal become the same integral."""
    integrals = [node for node in subexpressions([expression]) if isinstance(node, sp.Integral)]
    same: dict[Basic, Basic] = {}
    for a, b in combinations(integrals, 2) if len(integrals) <= _MOST_INTEGRALS else ():
        if a not in same and a.limits == b.limits and reduce_difference(a.function - b.function).is_zero:
            same[b] = a
    return expression.xreplace(same) if same else expression


def may_be_multiplied_out(*expressions: Expr) -> bool:
    """Whether all is finite and affordable. The total of the powers of sums predicts the cost."""
    nodes = subexpressions(expressions)
    highest: dict[Basic, int] = {}
    for node in nodes:
        if node.is_Pow and node.base.is_Add and node.exp.is_Integer:
            highest[node.base] = max(highest.get(node.base, 0), abs(node.exp.p))
    return _NOT_FINITE.isdisjoint(nodes) and sum(highest.values()) <= _HIGHEST_DEGREE


def _multilinear(polynomial: Any, ring: PolynomialRing) -> Any:
    terms: dict[tuple[int, ...], int] = {}
    for powers, coefficient in polynomial.terms():
        key = tuple(min(int(power), 1) for power in powers)
        terms[key] = terms.get(key, 0) + int(coefficient)
    return ring.context.from_dict({key: value for key, value in terms.items() if value})


def _by_rates(difference: Expr) -> Reduction:
    """For rates such as 0.0372 and 2.29576, which are only very high powers of a common one."""
    exponents = [node.exp for node in subexpressions([difference]) if isinstance(node, sp.exp)]
    shared = set.intersection(*(exponent.free_symbols for exponent in exponents)) if exponents else set()
    if not shared or written_size(difference) > _LARGEST_BY_RATES:
        return Reduction()
    variable = min(shared, key=lambda x: (x.name != "t", x.name))
    terms = ExpPoly.from_expr(difference, variable)
    if terms is None and written_size(difference) < 10 * _LONGEST_RESIDUAL:
        terms = ExpPoly.from_expr(difference.as_numer_denom()[0], variable)
    if terms is None:
        return Reduction()
    return Reduction(terms.to_expr(variable) if len(terms) <= 10 * _LONGEST_RESIDUAL else None)


def _operands(node: Basic) -> Sequence[Basic]:
    if node.is_Add or node.is_Mul:
        return node.args
    return (node.base,) if node.is_Pow and node.exp.is_Integer else ()


def _bases(node: Basic) -> list[tuple[Expr, Expr]]:
    """A power as a product of powers of simple bases, with their exponents; nothing for any other node."""
    if node is sp.E or isinstance(node, sp.exp):
        return [(sp.E, sp.S.One if node is sp.E else node.exp)]
    if not node.is_Pow or node.exp.is_Integer:
        return []
    factors = sp.Mul.make_args(node.base)
    if not all(factor.is_Atom and factor.is_nonnegative or _is_positive_power(factor) for factor in factors):
        return [(node.base, node.exp)]
    found = []
    for factor in factors:
        if factor.is_Rational and factor.p and max(factor.p, factor.q) < _LARGEST_FACTORED:
            found += [(sp.Integer(prime), count * node.exp) for prime, count in sp.factorrat(factor).items()]
        else:
            base, exponent = (factor, 1) if factor.is_Atom else factor.as_base_exp()
            found.append((base, exponent * node.exp))
    return found


def _is_positive_power(factor: Expr) -> bool:
    if isinstance(factor, sp.exp):
        return bool(factor.exp.is_real)
    return bool(factor.is_Pow and factor.base.is_Atom and factor.base.is_positive and factor.exp.is_Rational)


class _Powers:
    """The variables that stand for the powers in an expression: one for each base and term of an exponent."""

    def __init__(self, expression: Expr) -> None:
        self.nodes = subexpressions([expression], _operands)
        split = {node: bases for node in self.nodes if not _operands(node) and (bases := _bases(node))}
        self.meanings: dict[sp.Dummy, Expr] = {}
        self.stand_ins: dict[Basic, Expr] = {}
        self.largest = 0
        self.independent = True
        if not split:
            return
        self.ring = PolynomialRing([_opened(x) for bases in split.values() for pair in bases for x in pair])
        self.units: dict[Any, tuple[Expr, Any, Any]] = {}
        parts = {node: [x for pair in bases for x in self._terms(*pair)] for node, bases in split.items()}
        self.independent = all(
            base is sp.E and bottom == 1 for base, _, bottom in self.units.values()
        ) and all(x.is_Symbol or x is sp.E for x in self.ring.generators)
        multiples: dict[Any, list[Fraction]] = {}
        for key, multiple in (pair for pairs in parts.values() for pair in pairs):
            multiples.setdefault(key, []).append(multiple)
        variables = {key: self._variable(key, found) for key, found in multiples.items()}
        for node, pairs in parts.items():
            counts = [(variables[key][0], int(multiple / variables[key][1])) for key, multiple in pairs]
            self.largest = max([self.largest, *(abs(count) for _, count in counts)])
            if self.largest <= _LARGEST_POWER:
                self.stand_ins[node] = sp.Mul(*(variable**count for variable, count in counts))

    def _terms(self, base: Expr, exponent: Expr) -> list[tuple[Any, Fraction]]:
        top, bottom = self.ring.fraction(_opened(exponent))
        content = int(bottom.content())
        bottom = bottom / content
        base_key = tuple(map(str, self.ring.fraction(_opened(base)))), str(bottom)
        found = []
        for powers, coefficient in top.terms():
            monomial, below = self.ring.context.term(exp_vec=powers), bottom
            if bottom != 1:
                common = monomial.gcd(bottom)
                monomial, below = monomial / common, bottom / common
            key = (base_key[0], str(monomial), base_key[1] if below is bottom else str(below))
            self.units.setdefault(key, (base, monomial, below))
            found.append((key, Fraction(int(coefficient), content)))
        return found

    def _variable(self, key: Any, multiples: list[Fraction]) -> tuple[Expr, Fraction]:
        """The variable for one base and term, and the multiple of that term which it stands for."""
        base, top, bottom = self.units[key]
        if top == bottom and base is not sp.E and all(x.denominator == 1 for x in multiples):
            self.independent = False
            return base, Fraction(1)
        step = Fraction(gcd(*(x.numerator for x in multiples)), lcm(*(x.denominator for x in multiples)))
        step = -step if sum(multiples) < 0 else step
        variable = sp.Dummy()
        exponent = sp.Rational(step.numerator, step.denominator) * self.ring.to_expr(top)
        self.meanings[variable] = sp.Pow(base, exponent / self.ring.to_expr(bottom), evaluate=base is sp.E)
        return variable, step

    def replaced(self, expression: Expr) -> Expr:
        return _with_leaves(self.nodes, self.stand_ins)[expression] if self.stand_ins else expression


def _opened(expression: Expr) -> Expr:
    """(t/η)^β as t^β/η^β, so that both spellings are made of the same pieces."""
    nodes = subexpressions([expression], _operands)
    leaves = {}
    for node in nodes:
        if node.is_Pow and not node.exp.is_Rational:
            signed = [(b, -x, -1) if x.could_extract_minus_sign() else (b, x, 1) for b, x in _bases(node)]
            pieces = [sp.Pow(sp.Pow(b, x), sign, evaluate=sign == 1) for b, x, sign in signed]
            leaves[node] = sp.Mul(*pieces, evaluate=False)
    return _with_leaves(nodes, leaves)[expression] if leaves else expression


def _with_leaves(nodes: list[Basic], leaves: Mapping[Basic, Expr]) -> dict[Basic, Expr]:
    """Each node rebuilt on new leaves. Nothing is evaluated, since FLINT does that far sooner."""
    done: dict[Basic, Expr] = {}
    for node in nodes:
        if not _operands(node):
            done[node] = leaves.get(node, node)
        elif node.is_Pow:
            done[node] = sp.Pow(done[node.base], node.exp, evaluate=False)
        else:
            done[node] = node.func(*(done[argument] for argument in node.args), evaluate=False)
    return done
