"""Where a formula changes its form: the zeros of what stands in abs, min, max, roots and conditions."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp
from flint import fmpq, fmpq_poly
from sympy import Basic, Expr

from symrel.algebra.rational import tidy
from symrel.algebra.trees import derivative
from symrel.checking.enclosure import Budget, Enclosure, Point, as_decimal

_DIGITS = 60
_HALVINGS = 100
_ZEROS_PER_KINK = 4
_HIGHEST_DEGREE = 12
_TURNING_SYMBOLS = 3
_LADDER = tuple(sp.Rational(10) ** power for power in (-60, -30, *range(-12, 13), 30, 60))

Cell = tuple[int, ...]


class Kinks:
    def __init__(self, nodes: Sequence[Basic], symbols: set[sp.Symbol], budget: Budget) -> None:
        """`nodes` come after their arguments, so that the zeros of an inner kink help to find the outer's."""
        found: dict[Expr, bool] = {}
        for node in nodes:
            for kink in (x for x in _kinks(node) if x.free_symbols and x.free_symbols <= symbols):
                found[kink] = found.get(kink) or isinstance(node, sp.Eq | sp.Ne | sp.KroneckerDelta)
        # Each expression, its values, and whether its zeros are a case of their own.
        self.kinks = [(kink, Enclosure(kink, budget), is_equation) for kink, is_equation in found.items()]
        self.symbols = {x for kink in found for x in kink.free_symbols}

    def cell(self, point: Point) -> Cell:
        return tuple(_side(values, point) for _, values, _ in self.kinks)

    def stations(
        self, base: Point, symbol: sp.Symbol, constants: list[Expr], whole: bool, edges: list[Expr]
    ) -> list[Expr]:
        """Values of one symbol: between all the zeros, those of `edges` too, and on those of equations."""
        zeros, exact = {sp.S.Zero}, []
        for edge in (x for x in edges if symbol in x.free_symbols and not whole):
            zeros.update(_polynomial_zeros(edge, symbol, base) or ())
        for kink, values, is_equation in self.kinks:
            if symbol in kink.free_symbols:
                grid = {sign * x for x in (*_LADDER, *constants) for sign in (1, -1)} | zeros
                found = _polynomial_zeros(kink, symbol, base)
                found = list(_crossings(values, symbol, base, sorted(grid))) if found is None else found
                zeros.update(found)
                exact += found * is_equation
        if whole:
            return sorted({sp.floor(x) + step for x in zeros for step in (-1, 0, 1, 2)})
        ordered = sorted(zeros)
        between = [_round_between(a, b) for a, b in itertools.pairwise(ordered)]
        return [*between, *exact, 2 * ordered[-1] or sp.S.One, 2 * ordered[0] or -sp.S.One]


def _side(values: Enclosure, point: Point) -> int:
    ball = values(point, _DIGITS)
    return 1 if ball > 0 else -1 if ball < 0 else 0


def _polynomial_zeros(kink: Expr, symbol: sp.Symbol, base: Point) -> list[Expr] | None:
    """None unless the kink is a short polynomial in the symbol, with rational coefficients."""
    powers = kink.atoms(sp.Pow)
    if kink.atoms(sp.Function, sp.Sum, sp.Product, sp.Integral) or not all(x.exp.is_Integer for x in powers):
        return None
    if sum(abs(x.exp) for x in powers) > _HIGHEST_DEGREE:
        return None
    polynomial = kink.xreplace({x: value for x, value in base.items() if x != symbol}).as_poly(symbol)
    if polynomial is None or not all(x.is_Rational for x in polynomial.coeffs()):
        return None
    exact = fmpq_poly([fmpq(x.p, x.q) for x in reversed(polynomial.all_coeffs())])
    if exact.degree() < 1:
        return []
    rational = [sp.Rational(int(root.p), int(root.q)) for root, _ in exact.roots()]
    real = [root.real for root, _ in exact.complex_roots() if root.imag.is_zero()]
    others = [x for x in real if not any(x.contains(fmpq(root.p, root.q)) for root in rational)]
    return rational + [sp.Rational(str(as_decimal(x))) for x in others]


def _crossings(values: Enclosure, symbol: sp.Symbol, base: Point, grid: list[Expr]) -> Iterator[Expr]:
    """The first few changes of sign along the grid. One at a short fraction is found exactly."""
    sides = [(x, side) for x in grid if (side := _side(values, {**base, symbol: x}))]
    changes = [(a, b, side) for (a, side), (b, other) in itertools.pairwise(sides) if side != other]
    # Those at positive values first.
    for low, high, side in sorted(changes, key=lambda change: bool(change[1] <= 0))[:_ZEROS_PER_KINK]:
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if _side(values, {**base, symbol: middle}) == side else (low, middle)
        short = sp.Rational(Fraction(high.p, high.q).limit_denominator(10**12))
        yield short if low <= short <= high else high


def _round_between(low: Expr, high: Expr) -> Expr:
    """A short decimal in the middle half of the interval."""
    step = sp.Rational(10) ** (len(str((high - low).p)) - len(str((high - low).q)))
    while step > (high - low) / 2:
        step /= 10
    return ((low + high) / 2 / step + sp.S.Half) // 1 * step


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
        if base.is_Add and base.has(sp.exp) and len(base.free_symbols) <= _TURNING_SYMBOLS:
            # A square of exponentials does not factor, but it turns where it touches zero.
            return [derivative(base, x) for x in sorted(base.free_symbols, key=str)]
        return [x for x in squares if not x.is_positive]
    return []
