"""Two ways to put values into a formula: as a person would write it, and worked out."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, reduce
from operator import add, mul

import mpmath
import sympy as sp

from symrel.errors import ModelError

Values = Mapping[sp.Symbol, sp.Expr]

KEPT_DIGITS = 17
_WORKING_DIGITS = 30
_LONG = 10**KEPT_DIGITS
_LARGEST_EXACT_POWER = 64
_LARGEST_BINARY_EXPONENT = 900
_FUNCTIONS = {sp.Pow: mpmath.power, sp.exp: mpmath.exp, sp.log: mpmath.log}


def written_out(formula: sp.Basic, values: Values) -> sp.Basic:
    """The formula with its values in place and nothing multiplied out, so that a reader can recognise it."""
    if not formula.args:
        return values.get(formula, formula)
    if isinstance(formula, sp.Piecewise):
        return _branches(formula, values, written_out)
    args = [written_out(arg, values) for arg in formula.args]
    if formula.is_Mul and 0 in args:
        return sp.S.Zero
    if formula.is_Pow and (args[0] == 1 or args[1] == 1):
        return args[0]
    if formula.is_Add or formula.is_Mul:
        args = [arg for arg in args if arg != formula.identity]
    if isinstance(formula, sp.Add | sp.Mul | sp.Pow | sp.Function):
        return formula.func(*args, evaluate=False)
    return formula.func(*args)


def worked_out(formula: sp.Expr, values: Values) -> sp.Expr:
    """The formula's value, with irrational numbers as decimals.

    SymPy would turn (288/343)**9.278 into a product of roots of integers with hundreds of digits.
    """
    return _worked_out(formula, tuple(values.get(x, x) for x in _symbols(formula)))


def shortened(value: sp.Expr) -> sp.Expr:
    """Round the very long fractions in an expression to the digits that are kept."""
    numbers = [value] if value.is_Rational else value.atoms(sp.Rational)
    long = [x for x in numbers if min(abs(x.p), x.q) > 1 and max(abs(x.p), x.q) > _LONG]
    with mpmath.workdps(_WORKING_DIGITS):
        short = [_decimal(mpmath.mpf(x.p) / x.q, KEPT_DIGITS) for x in long]
    return short[0] if short and value.is_Rational else value.xreplace(dict(zip(long, short, strict=True)))


@lru_cache(maxsize=256)
def _symbols(formula: sp.Expr) -> tuple[sp.Symbol, ...]:
    return tuple(formula.free_symbols)


@lru_cache(maxsize=1024)
def _worked_out(formula: sp.Expr, values: tuple[sp.Expr, ...]) -> sp.Expr:
    with mpmath.workdps(_WORKING_DIGITS):
        return shortened(_work(formula, dict(zip(_symbols(formula), values, strict=True))))


def _work(formula: sp.Basic, values: Values) -> sp.Basic:
    if not formula.args:
        return values.get(formula, formula)
    if isinstance(formula, sp.Piecewise):
        return _branches(formula, values, _work)
    args = [_work(arg, values) for arg in formula.args]
    if all(arg.is_Rational for arg in args):
        return _of_numbers(formula.func, args)
    if formula.is_Pow and args[1].is_Rational and not args[1].is_Integer:
        number, rest = args[0].as_coeff_Mul()
        if number > 0:
            return _number(sp.Pow, [number, args[1]]) * rest ** args[1]
    return formula.func(*args)


def _of_numbers(function: type[sp.Expr], args: list[sp.Rational]) -> sp.Expr:
    """Plain arithmetic, since SymPy's general constructors would take most of a long parts list's time."""
    if function is sp.Add or function is sp.Mul:
        return reduce(add if function is sp.Add else mul, args)
    if function is sp.Pow and args[0].p and args[1].q == 1 and abs(args[1].p) <= _LARGEST_EXACT_POWER:
        power = Fraction(args[0].p, args[0].q) ** args[1].p
        return sp.Rational(power.numerator, power.denominator)
    return _number(function, args) if function in _FUNCTIONS else function(*args)


def _branches(
    formula: sp.Piecewise, values: Values, fill: Callable[[sp.Basic, Values], sp.Basic]
) -> sp.Basic:
    """Fill only the branches that can apply, since another may have no real value here."""
    branches = []
    for value, condition in formula.args:
        holds = condition.xreplace(values)
        if holds != sp.false:
            branches.append((fill(value, values), holds))
        if holds == sp.true:
            break
    if not branches:
        raise ModelError("has no case for these values")
    return branches[0][0] if branches[0][1] == sp.true else sp.Piecewise(*branches)


def _number(function: type[sp.Expr], args: list[sp.Rational]) -> sp.Rational:
    try:
        result = _FUNCTIONS[function](*(mpmath.mpf(x.p) / x.q for x in args))
    except ZeroDivisionError:
        raise ModelError("divides by zero") from None
    if isinstance(result, mpmath.mpc) or not mpmath.isfinite(result):
        raise ModelError("has no real value")
    if mpmath.mag(result) > _LARGEST_BINARY_EXPONENT:
        raise ModelError("overflows")
    return _decimal(result, _WORKING_DIGITS) if mpmath.mag(result) > -_LARGEST_BINARY_EXPONENT else sp.S.Zero


def _decimal(number: mpmath.mpf, digits: int) -> sp.Rational:
    return sp.Rational(*Decimal(mpmath.nstr(number, digits)).as_integer_ratio())
