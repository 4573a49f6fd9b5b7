"""The functions that a formula may call."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from symrel.algebra.root_sum import RootSum
from symrel.algebra.unevaluated import Sum
from symrel.formats.formula.guards import (
    MAX_DIGITS,
    MAX_FACTORIAL,
    MAX_SUM_TERMS,
    MAX_WRITTEN_STAGES,
    PastLimit,
    Refused,
    magnitude,
    power,
    too_many_digits,
)


def _counting(function: Callable[..., sp.Expr], largest: int = MAX_FACTORIAL) -> Callable[..., sp.Expr]:
    """A function that SymPy works out in full at whole numbers; above `largest` it stays as written."""

    def build(*arguments: sp.Expr) -> sp.Expr:
        size = max((magnitude(x) for x in arguments if x.is_number), default=0)
        if size > MAX_SUM_TERMS * 10:
            raise PastLimit(f"this argument is above {MAX_SUM_TERMS * 10:,}")
        simple = all(x.is_Integer and x >= 0 or not x.is_number for x in arguments)
        return function(*arguments, evaluate=bool(size <= (largest if simple else MAX_WRITTEN_STAGES)))

    return build


def _harmonic(count: sp.Expr, order: sp.Expr = sp.S.One) -> sp.Expr:
    arguments = (count,) if order == 1 else (count, order)
    small = count.is_Integer and order.is_Integer and 0 < order <= 4
    return _counting(sp.harmonic, MAX_FACTORIAL // 2 if small else -1)(*arguments)


def _binomial(total: sp.Expr, chosen: sp.Expr) -> sp.Expr:
    if all(x.is_Integer or not x.is_number for x in (total, chosen)):
        return _counting(sp.binomial, 10 * MAX_FACTORIAL)(total, chosen)
    return sp.binomial(total, chosen, evaluate=False)


def _spreadsheet_log(x: sp.Expr, base: sp.Expr | None = None) -> sp.Expr:
    if base is None:
        raise Refused("LOG has the base 10 in a spreadsheet and e elsewhere; write LOG10 or LN")
    return sp.log(x, base)


def _incomplete(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    return lambda shape, x: function(shape, x, evaluate=not shape.is_number or magnitude(shape) <= 12)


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
    "sign": (_unevaluated(sp.sign), 1, 1),
    **dict.fromkeys(("heaviside", "Heaviside"), (_unevaluated(sp.Heaviside), 1, 2)),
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
# As Mathematica, spreadsheets and SymPy spell them.
_CAPITALISED = "exp ln log10 sqrt abs min max erf erfc sin cos tan sinh cosh tanh gamma factorial binomial"
_FOREIGN = {
    **{spell(name): FUNCTIONS[name] for name in _CAPITALISED.split() for spell in (str.title, str.upper)},
    **dict.fromkeys(("power", "Power", "POWER"), FUNCTIONS["pow"]),
    "COMBIN": FUNCTIONS["binomial"],
    "FACT": FUNCTIONS["factorial"],
    "HarmonicNumber": FUNCTIONS["harmonic"],
    "Log": (lambda *xs: sp.log(*reversed(xs)), 1, 2),
    "LOG": (_spreadsheet_log, 1, 2),
    "Rational": (lambda top, bottom: top * power(bottom, sp.S.NegativeOne), 2, 2),
}
# These are functions only before a bracket, and only where no symbol has the name.
BRACKETED_FUNCTIONS = frozenset(
    {"gamma", "Gamma", "C", "H", "Phi", "sign", *_FOREIGN.keys() - FUNCTIONS.keys()}
)
FUNCTIONS |= _FOREIGN
# These bind a variable, so the reader builds them itself.
BINDERS = {
    **dict.fromkeys(("Sum", "sum", "symsum"), Sum),
    **dict.fromkeys(("Product", "product", "prod", "symprod"), sp.Product),
    **dict.fromkeys(("Integral", "integral", "Integrate", "integrate", "int"), sp.Integral),
    **dict.fromkeys(("Derivative", "diff"), sp.Derivative),
    "RootSum": sp.RootSum,
}


def call(name: str, arguments: list[sp.Expr]) -> sp.Expr:
    build, least, most = FUNCTIONS[name]
    if not least <= len(arguments) <= most:
        expected = str(least) if least == most else f"{least} to {most}"
        raise Refused(f"{name} takes {expected} argument{'s' * (most > 1)}, not {len(arguments)}")
    if name not in ("exp", "pow") and any(x.is_number and magnitude(x) > 10**MAX_DIGITS for x in arguments):
        raise too_many_digits()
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
    if max(degrees, default=1) > MAX_WRITTEN_STAGES or (nested and sum(degrees) > MAX_WRITTEN_STAGES):
        raise Refused(f"a sum over roots takes a polynomial of degree {MAX_WRITTEN_STAGES} at most")
    return RootSum(polynomial, sp.Lambda(root, body))
