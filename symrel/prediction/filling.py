"""Two ways to put values into a formula: as a person would write it, and worked out."""

from collections.abc import Callable, Mapping, Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache, reduce
from operator import add, ge, gt, le, lt, mul
from typing import TypeAlias

import mpmath
import sympy as sp
from flint import fmpq

from symrel.errors import ModelError

Values = Mapping[sp.Symbol, sp.Expr]
# Fractions are worked as FLINT's, since SymPy's would take most of a long parts list's time.
Operand: TypeAlias = fmpq | sp.Basic

KEPT_DIGITS = 17
_WORKING_DIGITS = 30
_LONG = 10**KEPT_DIGITS
_KEPT = Context(KEPT_DIGITS, ROUND_HALF_UP)
_LARGEST_EXACT_POWER = 64
_LARGEST_BINARY_EXPONENT = 900
_FUNCTIONS = {sp.Pow: mpmath.power, sp.exp: mpmath.exp, sp.log: mpmath.log}
_COMPARISONS = {sp.Lt: lt, sp.Le: le, sp.Gt: gt, sp.Ge: ge}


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
    if not value.is_Rational:
        return value.xreplace({x: short for x in value.atoms(sp.Rational) if (short := shortened(x)) != x})
    if min(abs(value.p), value.q) <= 1 or max(abs(value.p), value.q) <= _LONG:
        return value
    return _expression(_fraction(_KEPT.divide(Decimal(value.p), Decimal(value.q))))


def multiplied(factors: Sequence[sp.Expr]) -> sp.Expr:
    operands = [_operand(factor) for factor in factors]
    return shortened(_expression(_applied(sp.Mul, operands)))


@lru_cache(maxsize=256)
def _symbols(formula: sp.Expr) -> tuple[sp.Symbol, ...]:
    return tuple(formula.free_symbols)


@lru_cache(maxsize=1024)
def _worked_out(formula: sp.Expr, values: tuple[sp.Expr, ...]) -> sp.Expr:
    with mpmath.workdps(_WORKING_DIGITS):
        return shortened(_filled(formula, dict(zip(_symbols(formula), values, strict=True))))


def _filled(formula: sp.Basic, values: Values) -> sp.Basic:
    return _expression(_work(formula, values))


def _operand(value: sp.Basic) -> Operand:
    return fmpq(value.p, value.q) if value.is_Rational else value


def _expression(value: Operand) -> sp.Basic:
    return sp.Rational.from_coprime_ints(int(value.p), int(value.q)) if isinstance(value, fmpq) else value


def _work(formula: sp.Basic, values: Values) -> Operand:
    if not formula.args:
        return _operand(values.get(formula, formula) if formula.is_Symbol else formula)
    if isinstance(formula, sp.Piecewise):
        return _operand(_branches(formula, values, _filled))
    return _applied(formula.func, [_work(arg, values) for arg in formula.args])


def _applied(function: type[sp.Expr], operands: list[Operand]) -> Operand:
    if all(isinstance(operand, fmpq) for operand in operands):
        if function is sp.Add or function is sp.Mul:
            return reduce(add if function is sp.Add else mul, operands)
        if (
            function is sp.Pow
            and operands[0]
            and operands[1].q == 1
            and abs(operands[1]) <= _LARGEST_EXACT_POWER
        ):
            return operands[0] ** int(operands[1].p)
        if function in _FUNCTIONS:
            return _number(function, operands)
    args = [_expression(operand) for operand in operands]
    if function is sp.Pow and args[1].is_Rational and not args[1].is_Integer:
        number, rest = args[0].as_coeff_Mul()
        if number > 0:
            return _expression(_number(sp.Pow, [number, args[1]])) * rest ** args[1]
    return _operand(function(*args))


def _branches(
    formula: sp.Piecewise, values: Values, fill: Callable[[sp.Basic, Values], sp.Basic]
) -> sp.Basic:
    """Fill only the branches that can apply, since another may have no real value here."""
    branches = []
    for value, condition in formula.args:
        holds = _decided(condition, values)
        if holds != sp.false:
            branches.append((fill(value, values), holds))
        if holds == sp.true:
            break
    if not branches:
        raise ModelError("has no case for these values")
    return branches[0][0] if branches[0][1] == sp.true else sp.Piecewise(*branches)


def _decided(condition: sp.Basic, values: Values) -> sp.Basic:
    if condition.func in _COMPARISONS:
        sides = [_operand(values.get(side, side)) for side in condition.args]
        if all(isinstance(side, fmpq) for side in sides):
            return sp.true if _COMPARISONS[condition.func](*sides) else sp.false
    return condition.xreplace(values)


def _number(function: type[sp.Expr], args: list[Operand]) -> fmpq:
    try:
        result = _FUNCTIONS[function](*(mpmath.mpf(int(x.p)) / int(x.q) for x in args))
    except ZeroDivisionError:
        raise ModelError("divides by zero") from None
    if isinstance(result, mpmath.mpc) or not mpmath.isfinite(result):
        raise ModelError("has no real value")
    if mpmath.mag(result) > _LARGEST_BINARY_EXPONENT:
        raise ModelError("overflows")
    is_tiny = mpmath.mag(result) <= -_LARGEST_BINARY_EXPONENT
    return fmpq(0) if is_tiny else _fraction(Decimal(mpmath.nstr(result, _WORKING_DIGITS)))


def _fraction(number: Decimal) -> fmpq:
    return fmpq(*number.as_integer_ratio())
