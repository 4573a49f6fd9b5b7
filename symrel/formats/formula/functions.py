"""The functions that a formula may call, and the limits that keep SymPy from working without end.

SymPy evaluates as it builds, so 9^9^9 has to be refused before it is built.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from symrel.algebra.root_sum import RootSum
from symrel.algebra.trees import subexpressions
from symrel.algebra.unevaluated import Sum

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
_MAX_ROOT_DIGITS = 100
_MAX_WRITTEN_STAGES = 30


class Refused(Exception):
    """A formula is past a limit or has no value. The reader adds the position."""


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
        return bool(constants) or bool(
            max([*powers, *map(_digits_or_size, value.args)]) > _MAX_WRITTEN_STAGES
        )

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


def _too_many_digits() -> Refused:
    return Refused(f"this number would have more than {MAX_DIGITS:,} digits, which is the limit")


def require_short(numbers: list[sp.Expr]) -> None:
    """Refuse to combine terms or factors whose coefficients would together be too long."""
    if sum(_digits(c) for x in numbers if (c := x.as_coeff_Mul()[0]).is_Rational) > MAX_DIGITS:
        raise _too_many_digits()


def _tower(expression: sp.Basic) -> int:
    if expression.is_Pow or isinstance(expression, sp.exp):
        base, exponent = expression.as_base_exp() if expression.is_Pow else (sp.E, expression.args[0])
        return max(_tower(base), 0 if exponent.is_Rational else 1 + _tower(exponent))
    return max(map(_tower, expression.args), default=0)


def _size(constant: sp.Expr) -> sp.Expr:
    size = abs(constant if constant.is_Rational else constant.evalf(5))
    return size if size.is_Number and size.is_finite else sp.S.Zero


def _largest_number(expression: sp.Expr) -> sp.Expr:
    if expression.is_number:
        return _size(expression)
    return max((abs(number) for number in expression.atoms(sp.Rational)), default=sp.S.One)


def _reciprocal_of_monomial(base: sp.Expr) -> sp.Expr | None:
    """As in 1/(2λ²), where SymPy would first ask much about signs. None for any other base."""
    if not base.is_Mul:
        return None
    pairs = [factor.args if factor.is_Pow else (factor, sp.S.One) for factor in base.args]
    if not all((x.is_Symbol or x.is_Rational) and count.is_Integer for x, count in pairs):
        return None
    return sp.Mul(*(sp.Pow(x, -count) for x, count in pairs))


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent is sp.S.NegativeOne and (reciprocal := _reciprocal_of_monomial(base)) is not None:
        return reciprocal
    if not exponent.is_Rational and _tower(exponent) >= MAX_TOWER:
        raise Refused(f"this tower of powers is more than {MAX_TOWER} high, which is the limit")
    if exponent.is_number and _size(exponent) > MAX_EXPONENT:
        raise Refused(f"this exponent is above {MAX_EXPONENT:.0e}, which is the limit")
    if base is sp.E:
        # SymPy turns exp(n log b) into b^n.
        for term in sp.Add.make_args(exponent):
            count, rest = term.as_coeff_Mul()
            if count.is_Rational and rest.has(sp.log) and not rest.free_symbols - _inside_logs(rest):
                longest = max(map(_digits, rest.atoms(sp.Rational)), default=0)
                if abs(count) * longest > MAX_DIGITS:
                    raise _too_many_digits()
        return sp.exp(exponent)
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


def _inside_logs(expression: sp.Expr) -> set[sp.Symbol]:
    return {x for logarithm in expression.atoms(sp.log) for x in logarithm.free_symbols}


def _held_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power such as 0.999^8760, whose value is modest although its exact fraction is not."""
    number, rest = base.as_coeff_Mul()
    if not (number.is_Rational and number > 0 and exponent.is_number) or rest.has(sp.Pow) and rest.is_number:
        raise _too_many_digits()
    if abs(math.log10(number.p) - math.log10(number.q)) * _size(exponent) > MAX_DIGITS or number == 1:
        raise _too_many_digits()
    return sp.Pow(sp.UnevaluatedExpr(number), exponent) * power(rest, exponent)


def _counting(function: Callable[..., sp.Expr], largest: int = MAX_FACTORIAL) -> Callable[..., sp.Expr]:
    """A function that SymPy works out in full at whole numbers; above `largest` it stays as written."""

    def build(*arguments: sp.Expr) -> sp.Expr:
        size = max((_size(x) for x in arguments if x.is_number), default=0)
        if size > MAX_SUM_TERMS * 10:
            raise Refused(f"this argument is above {MAX_SUM_TERMS * 10:,}, which is the limit")
        simple = all(x.is_Integer and x >= 0 or not x.is_number for x in arguments)
        return function(*arguments, evaluate=bool(size <= (largest if simple else _MAX_WRITTEN_STAGES)))

    return build


def _harmonic(count: sp.Expr, order: sp.Expr = sp.S.One) -> sp.Expr:
    arguments = (count,) if order == 1 else (count, order)
    small = count.is_Integer and order.is_Integer and 0 < order <= 4
    return _counting(sp.harmonic, MAX_FACTORIAL // 2 if small else -1)(*arguments)


def _binomial(total: sp.Expr, chosen: sp.Expr) -> sp.Expr:
    whole = all(x.is_Integer or not x.is_number for x in (total, chosen))
    return _counting(sp.binomial, 10 * MAX_FACTORIAL)(total, chosen) if whole else _held(total, chosen)


def _held(total: sp.Expr, chosen: sp.Expr) -> sp.Expr:
    return sp.binomial(total, chosen, evaluate=False)


def _incomplete(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    return lambda shape, x: function(shape, x, evaluate=not shape.is_number or _size(shape) <= 12)


def _gamma(shape: sp.Expr, x: sp.Expr | None = None) -> sp.Expr:
    return _counting(sp.gamma)(shape) if x is None else _incomplete(sp.uppergamma)(shape, x)


def _unevaluated(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """For functions whose evaluation compares or rounds its arguments, at a cost that has no bound."""
    return lambda *xs: function(*xs, evaluate=all(x.is_Rational for x in xs))


# Each name's builder, and its least and greatest number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    "exp": (lambda x: power(sp.E, x), 1, 1),
    "expm1": (lambda x: power(sp.E, x) - 1, 1, 1),
    "sqrt": (lambda x: power(x, sp.S.Half), 1, 1),
    "pow": (power, 2, 2),
    "ln": (sp.log, 1, 1),
    "log": (sp.log, 1, 2),
    "log1p": (lambda x: sp.log(1 + x), 1, 1),
    "log2": (lambda x: sp.log(x, 2), 1, 1),
    **dict.fromkeys(("lg", "log10"), (lambda x: sp.log(x, 10), 1, 1)),
    **dict.fromkeys(("abs", "Abs"), (_unevaluated(sp.Abs), 1, 1)),
    **dict.fromkeys(("min", "Min"), (_unevaluated(sp.Min), 1, 50)),
    **dict.fromkeys(("max", "Max"), (_unevaluated(sp.Max), 1, 50)),
    "Mod": (_unevaluated(sp.Mod), 2, 2),
    "floor": (_unevaluated(sp.floor), 1, 1),
    **dict.fromkeys(("ceil", "ceiling"), (_unevaluated(sp.ceiling), 1, 1)),
    **dict.fromkeys(("gamma", "Gamma"), (_gamma, 1, 2)),
    "uppergamma": (_incomplete(sp.uppergamma), 2, 2),
    "lowergamma": (_incomplete(sp.lowergamma), 2, 2),
    "factorial": (_counting(sp.factorial), 1, 1),
    **dict.fromkeys(("binomial", "binom", "comb", "nchoosek", "C"), (_binomial, 2, 2)),
    **dict.fromkeys(("harmonic", "H"), (_harmonic, 1, 2)),
    "Phi": (lambda x: sp.erfc(-x / sp.sqrt(2)) / 2, 1, 1),
    **{name: (getattr(sp, name), 1, 1) for name in ("erf", "erfc", "sin", "cos", "tan", "cot")},
    **{name: (_unevaluated(getattr(sp, name)), 1, 1) for name in ("sinh", "cosh", "tanh")},
    **{
        prefix + name: (_unevaluated(getattr(sp, f"a{name}")), 1, 1)
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
}
# These are functions only before a bracket, and only where no symbol has the name.
LETTER_FUNCTIONS = frozenset({"gamma", "Gamma", "C", "H", "Phi"})
# These bind a variable, so the reader builds them itself.
BINDERS = {
    **dict.fromkeys(("Sum", "sum"), Sum),
    **dict.fromkeys(("Product", "product", "prod"), sp.Product),
    **dict.fromkeys(("Integral", "integral", "integrate", "int"), sp.Integral),
    **dict.fromkeys(("Derivative", "diff"), sp.Derivative),
    "RootSum": sp.RootSum,
}


def call(name: str, arguments: list[sp.Expr]) -> sp.Expr:
    build, least, most = FUNCTIONS[name]
    if not least <= len(arguments) <= most:
        expected = str(least) if least == most else f"{least} to {most}"
        raise Refused(f"{name} takes {expected} argument{'s' * (most > 1)}, not {len(arguments)}")
    if name not in ("exp", "pow") and any(x.is_number and _size(x) > 10**MAX_DIGITS for x in arguments):
        raise _too_many_digits()
    return build(*arguments)


def substituted(expression: sp.Expr, values: Mapping[Any, sp.Expr]) -> sp.Expr:
    """`expression` with `values` put in for its free symbols, within the same limits as a formula's text."""
    if expression in values:
        return values[expression]
    if not expression.args or not expression.has(*values):
        return expression
    if isinstance(expression, sp.Derivative) and all(x.is_Symbol for x in values.values()):
        return expression.xreplace(values)
    if isinstance(expression, sp.Sum | sp.Product | sp.Integral | sp.Derivative | sp.RootSum | sp.Piecewise):
        return expression.subs(dict(values), simultaneous=True)
    arguments = [substituted(argument, values) for argument in expression.args]
    if expression.is_Pow:
        return power(*arguments)
    name = type(expression).__name__
    return call(name, arguments) if name in FUNCTIONS and hasattr(sp, name) else expression.func(*arguments)


def root_sum(polynomial: sp.Expr, root: sp.Symbol, body: sp.Expr) -> sp.Expr:
    """The sum of `body` over the roots of a polynomial, left as it is written."""
    degrees = [p.exp for p in polynomial.atoms(sp.Pow) if p.exp.is_Integer]
    nested = any(p.base.is_Add and p.base.has(sp.Add, root) and p.exp != 2 for p in polynomial.atoms(sp.Pow))
    if not polynomial.has(root) or not polynomial.is_polynomial(root):
        raise Refused("a sum over roots needs a polynomial in its variable")
    if max(degrees, default=1) > _MAX_WRITTEN_STAGES or (nested and sum(degrees) > _MAX_WRITTEN_STAGES):
        raise Refused(f"a sum over roots takes a polynomial of degree {_MAX_WRITTEN_STAGES} at most")
    return RootSum(polynomial, sp.Lambda(root, body))
