"""The points of a region at which a claim is tried."""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import sympy as sp
from sympy import Expr

from symrel.algebra.trees import subexpressions
from symrel.checking.enclosure import Budget, Enclosure, Point
from symrel.checking.kinks import Cell, Kinks
from symrel.checking.region import Region
from symrel.model.requirements import Domain, Requirement

_DIGITS = 30
_ROUND_POINTS = 4
_GENERIC_POINTS = 8
_SIGNED_SYMBOLS = 24
_ATTEMPTS = 400
_CELLS = 60
_BASES = 20
ENUMERATED_BITS = 12
_ROUND_DIGITS = (1, 2, 3, 5, 4, 7, 6, 8, 9)
_COUNTS = (*range(1, 13), 0, 17, 24, 41, 64, 101)
_LADDER = tuple(sp.Rational(10) ** power for power in (-30, *range(-12, 13), 30))


def _is_rate(name: str) -> bool:
    return name.startswith(("lambda", "lam", "λ", "rate"))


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
        self.kinks = Kinks(self.nodes, {*self.symbols, *region.fixed}, self.budget)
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
            by_role = symbol in self.region.counts or symbol.name == "t" or symbol in self.roles
            return by_role or (symbol in self.whole and not symbol.is_positive)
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
        """A point in each further cell that the formula's abs, min, max, roots and conditions cut out.

        From each cell that is reached, one symbol at a time moves to between the zeros of those expressions.
        """
        if not self.kinks.symbols:
            return
        cells = {self.kinks.cell(point) for point in self.valid}
        sides = {side for cell in cells for side in enumerate(cell)}
        bases = self.valid[:1] + self.valid[_ROUND_POINTS + 1 : _ROUND_POINTS + 2]
        for base in bases:
            for point in self._moves(base, cells):
                cell = self.kinks.cell(point)
                # Of very many cells, only those are tried that are on a new side of some kink.
                is_wanted = len(cells) < _CELLS or not sides.issuperset(enumerate(cell))
                if cell not in cells and is_wanted and self.holds(point):
                    cells.add(cell)
                    sides.update(enumerate(cell))
                    bases += [point] * (len(bases) < _BASES)
                    yield point

    @cached_property
    def _edges(self) -> list[Expr]:
        """The expressions at whose zeros the region ends."""
        values = [(r.value, r.domain) for r in self.region.requirements if r.domain is not Domain.REAL]
        return [x for x, _ in values] + [1 - x for x, domain in values if domain is Domain.PROBABILITY]

    def _moves(self, base: Point, cells: set[Cell]) -> Iterator[Point]:
        """`base` with one symbol changed. Where that is a count, the others may have to follow."""
        constants = self._constants(12)
        for symbol in (x for x in self.symbols if x in self.kinks.symbols):
            for value in self.kinks.stations(base, symbol, constants, symbol in self.whole, self._edges):
                point = {**base, symbol: value}
                if symbol not in self.whole:
                    yield point
                elif self.kinks.cell(point) not in cells and (mended := self._mended(point, keep=symbol)):
                    yield mended
