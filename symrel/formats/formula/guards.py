"""SymPy's arithmetic, within limits that keep it from working without end.

SymPy evaluates as it builds, so 9^9^9 has to be refused before it is built. It also deduces all that it can
about each new coefficient, which is most of the cost of a long formula and is skipped where nothing combines.
"""

import math
from functools import cmp_to_key

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from symrel.algebra.trees import subexpressions
from symrel.errors import ParseError, TooLarge

MAX_CHARACTERS = 1_000_000
MAX_DEFINITIONS = 300
MAX_NESTING = 100
MAX_DIGITS = 4_000
MAX_SCRIPTS = 12
MAX_TOWER = 5
MAX_EXPONENT = 10**12
MAX_FACTORIAL = 1_000
MAX_SUM_TERMS = 100_000
MAX_WRITTEN_TERMS = 5_000
MAX_DERIVATIVE_ORDER = 10
MAX_WRITTEN_STAGES = 30
_MAX_ROOT_DIGITS = 100
_SYMPY_ORDER = cmp_to_key(sp.Basic.compare)


class Refused(Exception):
    """A formula is past a limit or has no value. The reader adds the position."""

    def at(self, position: int) -> ParseError:
        return ParseError(str(self), position=position)


class FormulaTooLarge(ParseError, TooLarge):
    """It has a position like any fault in a formula, and the exit status of any limit."""


class PastLimit(Refused):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what}, which is the limit")

    def at(self, position: int) -> ParseError:
        return FormulaTooLarge(str(self), position=position)


class Withheld:
    """Stand-ins for the values that SymPy must not look into while a formula is being built.

    To learn a sign it evaluates a constant or multiplies out a power, with no bound on the work.
    """

    def __init__(self) -> None:
        self.values: dict[sp.Basic, sp.Expr] = {}

    def screened(self, value: sp.Expr) -> sp.Expr:
        if not self._is_costly(value):
            return value
        stand_in = sp.Dummy()
        self.values[stand_in] = self.released(value)
        return stand_in

    def _is_costly(self, value: sp.Expr) -> bool:
        if value.is_Pow:
            held = isinstance(value.base, sp.UnevaluatedExpr)
            return held or bool(value.exp.is_Rational and abs(value.exp) > MAX_FACTORIAL)
        if (
            value.is_Add
            or value.is_Mul
            or not value.args
            or isinstance(value, sp.exp | sp.log | AppliedUndef)
        ):
            return False
        if not isinstance(value, Application):
            return True
        powers = (abs(node.exp) for node in value.atoms(sp.Pow) if node.exp.is_Rational)
        constants = [x for x in value.args if x.is_number and not x.is_Rational]
        return bool(constants) or bool(max([*powers, *map(_digits_or_size, value.args)]) > MAX_WRITTEN_STAGES)

    def released(self, expression: sp.Expr) -> sp.Expr:
        done: dict[sp.Basic, sp.Expr] = {}
        for node in subexpressions([expression]) if self.values else ():
            if node in self.values:
                done[node] = self.values[node]
            elif any(argument in done for argument in node.args):
                done[node] = rebuilt(node, [done.get(argument, argument) for argument in node.args])
        return done.get(expression, expression)


def rebuilt(node: sp.Basic, arguments: list[sp.Basic]) -> sp.Expr:
    """The node on other arguments, with only sums, products and reciprocals tidied."""
    lazy = isinstance(node, Application) or (node.is_Pow and arguments[1] != -1)
    return node.func(*arguments, evaluate=False) if lazy else node.func(*arguments)


def _digits_or_size(argument: sp.Expr) -> sp.Expr:
    return max(abs(argument), sp.Float(_digits(argument))) if argument.is_Rational else sp.S.Zero


def _digits(number: sp.Rational) -> float:
    return math.log10(max(abs(number.p), number.q))


def too_many_digits() -> Refused:
    return PastLimit(f"this number would have more than {MAX_DIGITS:,} digits")


def _require_short(coefficients: list[sp.Expr]) -> None:
    if sum(_digits(number) for number in coefficients if number.is_Rational) > MAX_DIGITS:
        raise too_many_digits()


def added(terms: list[sp.Expr]) -> sp.Expr:
    """The same as `sympy.Add`."""
    split = [term.as_coeff_Mul() for term in terms]
    _require_short([sp.Integer(q) for q in {number.q for number, _ in split if number.is_Rational}])
    plain = all(number.is_Rational and number.p and not rest.is_Add for number, rest in split)
    if not plain or len({rest for _, rest in split}) < len(terms) or any(map(_is_power_of_number, terms)):
        return sp.Add(*terms)
    rest = sorted((term for term in terms if not term.is_Rational), key=_SYMPY_ORDER)
    return sp.Add(*(term for term in terms if term.is_Rational), *rest, evaluate=False)


def _is_power_of_number(term: sp.Expr) -> bool:
    return bool(term.is_Pow and term.base.is_Number)


def multiplied(values: list[sp.Expr]) -> sp.Expr:
    """The same as `sympy.Mul`."""
    factors = [factor for value in values for factor in sp.Mul.make_args(value)]
    numbers = [factor for factor in factors if factor.is_Rational]
    _require_short(numbers)
    rest = [factor for factor in factors if not factor.is_Rational]
    bases = {sp.E if isinstance(x, sp.exp) else x.base if x.is_Pow else x for x in rest}
    plain = all(base.is_Symbol or base.is_Add or base is sp.E for base in bases)
    number = sp.Rational(math.prod(x.p for x in numbers), math.prod(x.q for x in numbers))
    if not (plain and rest and number.p) or len(bases) < len(rest) or (len(rest) == 1 and rest[0].is_Add):
        return sp.Mul(*values)
    return sp.Mul(*[number] * (number is not sp.S.One), *sorted(rest, key=_SYMPY_ORDER), evaluate=False)


def _is_algebraic(expression: sp.Expr) -> bool:
    """Whether it holds a symbol, and otherwise only rational numbers and arithmetic."""
    nodes = subexpressions([expression])
    return any(x.is_Symbol for x in nodes) and all(
        x.is_Symbol or x.is_Rational or x.is_Add or x.is_Mul or x.is_Pow for x in nodes
    )


def _tower(expression: sp.Basic) -> int:
    if expression.is_Pow or isinstance(expression, sp.exp):
        base, exponent = expression.as_base_exp() if expression.is_Pow else (sp.E, expression.args[0])
        return max(_tower(base), 0 if exponent.is_Rational else 1 + _tower(exponent))
    return max(map(_tower, expression.args), default=0)


def magnitude(constant: sp.Expr) -> sp.Expr:
    size = abs(constant if constant.is_Rational else constant.evalf(5))
    return size if size.is_Number and size.is_finite else sp.S.Zero


def _largest_number(expression: sp.Expr) -> sp.Expr:
    if expression.is_number:
        return magnitude(expression)
    return max((abs(number) for number in expression.atoms(sp.Rational)), default=sp.S.One)


def _reciprocal_of_monomial(base: sp.Expr) -> sp.Expr | None:
    """As in 1/(2λ²), where SymPy would first ask much about signs. None for any other base."""
    if not base.is_Mul:
        return None
    pairs = [factor.args if factor.is_Pow else (factor, sp.S.One) for factor in base.args]
    if not all((x.is_Symbol or x.is_Rational) and count.is_Integer for x, count in pairs):
        return None
    return multiplied([power(x, -count) for x, count in pairs])


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """The same as `sympy.Pow`, except that a power too long to write out stays a power."""
    if exponent is sp.S.One:
        return base
    modest = exponent.is_Integer and exponent.p and abs(exponent.p) <= MAX_FACTORIAL
    if modest and (base.is_Symbol or base.is_Add and _is_algebraic(base)):
        return sp.Pow(base, exponent, evaluate=False)
    if exponent is sp.S.NegativeOne and base.is_Rational and base.p:
        return sp.Rational(base.q, base.p)
    if exponent is sp.S.NegativeOne and (reciprocal := _reciprocal_of_monomial(base)) is not None:
        return reciprocal
    if not exponent.is_Rational and _tower(exponent) >= MAX_TOWER:
        raise PastLimit(f"this tower of powers is more than {MAX_TOWER} high")
    if exponent.is_number and magnitude(exponent) > MAX_EXPONENT:
        raise PastLimit(f"this exponent is above {MAX_EXPONENT:.0e}")
    if base is sp.E:
        return _exponential(exponent)
    constants = [factor for factor in sp.Mul.make_args(base) if factor.as_base_exp()[0].is_number]
    if not constants:
        return sp.Pow(base, exponent)
    digits = sum(_digits(n) for factor in constants for n in factor.as_base_exp()[0].atoms(sp.Rational))
    inner = max(_largest_number(factor.as_base_exp()[1]) for factor in constants)
    multiplied_out = exponent.is_number or any(factor.free_symbols for factor in constants)
    if multiplied_out and digits * inner * _largest_number(exponent) > MAX_DIGITS:
        return _held_power(base, exponent)
    if exponent.is_Rational and max(digits, 1) * min(exponent.q - 1, MAX_DIGITS) > _MAX_ROOT_DIGITS:
        # SymPy would factor the base, and raise its primes to the numerator.
        return _held_power(base, exponent) if digits > 6 or exponent.q > 1000 else sp.Pow(base, exponent)
    return sp.Pow(base, exponent)


def _exponential(exponent: sp.Expr) -> sp.Expr:
    if _is_algebraic(exponent):
        return sp.exp(exponent, evaluate=False)
    # SymPy turns exp(n log b) into b^n.
    for term in sp.Add.make_args(exponent):
        count, rest = term.as_coeff_Mul()
        logarithms = rest.atoms(sp.log)
        inside = {x for logarithm in logarithms for x in logarithm.free_symbols}
        longest = max(map(_digits, rest.atoms(sp.Rational)), default=0)
        if (
            count.is_Rational
            and logarithms
            and rest.free_symbols <= inside
            and abs(count) * longest > MAX_DIGITS
        ):
            raise too_many_digits()
    return sp.exp(exponent)


def _held_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power such as 0.999^8760, whose value is modest although its exact fraction is not."""
    number, rest = base.as_coeff_Mul()
    if not (number.is_Rational and number > 0 and exponent.is_number) or rest.has(sp.Pow) and rest.is_number:
        raise too_many_digits()
    if abs(math.log10(number.p) - math.log10(number.q)) * magnitude(exponent) > MAX_DIGITS or number == 1:
        raise too_many_digits()
    return sp.Pow(sp.UnevaluatedExpr(number), exponent) * power(rest, exponent)
