"""Arithmetic on a file's formulas, which follows their dimension and refuses unbounded growth."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import mpmath
import sympy as sp
from sympy import Expr

from symrel.errors import ModelError, TooLarge
from symrel.formats.units import MAX_EXPONENT

MAX_FORMULA_DEPTH = 100
MAX_FORMULA_SIZE = 100_000
_MAX_BITS = 1_000_000
_LARGEST_BITS = (MAX_EXPONENT + 1) * math.log2(10)
_BITS_OF_AN_UNKNOWN = 16

# Functions of one pure number, by their name in both file formats.
FUNCTIONS: dict[str, Callable[[Expr], Expr]] = {
    "exp": sp.exp,
    "log": sp.log,
    "log10": lambda x: sp.log(x, 10),
    "floor": sp.floor,
    "ceil": sp.ceiling,
    **{
        name: getattr(sp, name)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
    },
}


@dataclass(frozen=True, slots=True)
class Quantity:
    """A formula, and what is known of it without putting the parameters' values in."""

    formula: Expr
    # Its value as a Float, where every parameter in it has one.
    estimate: Expr | None = None
    # The power of time that it carries, or None where a bare number leaves that open.
    power: Expr | None = None
    # Whether a written unit went into `power`. Only then is a mismatch the user's mistake.
    stated: bool = False
    # The length of its exact value, and the nodes and levels of its formula with all definitions put in.
    bits: float = _BITS_OF_AN_UNKNOWN
    size: int = 1
    depth: int = 1

    def require_power(self, power: Expr | int | None, what: str) -> None:
        if self.stated and power is not None and self.power is not None and self.power != power:
            advice = "; for a mean time T, write 1 / (T)" * (power == -1 and self.power == 1)
            raise ModelError(
                f"{what} must be {dimension(power)}, but its units make it {dimension(self.power)}{advice}"
            )


def dimension(power: Expr | int) -> str:
    return {"0": "a pure number", "1": "a time", "-1": "a rate"}.get(
        str(power), f"a time to the power {power}"
    )


def rational(value: Fraction | int) -> Expr:
    return sp.Rational.from_coprime_ints(value.numerator, value.denominator)


def literal(value: Fraction | int, power: int = 0, stated: bool = False) -> Quantity:
    number = rational(value)
    bits = value.numerator.bit_length() + value.denominator.bit_length()
    return Quantity(number, sp.Float(number, 20), sp.Integer(power), stated, bits)


def constant(value: Expr) -> Quantity:
    return Quantity(value, value.evalf(20), sp.S.Zero)


def require_size(size: int, depth: int) -> None:
    if size > MAX_FORMULA_SIZE or depth > MAX_FORMULA_DEPTH:
        raise TooLarge(
            f"this formula, written out, is past the limits of {MAX_FORMULA_SIZE:,} terms and "
            f"{MAX_FORMULA_DEPTH} levels; give some of its parameters as numbers"
        )


def combine(
    operation: Callable[..., Expr],
    operands: Sequence[Quantity],
    power: Expr | None = None,
    growth: float = 1,
) -> Quantity:
    """Apply `operation`, first in floating point, since an exact result may be too long to compute."""
    bits = growth * sum(operand.bits for operand in operands)
    size = 1 + sum(operand.size for operand in operands)
    depth = 1 + max(operand.depth for operand in operands)
    require_size(size, depth)
    if bits > _MAX_BITS:
        raise TooLarge(
            "the exact value of this formula has too many digits; use a smaller exponent or argument"
        )
    estimate = _estimate(operation, operands)
    try:
        formula = operation(*(operand.formula for operand in operands))
    except (ArithmeticError, TypeError, ValueError):
        formula = sp.nan
    if formula is sp.nan or formula is sp.zoo or formula.has(sp.I, sp.zoo):
        raise ModelError("this formula divides by zero, or has no real value")
    if formula.is_Rational:
        size, depth = 1, 1
    return Quantity(formula, estimate, power, any(x.stated for x in operands), bits, size, depth)


def _estimate(operation: Callable[..., Expr], operands: Sequence[Quantity]) -> Expr | None:
    if any(operand.estimate is None for operand in operands):
        return None
    try:
        value = operation(*(operand.estimate for operand in operands))
        value = value if value.is_Float else value.evalf(20)
    except (ArithmeticError, TypeError, ValueError):
        return None
    if not (value.is_Float or value.is_Rational):
        return None
    if value.is_Float and mpmath.mag(value.num) > _LARGEST_BITS:
        raise TooLarge(f"the value of this formula is past the limit of 1e{MAX_EXPONENT}")
    return value


def alike(operation: Callable[..., Expr], operands: Sequence[Quantity]) -> Quantity:
    """An operation such as a sum or a minimum, whose operands and result all have one dimension."""
    known = [x for x in operands if x.power is not None and x.formula != 0]
    stated = [x for x in known if x.stated]
    for operand in known if stated else ():
        if operand.power != stated[0].power:
            assert operand.power is not None and stated[0].power is not None
            raise ModelError(
                f"this formula adds or compares {dimension(stated[0].power)} and {dimension(operand.power)}; "
                "give each number its unit"
            )
    powers = {x.power for x in known}
    settled = len(powers) == 1 and (stated or len(known) == len(operands))
    return combine(operation, operands, powers.pop() if settled else None)


def product(factors: Sequence[Quantity]) -> Quantity:
    powers = [factor.power for factor in factors if factor.power is not None]
    return combine(_multiplied, factors, sum(powers, sp.S.Zero) if len(powers) == len(factors) else None)


def _multiplied(*factors: Expr) -> Expr:
    # Mul asks SymPy's assumptions about each number, which is a hundred times the work.
    return math.prod(factors) if all(factor.is_Number for factor in factors) else sp.Mul(*factors)


def negative(operand: Quantity) -> Quantity:
    return combine(lambda x: -x, [operand], operand.power)


def reciprocal(operand: Quantity) -> Quantity:
    return combine(lambda x: 1 / x, [operand], None if operand.power is None else -operand.power)


def raised(base: Quantity, exponent: Quantity) -> Quantity:
    exponent.require_power(0, "an exponent")
    fixed = exponent.formula
    growth = 1.0 if exponent.estimate is None else max(1.0, float(abs(exponent.estimate)))
    if fixed.is_Rational and base.formula.is_number:
        # SymPy takes a root of a number by first raising it to the exponent's numerator.
        growth = float(min(max(abs(fixed.p), fixed.q), _MAX_BITS))
    power = None
    if base.power is not None and (base.power == 0 or fixed.is_Rational):
        power = base.power * fixed
    return combine(sp.Pow, [base, exponent], power, growth)


def function(name: str, operation: Callable[..., Expr], operands: Sequence[Quantity]) -> Quantity:
    """A function of pure numbers."""
    growth = 1.0
    for operand in operands:
        operand.require_power(0, f"the argument of {name}")
        if operation is sp.exp:
            # SymPy turns exp(n*log(x)) into a power.
            terms = (term.as_coeff_Mul()[0] for term in sp.Add.make_args(operand.formula) if term.has(sp.log))
            growth = float(min(max([1, *map(abs, terms)]), _MAX_BITS))
    if operation in (sp.gamma, sp.factorial, sp.binomial) and operands[-1].estimate is not None:
        # SymPy writes these out as a product of so many factors.
        growth = float(min(max(1, abs(operands[-1].estimate)), _MAX_BITS))
    result = combine(operation, operands, sp.S.Zero, growth)
    # A pure number in front of a function may well carry the unit, as in 1e-4*exp(-E/T).
    return replace(result, stated=False)
