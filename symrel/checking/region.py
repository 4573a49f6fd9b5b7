"""The values that the parameters may take, and the points among them at which a claim is tried."""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy import Basic, Expr

from symrel.algebra.rational import tidy
from symrel.algebra.trees import subexpressions
from symrel.checking.enclosure import Ball, Budget, Enclosure, Point
from symrel.errors import TooLarge
from symrel.model.dynamic import Dynamic
from symrel.model.inventory import Inventory
from symrel.model.requirements import Domain, Requirement
from symrel.model.structure import Threshold, Vote

_DIGITS = 30
_ROUND_POINTS = 4
_GENERIC_POINTS = 8
_SIGNED_SYMBOLS = 24
_ATTEMPTS = 400
_SEARCH_EVALUATIONS = 60_000
ENUMERATED_BITS = 12
_ROUND_DIGITS = (1, 2, 3, 5, 4, 7, 6, 8, 9)
_COUNTS = (*range(1, 13), 0, 17, 24, 41, 64, 101)
_LADDER = tuple(sp.Rational(10) ** power for power in (-30, *range(-12, 13), 30))
_NEAR_ONE = (sp.Rational(1, 2), sp.Rational(9, 10), sp.Rational(999_999, 10**6))


def _is_rate(name: str) -> bool:
    return name.startswith(("lambda", "lam", "λ", "rate"))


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


class Sampler:
    """Seeded, so that the same claim always meets the same points."""

    def __init__(self, region: Region, expressions: Sequence[Expr], symbols: Iterable[sp.Symbol]) -> None:
        self.region = region
        self.budget = Budget()
        self.random = random.Random(0)
        self.nodes = subexpressions(expressions)
        wanted = set(symbols) | {x for r in region.requirements for x in r.value.free_symbols}
        self.symbols = sorted(wanted - set(region.fixed), key=lambda x: x.name)
        self.whole = region.counts | {x for x in self.symbols if x.is_integer}
        self.roles = {r.value: r.domain for r in region.requirements if r.value.is_Symbol}
        self.roles |= {r.value: r.domain for r in region.requirements if r.domain is Domain.PROBABILITY}
        self.tests = [(r, r.value.free_symbols, Enclosure(r.value, self.budget)) for r in region.requirements]
        self.constrained = {x for _, used, _ in self.tests for x in used}
        self.valid: list[Point] = []

    def points(self) -> Iterator[Point]:
        """Round points first, then generic ones, then those where a formula may change its form."""
        if self.region.binary:
            yield from self._states()
            return
        seen = set()
        for point in itertools.chain(self._ordinary(), self._signed(), self._counted(), self._across_kinks()):
            key = tuple(point[x] for x in self.symbols)
            if key not in seen:
                seen.add(key)
                self.valid.append(point)
                yield point

    def holds(self, point: Point) -> bool:
        if not all(self._allows(x, point[x]) for x in self.symbols):
            return False
        return all(self._meets(requirement, value, point) for requirement, _, value in self.tests)

    def _allows(self, symbol: sp.Symbol, value: Expr) -> bool:
        if not value.is_Rational:
            return True
        if symbol in self.whole and value.q != 1:
            return False
        if value.p == 0:
            return symbol in self.whole and (symbol in self.region.counts or not symbol.is_positive)
        if value.p < 0:
            return self._may_be_negative(symbol)
        return not symbol.is_nonpositive

    def _may_be_negative(self, symbol: sp.Symbol) -> bool:
        if symbol.is_nonnegative or symbol.name == "t":
            return False
        return bool(symbol.is_real and not symbol.is_integer) or symbol in self.constrained

    def _meets(self, requirement: Requirement, enclosure: Enclosure, point: Point) -> bool:
        value, domain = enclosure(point, _DIGITS), requirement.domain
        if not value.is_finite() or (domain.whole and not value.contains_integer()):
            return False
        if domain in (Domain.POSITIVE, Domain.POSITIVE_COUNT):
            return bool(value > 0)
        return domain is Domain.REAL or not (value < 0 or (domain is Domain.PROBABILITY and value > 1))

    def _states(self) -> Iterator[Point]:
        count = len(self.symbols)
        rows: Iterable[Sequence[int]] = itertools.product((1, 0), repeat=count)
        if count > ENUMERATED_BITS:
            shares = (self.random.random() for _ in range(2**ENUMERATED_BITS // 4))
            rows = ([int(self.random.random() < share) for _ in range(count)] for share in shares)
        return (dict(zip(self.symbols, map(sp.Integer, row), strict=True)) for row in rows)

    def _ordinary(self) -> Iterator[Point]:
        preferred = {x: self.region.preferred[x] for x in self.symbols if x in self.region.preferred}
        starts = itertools.chain(
            [{**self._round(0), **preferred}] if preferred else [],
            map(self._round, range(_ROUND_POINTS)),
            map(self._generic, range(_GENERIC_POINTS if self.symbols else 0)),
        )
        return (point for start in starts if (point := self._mended(start)) is not None)

    def _round(self, number: int) -> Point:
        """Values that an engineer might pick, each with a different leading digit."""
        point = dict(self.region.fixed)
        for position, symbol in enumerate(self.symbols):
            digit = _ROUND_DIGITS[(position + number) % len(_ROUND_DIGITS)]
            if symbol in self.whole:
                point[symbol] = sp.Integer(1 + (position + number) % 4 + (position > 0))
            elif self.roles.get(symbol) is Domain.PROBABILITY:
                point[symbol] = sp.Rational(digit, 10)
            else:
                usual = 2 if symbol.name == "t" else -3 if _is_rate(symbol.name) else -1
                power = (usual, 0, -1, 5 if symbol.name == "t" else usual)[number]
                point[symbol] = (1 if symbol.name == "t" and not number else digit) * sp.Rational(10) ** power
        return point

    def _generic(self, number: int) -> Point:
        return {**self.region.fixed, **{symbol: self._drawn(symbol, number) for symbol in self.symbols}}

    def _drawn(self, symbol: sp.Symbol, style: int, *, short: bool = False) -> Expr:
        if symbol in self.whole:
            return sp.Integer(self.random.choice(_COUNTS[: 6 + 2 * style]))
        below_one = self.roles.get(symbol) is Domain.PROBABILITY
        spread = ((0,), (0,), (0, 1), (-1, 0), (-3, -2, -1, 0), (-2, -1, 0, 1, 2))[style % 6]
        power = self.random.choice(spread)
        digits = sp.Rational(self.random.randrange(1, 10), 10)
        if not short:
            digits += sp.Rational(self.random.randrange(1, 10**9), 10**10)
        sign = -1 if symbol.is_nonpositive else 1
        return sign * digits * sp.Rational(10) ** (-abs(power) if below_one else power)

    def _mended(self, start: Point, keep: sp.Symbol | None = None) -> Point | None:
        """A valid point near `start`: the symbols of a broken requirement are drawn again."""
        point = dict(start)
        for attempt in range(_ATTEMPTS if keep is None else _ATTEMPTS // 10):
            wrong = [x for x in self.symbols if not self._allows(x, point[x])]
            broken = [[x] for x in wrong] or [
                sorted(used, key=lambda x: x.name)
                for r, used, test in self.tests
                if not self._meets(r, test, point)
            ]
            if not broken:
                return point
            for used in broken:
                free = [x for x in used if x != keep and x not in self.region.fixed]
                if not free:
                    return None
                symbol = self.random.choice(free)
                value = self._drawn(symbol, attempt % 7, short=True)
                if attempt > 20 and self.random.random() < 0.5:
                    value = self._constant_near(symbol, [point[x] for x in used])
                point[symbol] = value
        return None

    def _constant_near(self, symbol: sp.Symbol, present: list[Expr]) -> Expr:
        numbers = {n for r, among, _ in self.tests if symbol in among for n in r.value.atoms(sp.Rational)}
        if symbol in self.whole:
            return self.random.choice(
                [
                    sp.S.One,
                    *(x for x in self._near([*sorted(numbers), *present]) if x.is_Integer and x < 10**5),
                ]
            )
        return self.random.choice([*self._near(sorted(numbers)), *_LADDER])

    def _near(self, numbers: Iterable[Expr]) -> list[Expr]:
        sizes = [abs(number) for number in numbers if number != 0]
        return list(dict.fromkeys(x for c in sizes for x in (c, c + 1, c - 1, 2 * c, 1 / c, 2 / c) if x > 0))

    def _constants(self, most: int) -> list[Expr]:
        numbers = {node for node in self.nodes if node.is_Rational and abs(node) not in (0, 1)}
        return self._near(sorted(numbers, key=lambda n: (-max(abs(n.p), n.q), n))[:most])

    def _signed(self) -> Iterator[Point]:
        negative = [x for x in self.symbols if self._may_be_negative(x)]
        for base in self.valid[-2:] if negative else []:
            for symbol in negative[:_SIGNED_SYMBOLS]:
                if self.holds(point := {**base, symbol: -base[symbol]}):
                    yield point

    def _counted(self) -> Iterator[Point]:
        """Every small value of each count, and those near the formula's own numbers."""
        counts = [x for x in self.symbols if x in self.whole]
        special = [x for x in self._constants(6) if x.is_Integer and x <= 5_000] if counts else []
        base = self.valid[-1] if self.valid else None
        for value in dict.fromkeys([*map(sp.Integer, _COUNTS), *special]) if base else ():
            for symbol in counts[:4]:
                others = {x: self._drawn(x, int(value) % 4) for x in counts}
                if point := self._mended({**(base or {}), **others, symbol: value}, keep=symbol):
                    yield point

    def _across_kinks(self) -> Iterator[Point]:
        """Points on each side of every abs, min, max, root and condition that the earlier points missed."""
        varied = set(self.symbols)
        kinks = [g for node in self.nodes for g in _kinks(node) if varied & g.free_symbols]
        tries = 0
        for kink in dict.fromkeys(kinks):
            if not kink.free_symbols <= varied | set(self.region.fixed):
                continue
            value = Enclosure(kink, self.budget)
            sides = {_side(value(point, _DIGITS)) for point in self.valid}
            for point in self._excursions(sorted(kink.free_symbols & varied, key=lambda x: x.name)):
                if sides >= {-1, 1}:
                    break
                if (tries := tries + 1) > _SEARCH_EVALUATIONS:
                    raise TooLarge("the formula has too many cases to try")
                side = _side(value(point, _DIGITS))
                if side not in sides and self.holds(point):
                    sides.add(side)
                    yield point

    def _excursions(self, symbols: list[sp.Symbol]) -> Iterator[Point]:
        ladder = [*self._constants(12), *_NEAR_ONE, *_LADDER]
        for base in self.valid[:1] + self.valid[_ROUND_POINTS + 1 : _ROUND_POINTS + 2]:
            for symbol in symbols:
                signs = (1, -1) if self._may_be_negative(symbol) else (1,)
                others = [base[x] for x in symbols if x != symbol][:4]
                yield from ({**base, symbol: sign * x} for x in (*ladder, *others) for sign in signs)
            if len(symbols) > 1:
                yield from ({**base, **{x: self.random.choice(ladder) for x in symbols}} for _ in range(100))


def _side(ball: Ball) -> int:
    return 1 if ball > 0 else -1 if ball < 0 else 0


def _kinks(node: Basic) -> list[Expr]:
    """The expressions at whose zeros this node changes its form."""
    if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
        return [node.args[0]]
    if isinstance(node, sp.Min | sp.Max):
        return [a - b for a, b in itertools.islice(itertools.combinations(node.args, 2), 50)]
    if isinstance(node, sp.floor | sp.ceiling):
        return [node.args[0] - 1, node.args[0] + 1, node.args[0] - 2, node.args[0]]
    if isinstance(node, sp.Mod):
        return [node.args[0] - node.args[1]]
    if isinstance(node, sp.core.relational.Relational | sp.KroneckerDelta):
        return [node.args[0] - node.args[1]]
    if isinstance(node, sp.asin | sp.acos | sp.atan):
        return [inner.args[0] - x for inner in node.atoms(sp.sin, sp.cos, sp.tan) for x in (0, sp.pi)]
    if node.is_Pow and not node.exp.is_Integer:
        # The root of a square is an absolute value, whether or not the square is multiplied out.
        base = tidy(node.base) if node.base.is_Add and node.exp.is_Rational else node.base
        squares = [f.base for f in sp.Mul.make_args(base) if f.is_Pow and f.exp.is_even]
        return [x for x in squares if not x.is_positive]
    return []
