"""Whether 19/20 is written as 0.95. The algebra keeps no record of how a number was typed."""

from decimal import Decimal
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.trees import subexpressions
from symrel.render.digits import DIGITS, exact_decimal, integer_digits, significant_digits
from symrel.render.formulas.order import Factor, Product, fraction

# Counting gives denominators up to this size, as in 49/(20λ). Larger ones come from typed decimals.
_COUNTED_DENOMINATOR = 200


class NumberStyle:
    """The choice for one document. Where some of its `parts` show a typed decimal, the others follow."""

    def __init__(self, numbers: str, parts: list[sp.Basic]) -> None:
        self._numbers = numbers
        self._has_decimals = numbers == "decimal" or any(map(_shows_typed_decimal, parts))

    def as_decimal(self, term: Product, among_fractions: bool, *, is_value: bool = False) -> Decimal | None:
        """The coefficient as a decimal, if it was most likely typed as one."""
        size = abs(term.coefficient)
        decimal = exact_decimal(size)
        if decimal is None or size.denominator == 1 or self._numbers == "decimal":
            return decimal
        as_fraction = len(integer_digits(size.numerator)) + len(integer_digits(size.denominator))
        longest = max(as_fraction, DIGITS * self._has_decimals)
        if self._numbers == "fraction" or len(significant_digits(decimal)) > longest:
            return None
        if size.denominator > _COUNTED_DENOMINATOR:
            return decimal if size.denominator % 5 == 0 or self._has_decimals else None
        tenths = size.denominator % 5 == 0
        if any(factor.is_below for factor in term.factors):
            # Mean lives such as 49/(20λ) come from counting, whatever else the document holds.
            is_typed = size.denominator in (10, 100) and size.numerator > 1
            return decimal if is_typed and self._has_decimals else None
        if size.numerator == 1 and any(map(_has_whole_weights, term.factors)):
            return None
        of_functions = any(_is_special(base) for base, _ in term.factors)
        if among_fractions or _is_series_term(term) or (of_functions and size == Fraction(1, 2)):
            return None
        return decimal if tenths or self._has_decimals or is_value else None


def _is_special(base: sp.Expr) -> bool:
    """Whether this is π or a function such as erfc, whose factor 1/2 is part of a law."""
    return base is sp.pi or (base.is_Function and not isinstance(base, AppliedUndef))


def _has_whole_weights(factor: Factor) -> bool:
    """Whether this is a bracket like that of (20 + 15x)/20, from which a denominator was drawn out."""
    weights = [term.as_coeff_Mul()[0] for term in factor.base.args] if factor.base.is_Add else []
    return all(x.is_Integer for x in weights) and any(abs(x) > 9 for x in weights)


def _is_series_term(term: Product) -> bool:
    """Whether the term is like (λT)^4/5, whose denominator comes from an integral."""
    return any(base.is_Mul and power.is_Integer for base, power in term.factors)


def _shows_typed_decimal(part: sp.Basic) -> bool:
    """Whether a formula holds a number such as 0.95 where no count would put it."""
    if part.is_Float:
        return True
    if isinstance(part, sp.exp):
        # Counting only ever multiplies the rate in exp(-λt).
        number, rest = part.exp.as_coeff_Mul()
        factors = sp.Mul.make_args(rest)
        is_decay = rest.is_Symbol or any(x.is_Symbol and x.name == "t" for x in factors)
        weights = [number, *(y.as_coeff_Mul()[0] for x in factors if x.is_Add for y in x.args)]
        is_split = any(x.is_Rational and x.q > 1 and _ends(x) for x in weights)
        # The roots of a quadratic are halves too.
        return (
            is_decay
            and is_split
            and not any(x.is_Pow and not x.exp.is_Integer for x in subexpressions([rest]))
        )
    if not (part.is_Add or isinstance(part, sp.Eq)):
        return False
    terms = [term.as_coeff_Mul() for term in part.args if isinstance(term, sp.Expr)]
    numbers = [(number, rest) for number, rest in terms if number.is_Rational and number.q > 1]
    return all(_ends(number) for number, _ in numbers) and any(
        number.q % 5 == 0 and not any(x.is_Pow for x in sp.Mul.make_args(rest)) for number, rest in numbers
    )


def _ends(number: sp.Rational) -> bool:
    return exact_decimal(fraction(number)) is not None
