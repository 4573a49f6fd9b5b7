"""A sum over the roots of a polynomial that gives right numbers."""

from typing import Any

import flint
import mpmath
import sympy as sp
from sympy import Expr

_MOST_BITS = 20_000


class RootSum(sp.RootSum):
    """SymPy's own in all but `subs` and `evalf`.

    SymPy finds the roots at the precision asked for, and so loses every digit on a stiff chain, or divides by
    zero where the values make two roots meet. The summand must have the polynomial's derivative as its only
    source of poles, as residues do.
    """

    # SymPy's `expr` is a property that builds the polynomial anew on each visit.
    __slots__ = ("expr",)

    def __new__(cls, expr: Any, func: sp.Lambda, x: Any = None, **_: Any) -> Any:
        (variable,) = func.variables
        polynomial = expr.as_expr(variable) if isinstance(expr, sp.Poly) else expr
        if x is not None:
            polynomial = polynomial.xreplace({x: variable})
        made = cls._new(_as_poly(polynomial, variable), func, False)
        made.expr = polynomial
        return made

    @property
    def args(self) -> tuple[Any, ...]:
        return (self.expr, self.fun, self.poly.gen)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return (self.expr.free_symbols | self.fun.free_symbols) - {self.poly.gen}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.expr, self.fun)

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.args

    def _sympystr(self, printer: Any) -> str:
        # SymPy 1.15 calls every root w, even beside a parameter of that name.
        return f"RootSum({printer._print_Add(self.expr, order='lex')}, {printer._print(self.fun)})"

    def doit(self, **hints: Any) -> Expr:
        return self

    def _eval_derivative(self, symbol: sp.Symbol) -> Expr:
        root, summand, polynomial = self.poly.gen, self.fun.expr, self.expr
        moved = -sp.diff(polynomial, symbol) / sp.diff(polynomial, root)
        slope = sp.diff(summand, symbol) + (sp.diff(summand, root) * moved if moved != 0 else 0)
        return sp.S.Zero if slope == 0 else RootSum(polynomial, sp.Lambda(root, slope))

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        value = self.value(prec)
        return None if value is None else sp.Float(value, precision=prec)

    def value(self, bits: int) -> Any | None:
        """The sum as an mpmath number, from ever more digits until two tries agree."""
        working, earlier = bits + 60, None
        while working < _MOST_BITS:
            with mpmath.workprec(working):
                value, size = self._sum(working)
                if earlier is not None and abs(value - earlier) <= mpmath.ldexp(abs(value), -bits - 2):
                    return value
                if working > 8 * bits + 2_000 and abs(value) <= mpmath.ldexp(size, -working // 2):
                    return mpmath.mpf(0)
            working, earlier = 2 * working, value
        return None

    def _sum(self, bits: int) -> tuple[Any, Any]:
        digits = bits // 3 + 10
        coefficients = [x if x.is_Rational else sp.Rational(x.evalf(digits)) for x in self.poly.all_coeffs()]
        polynomial = flint.fmpq_poly([flint.fmpq(int(x.p), int(x.q)) for x in reversed(coefficients)])
        if polynomial.gcd(polynomial.derivative()).degree() > 0:
            # This splits repeated roots and leaves the derivative as it is, so the sum tends to its limit.
            polynomial += flint.fmpq(1, 2 ** (bits // 2)) * min(abs(x) for x in polynomial.coeffs() if x)
        with flint.ctx.workprec(bits):
            roots = [root for root, _ in polynomial.complex_roots()]
            points = [mpmath.mpc(mpmath.mpf(x.real.mid()), mpmath.mpf(x.imag.mid())) for x in roots]
        terms = [_at(self.fun.expr, self.poly.gen, point, digits) for point in points]
        return mpmath.fsum(terms).real, max(map(abs, terms))


def written_in(total: sp.RootSum, root: sp.Symbol) -> tuple[Expr, Expr]:
    """The polynomial and the summand of any sum over roots. SymPy's own may have a variable for each."""
    polynomial = total.expr.xreplace({total.poly.gen: root})
    return polynomial, total.fun.expr.xreplace({total.fun.variables[0]: root})


def _as_poly(polynomial: Expr, variable: sp.Symbol) -> sp.Poly:
    """SymPy would multiply out and cancel every coefficient, which takes seconds on each substitution."""
    by_power: dict[Any, list[Expr]] = {}
    for term in sp.Add.make_args(polynomial):
        weight, rest = term.as_independent(variable, as_Add=False)
        base, power = (variable, sp.S.Zero) if rest == 1 else rest.as_base_exp()
        if base != variable or not (power.is_Integer and power >= 0):
            return sp.Poly(polynomial, variable, domain="EX")
        by_power.setdefault((int(power),), []).append(weight)
    return sp.Poly.from_dict({key: sp.Add(*x) for key, x in by_power.items()}, variable, domain="EX")


def _at(expression: Expr, variable: sp.Symbol, point: Any, digits: int) -> Any:
    if not expression.has(variable):
        return mpmath.mpmathify(expression.evalf(digits))
    if expression == variable:
        return point
    operands = [_at(argument, variable, point, digits) for argument in expression.args]
    if expression.is_Pow:
        return operands[0] ** (int(expression.exp) if expression.exp.is_Integer else operands[1])
    return {sp.Add: mpmath.fsum, sp.Mul: mpmath.fprod, sp.exp: lambda x: mpmath.exp(*x)}[expression.func](
        operands
    )
