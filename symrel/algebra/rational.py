"""Rational functions on FLINT, with anything that is not polynomial treated as one more variable."""

import operator
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cmp_to_key
from math import comb, prod
from typing import Any

import flint
import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.trees import subexpressions, written_size
from symrel.bounds import current_limits
from symrel.errors import TooLarge

Polynomial = Any  # flint.fmpz_mpoly
# A numerator and a denominator in lowest terms, the second with a positive leading coefficient.
Pair = tuple[Polynomial, Polynomial]

_LARGEST_POWER = 10_000
# FLINT's polynomials are far cheaper than SymPy's terms, so they may be this many times longer.
_HEADROOM = 40
_FACTORED_TERMS = 400
_FACTORED_DEGREE = 120
_TIDIED_SIZE = 3_000
_ASSEMBLED_TERMS = 50
_DEEPEST_BRACKETS = 5


def _operands(node: Basic) -> Sequence[Basic]:
    if node.is_Add or node.is_Mul:
        return node.args
    if node.is_Pow and node.exp.is_Integer and abs(node.exp) <= _LARGEST_POWER:
        return (node.base,)
    return ()


class PairArithmetic:
    """Sums and products of fractions. A subclass may put its own price on the two costly operations."""

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > current_limits().terms:
            _check_size(min(len(a) * len(b), _dense_size(map(operator.add, a.degrees(), b.degrees()))))
        return a * b

    def cancelled(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial, Polynomial]:
        """The greatest common divisor, and what is left of each."""
        common = a.gcd(b)
        return (common, a, b) if common.is_one() else (common, a / common, b / common)

    def add(self, a: Pair, b: Pair) -> Pair:
        common, left, right = self.cancelled(a[1], b[1])
        _, top, common = self.cancelled(self.product(a[0], right) + self.product(b[0], left), common)
        return top, self.product(self.product(left, right), common)

    def multiply(self, a: Pair, b: Pair) -> Pair:
        _, top_a, bottom_b = self.cancelled(a[0], b[1])
        _, top_b, bottom_a = self.cancelled(b[0], a[1])
        return self.product(top_a, top_b), self.product(bottom_a, bottom_b)


class PolynomialRing(PairArithmetic):
    """Integer polynomials in whatever the given expressions are built from.

    Relations among the generators, such as sqrt(x)**2 = x, are not known. Equal polynomials therefore prove
    equality, while unequal ones prove a difference only where `is_free` holds.
    """

    def __init__(self, expressions: Iterable[Expr]) -> None:
        nodes = subexpressions(expressions, _operands)
        leaves = [node for node in nodes if not _operands(node) and not node.is_Rational]
        self.generators: tuple[Expr, ...] = tuple(sorted(leaves, key=sp.default_sort_key))
        self.context = flint.fmpz_mpoly_ctx.get(("x", max(len(leaves), 1)), "lex")
        self.zero = self.context.constant(0)
        self.one = self.context.constant(1)
        self._known: dict[Basic, Pair] = {
            leaf: (self.context.gen(i), self.one) for i, leaf in enumerate(self.generators)
        }

    @property
    def is_free(self) -> bool:
        return all(generator.is_Symbol for generator in self.generators)

    def fraction(self, expression: Expr) -> Pair:
        """Numerator and denominator in lowest terms. A hidden 1/0 raises ZeroDivisionError."""
        known = self._known
        for node in subexpressions([expression], lambda node: () if node in known else _operands(node)):
            if node not in known:
                known[node] = self._combine(node, [known[operand] for operand in _operands(node)])
        return known[expression]

    def _combine(self, node: Expr, operands: list[Pair]) -> Pair:
        if node.is_Rational:
            return self.context.constant(int(node.p)), self.context.constant(int(node.q))
        if not operands:
            raise KeyError(f"{node} is not among this ring's generators")
        if node.is_Pow:
            top, bottom = operands[0] if node.exp > 0 else operands[0][::-1]
            power = abs(int(node.exp))
            return _signed(_power(top, power), _power(bottom, power))
        join = self.add if node.is_Add else self.multiply
        while len(operands) > 1:  # In pairs, so that the operands stay of like size.
            pairs = zip(operands[::2], operands[1::2], strict=False)
            operands = [join(a, b) for a, b in pairs] + operands[len(operands) // 2 * 2 :]
        return operands[0]

    def to_expr(self, polynomial: Polynomial) -> Expr:
        if len(polynomial) >= _ASSEMBLED_TERMS and self.is_free:
            return self._assembled(polynomial)
        terms = []
        for powers, coefficient in polynomial.terms():
            factors = [x ** int(power) for x, power in zip(self.generators, powers, strict=False) if power]
            terms.append(sp.Mul(sp.Integer(int(coefficient)), *factors))
        return sp.Add(*terms)

    def _assembled(self, polynomial: Polynomial) -> Expr:
        """A polynomial in symbols is in SymPy's form but for its order, so SymPy's slow checks can go."""
        rows = [
            ([(i, int(p)) for i, p in enumerate(powers) if p], int(c)) for powers, c in polynomial.terms()
        ]
        factors = {key: self.generators[key[0]] ** key[1] for keys, _ in rows for key in keys}
        order = cmp_to_key(Basic.compare)
        rank = {key: place for place, key in enumerate(sorted(factors, key=lambda key: order(factors[key])))}
        terms = []
        for keys, c in rows:
            ordered = [factors[key] for key in sorted(keys, key=rank.__getitem__)]
            terms.append(sp.Mul._from_args([sp.Integer(c)] * (c != 1) + ordered, True))
        return sp.Add._from_args(sorted(terms, key=order), True)

    def quotient_to_expr(self, numerator: Polynomial, denominator: Polynomial) -> Expr:
        """The quotient in lowest terms, with common factors drawn out where that is shorter."""
        if numerator == 0:
            return sp.S.Zero
        common = numerator.gcd(denominator)
        top, above = self._factors(numerator / common)
        bottom, below = self._factors(denominator / common)
        factors = [base**power for base, power in above] + [base**-power for base, power in below]
        # A bare Mul would spread the number over a lone sum.
        number, rest = sp.Rational(top, bottom), sp.Mul(*factors)
        return number * rest if abs(number) == 1 or not rest.is_Add else sp.Mul(number, rest, evaluate=False)

    def _factors(self, polynomial: Polynomial) -> tuple[int, list[tuple[Expr, int]]]:
        monomial = polynomial.term_content()
        rest = polynomial / monomial
        number = int(monomial.leading_coefficient())
        pieces = [(monomial / number, 1), (rest, 1)]
        if 1 < len(rest) <= _FACTORED_TERMS and rest.total_degree() <= _FACTORED_DEGREE:
            unit, found = factored(rest)
            if sum(len(factor) for factor, _ in found) <= len(rest) + 2 * (len(found) - 1) - (len(rest) == 2):
                number, pieces = number * int(unit), [pieces[0], *found]
        factors = []
        for piece, power in pieces:
            if self._reads_better_negated(piece):
                piece, number = -piece, number * (-1) ** int(power)
            factors.append((self.to_expr(piece), int(power)))
        return number, factors

    def _reads_better_negated(self, polynomial: Polynomial) -> bool:
        """Prefer 1 - c to c - 1, but n - 1 to 1 - n: counts are large, and other parameters often small."""

        # Asked about a number such as an integral, SymPy would work out its value.
        counts = [
            not x.is_number and (x.is_integer or getattr(x, "name", "") in ("n", "N"))
            for x in self.generators
        ]

        def prominence(term: tuple[Any, Any]) -> tuple[int, int]:
            powers = [(int(power), whole) for power, whole in zip(term[0], counts, strict=False)]
            return sum(power for power, whole in powers if whole), -sum(power for power, _ in powers)

        return max(polynomial.terms(), key=prominence)[1] < 0


def factored(polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
    """The content, and the irreducible factors with their powers."""
    try:
        return polynomial.factor()
    except OverflowError:
        # python-flint sorts integer factors by machine words, but not rational ones.
        context = polynomial.context()
        rationals = flint.fmpq_mpoly_ctx.get(context.names(), context.ordering())
        content, found = rationals.from_dict(polynomial.to_dict()).factor()
        whole = [({powers: c.p for powers, c in factor.terms()}, power) for factor, power in found]
        return content.p, [(context.from_dict(terms), power) for terms, power in whole]


def _check_size(terms: int) -> None:
    if terms > current_limits().terms * _HEADROOM:
        raise TooLarge(
            "multiplied out, this formula has too many terms; use evaluate() or compile() for numbers, "
            "or raise limits(terms=...)"
        )


def _power(base: Polynomial, power: int) -> Polynomial:
    if len(base) > 1:
        _check_size(min(comb(len(base) + power - 1, power), _dense_size([d * power for d in base.degrees()])))
    if len(base) and power > 1:
        _check_size(power * max(int(abs(c)).bit_length() - 1 for c in base.coeffs()) // 8)
    return base**power


def _dense_size(degrees: Iterable[int]) -> int:
    return prod(int(degree) + 1 for degree in degrees)


def _signed(top: Polynomial, bottom: Polynomial) -> Pair:
    if bottom == 0:
        raise ZeroDivisionError("division by an expression that is zero")
    return (-top, -bottom) if bottom.leading_coefficient() < 0 else (top, bottom)


def is_zero(expression: Expr) -> bool:
    """Whether the expression cancels to nothing as a rational function. May raise `TooLarge`."""
    return PolynomialRing([expression]).fraction(expression)[0] == 0


def without_deep_brackets(expression: Expr) -> Expr:
    """Multiply out deeply nested polynomials and fractions in one symbol, such as a fit in Horner's form.

    SymPy looks for the sign of those by differentiating, in a time that is exponential in their depth.
    """
    depths: dict[Basic, int] = {}
    for node in subexpressions([expression]):
        depths[node] = node.is_Add + max((depths[x] for x in _operands(node)), default=0)
    deep = {x for x, depth in depths.items() if depth > _DEEPEST_BRACKETS and len(x.free_symbols) == 1}
    flat = {}
    for node in deep.intersection(subexpressions([expression], lambda x: () if x in deep else x.args)):
        ring = PolynomialRing([node])
        with suppress(TooLarge, ZeroDivisionError):
            top, bottom = ring.fraction(node)
            if ring.is_free and len(top) + len(bottom) <= written_size(node):
                flat[node] = ring.to_expr(top) / ring.to_expr(bottom)
    return expression.xreplace(flat)


def tidy(expression: Expr) -> Expr:
    """One fraction in lowest terms and factored, unless that is clearly longer than the expression."""
    size = written_size(expression)
    if expression.is_Atom or size > _TIDIED_SIZE or expression.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expression
    ring = PolynomialRing([expression])
    try:
        numerator, denominator = ring.fraction(expression)
    except (TooLarge, ZeroDivisionError):
        return expression
    if len(numerator) + len(denominator) > max(_FACTORED_TERMS, size):
        return expression
    tidied = ring.quotient_to_expr(numerator, denominator)
    return tidied if written_size(tidied) <= size + 2 else expression
