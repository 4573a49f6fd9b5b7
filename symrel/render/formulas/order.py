"""The customary order of terms and factors: 1 - exp(-λt), 3λ + μ, n - k + 1, and time last."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.render.digits import exact_decimal
from symrel.render.names import GREEK_NAMES, natural_key, split_name

# The places of factors in a product, from left to right.
(
    NUMBER,
    CONSTANT,
    BINOMIAL,
    COUNT,
    SMALL_LETTER,
    GREEK_LETTER,
    OTHER_SYMBOL,
    FUNCTION,
    BRACKET,
    NAMED,
    NAMED_BRACKET,
    TIME,
    TIME_POLYNOMIAL,
    EXPONENTIAL,
    TIMED_FUNCTION,
    TIMED_BRACKET,
    OPERATOR,
) = range(17)

_AFTER_ALL = ((OPERATOR + 1,),)
Key = tuple[Any, ...]
Test = Callable[[sp.Basic], bool]


class Factor(NamedTuple):
    base: sp.Expr
    power: sp.Expr

    @property
    def is_below(self) -> bool:
        """Whether it stands in a denominator."""
        return bool(self.base is not sp.E and self.power.as_coeff_Mul()[0].is_negative and self.base != -1)


@dataclass(frozen=True, eq=False, slots=True)
class Product:
    """`Order` makes one for each distinct term, so that what is known of it can be kept by identity."""

    coefficient: Fraction
    factors: tuple[Factor, ...]

    @property
    def is_negative(self) -> bool:
        return self.coefficient.numerator < 0


def fraction(number: sp.Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def _quick(number: Fraction) -> Fraction | int:
    """Whole numbers as int, which add and compare many times faster."""
    return number.numerator if number.denominator == 1 else number


def _flattened(expression: sp.Expr, kind: type) -> list[sp.Expr]:
    pending, flat, opened = [expression], [], (kind, sp.UnevaluatedExpr)
    while pending:
        part = pending.pop()
        if issubclass(type(part), opened):
            pending.extend(reversed(part.args))
        else:
            flat.append(part)
    return flat


class Order:
    """Arranges sums and products. It remembers what it has seen, so the work is in proportion to length."""

    def __init__(self) -> None:
        self._keys: dict[sp.Basic, Key] = {}
        self._found: dict[Test, dict[sp.Basic, bool]] = defaultdict(dict)
        self._terms: dict[sp.Expr, list[Product]] = {}
        self._products: dict[sp.Expr, Product] = {}
        # The rates in a long sum of fractions come again in each denominator.
        self._term_keys: dict[Product, Key] = {}

    def _holds(self, expression: sp.Basic, test: Test) -> bool:
        found = self._found[test]
        if expression not in found:
            found[expression] = test(expression) or any(self._holds(x, test) for x in expression.args)
        return found[expression]

    def is_timed(self, expression: sp.Basic) -> bool:
        return self._holds(expression, _is_time)

    def place(self, base: sp.Basic) -> int:
        if base.is_Symbol:
            letter = split_name(base.name)[0]
            if _is_time(base):
                return TIME
            if base.is_integer:
                return COUNT
            if base.is_Dummy:
                return NAMED
            if letter in GREEK_NAMES:
                return GREEK_LETTER
            return SMALL_LETTER if len(letter) == 1 and letter.islower() else OTHER_SYMBOL
        if base is sp.E:
            return EXPONENTIAL
        if base.is_Atom:
            return NUMBER if base.is_Number else CONSTANT
        if isinstance(base, sp.binomial):
            return BINOMIAL
        if isinstance(base, sp.Sum | sp.Product | sp.Integral | sp.RootSum | sp.Limit | sp.Derivative):
            return OPERATOR
        if base.is_Add or base.is_Mul or base.is_Pow:
            if self.is_timed(base):
                return TIMED_BRACKET if self._holds(base, _is_function) else TIME_POLYNOMIAL
            return NAMED_BRACKET if self._holds(base, _is_named) else BRACKET
        return TIMED_FUNCTION if self.is_timed(base) else FUNCTION

    def key(self, expression: sp.Basic) -> Key:
        """An order on expressions that depends only on how they are written."""
        if expression not in self._keys:
            inner = [self.key(argument) for argument in expression.args]
            if expression.is_Add or expression.is_Mul:
                inner.sort()
            name = type(expression).__name__
            if expression.is_Symbol or isinstance(expression, AppliedUndef):
                name = "_".join(split_name(expression.name))
                # p(t) comes before R(t), as p does before R.
                name = name[0].swapcase() + name[1:] if _is_named(expression) else name
            value = abs(_quick(fraction(expression))) if expression.is_Rational else 0
            name = "" if expression.is_Rational else name
            self._keys[expression] = (
                self.place(expression),
                natural_key(name),
                value,
                len(inner),
                tuple(inner),
            )
        return self._keys[expression]

    def terms(self, expression: sp.Expr) -> list[Product]:
        """The terms of a sum, simplest first, and with a positive one in front if there is any."""
        terms = self._natural_terms(expression)
        may_lead = (x.coefficient > 0 and not any(base.is_Order for base, _ in x.factors) for x in terms)
        first = next((i for i, leads in enumerate(may_lead) if leads), 0)
        return [terms[first], *terms[:first], *terms[first + 1 :]]

    def _natural_terms(self, expression: sp.Expr) -> list[Product]:
        if expression not in self._terms:
            terms = [self.product(term) for term in _flattened(expression, sp.Add)]
            factors = [factor for term in terms for factor in term.factors]
            linear = all(base.is_Symbol and power == 1 for base, power in factors)
            counting = all(base.is_Symbol and base.is_integer for base, _ in factors)
            # The number leads in 2 - β, and trails in 3λ + 2 and n - 1.
            falls = all(term.is_negative == bool(term.factors) for term in terms)

            # A sum's index counts down from its limit, as in 48 - i.
            counting = counting and not (falls and all(base.is_Dummy for base, _ in factors))

            def rank(term: Product) -> Key:
                trails = not term.factors and (
                    counting or (linear and abs(term.coefficient) != 1 and not falls)
                )
                if term not in self._term_keys:
                    self._term_keys[term] = self._term_key(term)
                return trails, self._term_keys[term]

            self._terms[expression] = terms if _is_worked(expression) else sorted(terms, key=rank)
        return self._terms[expression]

    def _term_key(self, term: Product) -> Key:
        late = frequency = time = 0
        nested = False
        decay: Fraction | int = 0
        degree: Fraction | int = 0
        spelling: list[Key] = []
        # Terms such as λ/μ - λ²/μ² + λ³/μ³ are a series, and keep its order.
        is_ratio = any(base.is_Symbol and power.is_Rational and power.p < 0 for base, power in term.factors)
        for base, power in term.factors:
            size = _quick(fraction(power)) if power.is_Rational else 1
            if base is sp.E:
                decay += self._weight(power)
            elif isinstance(base, sp.Order):
                late = 1
            elif base.is_Symbol and base.name == "s":
                frequency -= int(size)
            elif base.is_Symbol and base.name == "t":
                time += int(size)
            elif not base.is_Number:
                nested = nested or (base.is_Add and self._holds(base, _is_exponential))
                degree += size * (len(base.args) if base.is_Add else 1)
            spelling.append((self.key(base), size if is_ratio else -abs(size), self.key(power)))
        negative = term.is_negative and not is_ratio
        return (
            late,
            frequency,
            nested,
            0 if nested else decay,
            time,
            abs(degree),
            bool(term.factors),
            negative,
            (*spelling, _AFTER_ALL),
        )

    def _weight(self, exponent: sp.Expr) -> Fraction | int:
        """How many rates an exponent adds up: 3 for -(2a + b)t."""
        total: Fraction | int = 0
        for term in self._natural_terms(exponent):
            weight = _quick(abs(term.coefficient))
            for base, power in term.factors:
                if base.is_Add and power == 1:
                    weight *= self._weight(base)
            total += weight
        return total

    def product(self, expression: sp.Expr) -> Product:
        if expression not in self._products:
            self._products[expression] = self._product(expression)
        return self._products[expression]

    def _product(self, expression: sp.Expr) -> Product:
        parts = _flattened(expression, sp.Mul)
        if _is_worked_arithmetic(parts):
            return _as_given(parts)
        coefficient = Fraction(1)
        factors: list[Factor] = []
        exponents: list[sp.Expr] = []
        for part in parts:
            if part.is_Number and part.is_extended_negative:
                coefficient, part = -coefficient, -part
            if part.is_Rational:
                coefficient *= fraction(part)
            elif isinstance(part, sp.exp) and not self._holds(part, _is_worked):
                exponents.append(part.exp)
            elif not (part.is_Float and (part - 1).is_zero):
                factors.append(_factor(part))
        if exponents:
            factors.append(Factor(sp.E, _with_common_factor(sp.Add(*exponents))))
        coefficient, factors = self._with_plain_brackets(coefficient, factors)
        if len(factors) > 1:
            factors.sort(key=lambda factor: (self.key(factor.base), self.key(factor.power)))
        if len(factors) == 2 and _weighs_a_case(*factors):
            factors.reverse()
        return Product(coefficient, tuple(factors))

    def _with_plain_brackets(
        self, coefficient: Fraction, factors: list[Factor]
    ) -> tuple[Fraction, list[Factor]]:
        """Move signs and whole common factors out of brackets: -1/(2c - 2) becomes 1/(2(1 - c))."""
        turned: list[int] = []
        for index, (base, power) in enumerate(factors):
            if not (base.is_Add and power.is_Integer) or self._holds(base, _is_worked):
                continue
            terms = self._natural_terms(base)
            if abs(power) == 1 and all(term.coefficient.denominator == 1 for term in terms):
                content = math.gcd(*(term.coefficient.numerator for term in terms))
                if content > 1:
                    content, base = base.primitive()
                    coefficient *= fraction(content) ** int(power)
            if all(term.is_negative for term in terms):
                coefficient, base = coefficient * (-1 if power.p % 2 else 1), -base
            elif terms[0].is_negative and not power.p % 2:
                base = -base
            elif terms[0].is_negative or _counts_backwards(terms):
                turned.append(index)
            factors[index] = Factor(base, power)
        # Turning a bracket round must not cost a minus sign in front.
        if len(turned) % 2 and coefficient > 0:
            turned.pop()
        for index in turned:
            coefficient, factors[index] = -coefficient, Factor(-factors[index].base, factors[index].power)
        return coefficient, factors


def _counts_backwards(terms: list[Product]) -> bool:
    """Whether a sum of counts is like k - n - 2."""
    is_counting = all(base.is_Symbol and base.is_integer for term in terms for base, _ in term.factors)
    return is_counting and 2 * sum(term.is_negative for term in terms) > len(terms)


def _is_worked(part: sp.Basic) -> bool:
    """Whether this is arithmetic that a step shows on purpose, and that SymPy would carry out if it could."""
    if part.is_Pow:
        base = part.base
        is_scaled = base.is_Mul and any(x.is_Rational and x > 0 for x in base.args)
        return bool((base.is_Rational and part.exp.is_Integer) or (is_scaled and part.exp.is_Rational))
    if part.is_Add:
        return sum(x.is_Number for x in _flattened(part, sp.Add)) > 1
    return bool(part.is_Mul) and _is_worked_arithmetic(_flattened(part, sp.Mul))


def _is_worked_arithmetic(factors: list[sp.Expr]) -> bool:
    numbers = [x for x in factors if x.is_Number or (x.is_Pow and x.base.is_Rational and x.exp.is_Integer)]
    return sum(x is not sp.S.NegativeOne for x in numbers) > 1


def _factor(part: sp.Expr) -> Factor:
    if isinstance(part, sp.exp):
        return Factor(sp.E, part.exp)
    return Factor(*part.args) if part.is_Pow else Factor(part, sp.S.One)


def _as_given(parts: list[sp.Expr]) -> Product:
    sign, factors = 1, []
    for part in parts:
        if part.is_Number and part.is_extended_negative:
            sign, part = -sign, -part
        if part.is_Rational and exact_decimal(fraction(part)) is None:
            factors += [_factor(sp.Integer(part.p)), Factor(sp.Integer(part.q), sp.S.NegativeOne)]
        else:
            factors.append(_factor(part))
    return Product(Fraction(sign), tuple(x for x in factors if x.base != 1))


def _is_time(part: sp.Basic) -> bool:
    """Time, or the s of its Laplace transform."""
    return bool(part.is_Symbol and part.name in ("t", "s"))


def _is_named(part: sp.Basic) -> bool:
    """Whether this is the name of an intermediate result."""
    return bool(part.is_Dummy and not part.is_integer) or isinstance(part, AppliedUndef)


def _is_function(part: sp.Basic) -> bool:
    return bool(part.is_Function)


def _is_exponential(part: sp.Basic) -> bool:
    return isinstance(part, sp.exp)


def _weighs_a_case(named: Factor, chance: Factor) -> bool:
    """Whether a product is (1 - p) R_failed, which is written in that order to match p R_working."""
    if not (_is_named(named.base) and chance.base.is_Add and named.power == chance.power == 1):
        return False
    return len(chance.base.args) == 2 and sp.S.One in chance.base.args and -named.base not in chance.base.args


def _with_common_factor(exponent: sp.Expr) -> sp.Expr:
    """-at - bt as (-a - b)t."""
    if not exponent.is_Add:
        return exponent
    terms = [sp.Mul.make_args(term) for term in exponent.args]
    common = {x for x in terms[0] if not x.is_Number}.intersection(*terms[1:])
    if not common:
        return exponent
    return sp.Mul(*common, sp.Add(*[sp.Mul(*[x for x in term if x not in common]) for term in terms]))
