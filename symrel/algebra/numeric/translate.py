"""SymPy expressions as terms of a graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.trees import subexpressions
from symrel.errors import ModelError, Unsupported

_UNROLLED_TERMS = 100
_PERIODIC = (sp.Mod, sp.floor, sp.ceiling, sp.frac, sp.sin, sp.cos, sp.tan)
_REDUCTIONS = (sp.Integral, sp.Sum, sp.Product)

_SAME = "exp log sign floor sin cos tan asin acos atan sinh cosh tanh erf erfc gamma binomial"
_OPERATIONS: dict[Any, str] = {getattr(sp, name): name for name in _SAME.split()}
_OPERATIONS |= {sp.Abs: "abs", sp.Mod: "mod", sp.Min: "min", sp.Max: "max"}
_OPERATIONS |= {sp.Lt: "lt", sp.Le: "le", sp.Eq: "eq", sp.And: "min", sp.Or: "max"}


def _harmonic(g: Graph, n: Term) -> Term:
    return g.apply("digamma", n + 1) - g.apply("digamma", 1)


def _heaviside(g: Graph, x: Term, at_zero: Term) -> Term:
    return g.apply("where", g.apply("eq", x, 0), at_zero, g.apply("lt", 0, x))


# Keyed by function and number of arguments.
_REWRITES: dict[tuple[Any, int], Callable[..., Term]] = {
    (sp.Gt, 2): lambda g, a, b: g.apply("lt", b, a),
    (sp.Ge, 2): lambda g, a, b: g.apply("le", b, a),
    (sp.Ne, 2): lambda g, a, b: 1 - g.apply("eq", a, b),
    (sp.Not, 1): lambda g, a: 1 - a,
    (sp.ITE, 3): lambda g, c, a, b: g.apply("where", c, a, b),
    (sp.KroneckerDelta, 2): lambda g, a, b: g.apply("eq", a, b),
    (sp.Heaviside, 2): _heaviside,
    (sp.UnevaluatedExpr, 1): lambda g, x: x,
    (sp.log, 2): lambda g, x, base: g.apply("log", x) / g.apply("log", base),
    (sp.ceiling, 1): lambda g, x: -g.apply("floor", -x),
    (sp.frac, 1): lambda g, x: g.apply("mod", x, 1),
    (sp.cot, 1): lambda g, x: 1 / g.apply("tan", x),
    (sp.sec, 1): lambda g, x: 1 / g.apply("cos", x),
    (sp.csc, 1): lambda g, x: 1 / g.apply("sin", x),
    (sp.coth, 1): lambda g, x: 1 / g.apply("tanh", x),
    (sp.factorial, 1): lambda g, n: g.apply("gamma", n + 1),
    (sp.loggamma, 1): lambda g, x: g.apply("where", g.apply("lt", x, 0), math.nan, g.apply("lgamma", x)),
    (sp.harmonic, 1): _harmonic,
    (sp.FallingFactorial, 2): lambda g, x, k: g.apply("binomial", x, k) * g.apply("gamma", k + 1),
    (sp.RisingFactorial, 2): lambda g, x, k: g.apply("binomial", x + k - 1, k) * g.apply("gamma", k + 1),
    (sp.beta, 2): lambda g, a, b: g.apply("gamma", a) * g.apply("gamma", b) / g.apply("gamma", a + b),
    (sp.betainc_regularized, 4): lambda g, a, b, x, y: (
        g.apply("beta_p", a, b, y) - (0 if x is g.zero else g.apply("beta_p", a, b, x))
    ),
}


def translate(graph: Graph, expression: Any, bound: Mapping[Any, Term]) -> Term:
    if not isinstance(expression, sp.Basic):
        raise ModelError(f"expected a number or a SymPy expression, not a {type(expression).__name__}")
    translator = _Translator(graph, bound)
    # Complex numbers cannot pass between terms, so such an expression is worked as a whole.
    return translator.foreign(expression) if _is_complex(expression) else translator.term(expression)


def _is_complex(expression: sp.Basic) -> bool:
    parts = subexpressions([expression], lambda node: () if isinstance(node, _REDUCTIONS) else node.args)
    return any(part is sp.I or isinstance(part, sp.CRootOf) for part in parts)


def input_name(symbol: sp.Symbol) -> str:
    """Symbols are matched by name, but a dummy only with itself."""
    return f"{symbol.name}#{symbol.dummy_index}" if symbol.is_Dummy else symbol.name


def free_parameters(expression: sp.Basic) -> list[sp.Symbol]:
    """Its symbols in the order of their names. Of rate[1], SymPy would also list the bare "rate"."""
    symbols = expression.free_symbols
    bases = {x.base.label for x in symbols if isinstance(x, sp.Indexed)}
    return sorted(symbols - bases, key=input_name)


class _Translator:
    def __init__(self, graph: Graph, bound: Mapping[Any, Term]) -> None:
        self.graph = graph
        self.bound = bound
        self.done: dict[Any, Term] = dict(bound) if bound else graph.translated

    def term(self, root: sp.Basic) -> Term:
        done, pending = self.done, [root]
        while pending:
            expression = pending[-1]
            if expression in done:
                pending.pop()
            elif missing := [part for part in _parts(expression) if part not in done]:
                pending.extend(reversed(missing))
            else:
                done[expression] = self._build(expression)
        return done[root]

    def _build(self, expression: sp.Basic) -> Term:
        graph = self.graph
        if isinstance(expression, sp.Indexed) and not all(index.is_Integer for index in expression.indices):
            raise Unsupported(f"{expression} has no numeric value while its index is a symbol; write it out")
        if expression.is_Symbol or isinstance(expression, sp.Indexed):
            return graph.input(input_name(expression))
        if expression.is_Atom:
            return self._atom(expression)
        args = [self.done[part] for part in _parts(expression)]
        if expression.is_Add:
            return self._sum(args)
        if expression.is_Mul:
            return self._product(args)
        if expression.is_Pow:
            return self._power(*args)
        if isinstance(expression, sp.Piecewise):
            result = graph.constant(math.nan)
            for value, condition in reversed(list(zip(args[::2], args[1::2], strict=True))):
                result = graph.apply("where", condition, value, result)
            return result
        if isinstance(expression, _REDUCTIONS):
            return self._reduction(expression)
        if isinstance(expression, sp.Derivative):
            if (slope := expression.doit(deep=False)).has(sp.Derivative):
                raise Unsupported(f"{expression} has no formula, so it has no numeric value")
            return self.term(slope)
        term = self._function(expression, args)
        if isinstance(expression, sp.Heaviside):
            graph.written_conditions.add(graph.apply("lt", 0, args[0]))
        elif expression.is_Relational:
            graph.written_conditions.add(term)
        return term

    def _atom(self, atom: sp.Basic) -> Term:
        graph = self.graph
        if atom.is_Rational or atom.is_Float:
            ratio = sp.Rational(atom)
            return graph.constant(Fraction(int(ratio.p), int(ratio.q)))
        plain = {
            sp.oo: math.inf,
            -sp.oo: -math.inf,
            sp.nan: math.nan,
            sp.zoo: math.nan,
            sp.true: 1,
            sp.false: 0,
        }
        if atom in plain:
            return graph.constant(plain[atom])
        if atom is sp.pi:
            return 4 * graph.apply("atan", 1)
        if atom is sp.E:
            return graph.apply("exp", 1)
        return -graph.apply("digamma", 1) if atom is sp.EulerGamma else self.foreign(atom)

    def _sum(self, terms: list[Term]) -> Term:
        """A sum, in which c - c exp(x) becomes -c expm1(x)."""
        graph = self.graph
        for position, term in enumerate(terms[:_UNROLLED_TERMS]):
            sign, size = (-1, term.args[0]) if term.op == "neg" else (1, term)
            for factor, power in (size.args, size.args[::-1]) if size.op == "mul" else [(graph.one, size)]:
                if power.op == "exp" and (partner := factor * -sign) in terms:
                    rest = terms[:position] + terms[position + 1 :]
                    rest.remove(partner)
                    return graph.sum([*rest, -partner * graph.apply("expm1", *power.args)])
        return graph.sum(terms)

    def _product(self, factors: list[Term]) -> Term:
        graph = self.graph
        above, below = [], []
        for factor in factors:
            if factor.op == "div" and factor.args[0] is graph.one:
                below.append(factor.args[1])
            else:
                above.append(factor)
        if len(above) > 1 and above[0].number == -1:
            return -(graph.product(above[1:]) / graph.product(below))
        return graph.product(above) / graph.product(below)

    def _power(self, base: Term, exponent: Term) -> Term:
        if base.op == "exp":
            return self.graph.apply("exp", base.args[0] * exponent)
        return base**exponent

    def _function(self, expression: sp.Basic, args: list[Term]) -> Term:
        graph, function = self.graph, expression.func
        if not args:
            return self.foreign(expression)
        if (function, len(args)) in _REWRITES:
            return _REWRITES[function, len(args)](graph, *args)
        if function is sp.log and args[0].op in ("add", "sub") and args[0].args[0] is graph.one:
            step = args[0].args[1]
            return graph.apply("log1p", step if args[0].op == "add" else -step)
        if function in _OPERATIONS:
            return graph.apply(_OPERATIONS[function], *args)
        if function is sp.lowergamma or (function is sp.uppergamma and not expression.args[0].is_nonpositive):
            op = "gamma_p" if function is sp.lowergamma else "gamma_q"
            return graph.apply(op, *args) * graph.apply("gamma", args[0])
        if function is sp.polygamma and args[0] is graph.zero:
            return graph.apply("digamma", args[1])
        if function.__name__ in ("expm1", "log1p") and not isinstance(expression, AppliedUndef):
            return graph.apply(function.__name__, *args)
        dummies = [sp.Dummy() for _ in args]
        return self._call(function(*dummies), dummies, args, steep=True)

    def foreign(self, expression: sp.Basic) -> Term:
        symbols = free_parameters(expression)
        return self._call(expression, symbols, [self.term(symbol) for symbol in symbols])

    def _call(
        self, expression: sp.Basic, symbols: list[sp.Symbol], args: list[Term], steep: bool = False
    ) -> Term:
        from symrel.algebra.numeric.foreign import Foreign

        if unknown := sorted(str(call.func) for call in expression.atoms(AppliedUndef)):
            raise Unsupported(f"the function {unknown[0]} has no definition, so it has no numeric value")
        return self.graph.call(Foreign(expression, tuple(symbols), steep), args)[0]

    def _reduction(self, expression: sp.Basic) -> Term:
        graph = self.graph
        *inner, outer = expression.limits
        if len(outer) != 3:
            raise Unsupported(f"{expression} has no limits, so it has no numeric value")
        body = expression.func(expression.function, *inner) if inner else expression.function
        start, end = self.term(outer[1]), self.term(outer[2])

        def at(x: Term) -> Term:
            return translate(graph, body, {**self.bound, outer[0]: x})

        if isinstance(expression, sp.Integral):
            _require_visible(body, *outer)
            return self._integral(at, start, end)
        op = "sum" if isinstance(expression, sp.Sum) else "product"
        first, last = start.number, end.number
        if first is not None and last is not None and not inner and -1 <= last - first < _UNROLLED_TERMS:
            terms = [at(start + step) for step in range(int(last - first + 1))]
            return graph.sum(terms) if op == "sum" else graph.product(terms)
        index = graph.variable()
        return graph.reduce(op, index, [at(index)], [start, end])[0]

    def _integral(self, at: Callable[[Term], Term], start: Term, end: Term) -> Term:
        graph = self.graph
        if start.op == "const" and start.number is None:
            if start.data > 0:
                return -self._integral(at, end, start)
            if end.op == "const" and end.number is None:
                return graph.integral(lambda x: at(x) + at(-x))
            return graph.integral(lambda x: at(end - x))
        x = graph.variable()
        return graph.reduce("integral", x, [at(start + x)], [end - start])[0]


def _require_visible(body: sp.Expr, x: sp.Symbol, *ends: sp.Expr) -> None:
    """Refuse an integrand whose weight may lie between the samples."""
    if any(pulse.has(x) for pulse in body.atoms(sp.DiracDelta)):
        raise Unsupported("quadrature cannot see a DiracDelta; take it out of the integral, as doit() does")
    conditions = body.atoms(Relational, sp.Heaviside, sp.sign) if sp.oo in map(abs, ends) else ()
    if any(cycle.has(x) for condition in conditions for cycle in condition.atoms(*_PERIODIC)):
        raise Unsupported(
            "this integral has no end, and a condition in it keeps switching; give it a finite upper limit, "
            "past which the rest is negligible"
        )


def _parts(expression: sp.Basic) -> tuple[sp.Basic, ...]:
    """The subexpressions that are translated before this one; none where it is handled as a whole."""
    if expression.is_Relational and expression.has(sp.floor):
        return tuple(side.replace(lambda node: node.is_Add, _as_remainder) for side in expression.args)
    args = expression.args
    if not args:
        return ()
    if isinstance(expression, sp.Piecewise):
        return tuple(part for pair in args for part in pair.args)
    if expression.is_Add or expression.is_Mul or expression.is_Pow or expression.is_Relational:
        return args
    called = isinstance(expression, sp.core.function.Application | sp.UnevaluatedExpr)
    whole = isinstance(expression, AppliedUndef | sp.re | sp.im) or any(isinstance(x, sp.Tuple) for x in args)
    return args if called and not whole else ()


def _as_remainder(total: sp.Expr) -> sp.Expr:
    """a - p floor(a/p) as Mod(a, p), in which an integral can tell where a condition changes."""
    for whole in sorted(total.atoms(sp.floor), key=sp.default_sort_key):
        period = -total.coeff(whole)
        length = sp.expand_mul(period * whole.args[0])
        rest = total + period * whole - length
        if period != 0 and len(sp.Add.make_args(rest)) < len(total.args):
            return rest + sp.Mod(length, period, evaluate=False) if not rest.has(whole) else total
    return total
