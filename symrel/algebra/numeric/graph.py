"""A straight-line program under construction, in which equal terms are one term."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from symrel.algebra.numeric.kernel import Kernel
from symrel.algebra.trees import children_first

# Comparisons give 1 or 0. `where(c, a, b)` is a if c is not 0, else b; the other branch may be NaN.
# `gamma_p(a, x)` and `beta_p(a, b, x)` are the regularised incomplete functions, and `_q` their complements.
# `complement(x)` is 1 - x where the caller knows that an absolute error of one rounding is harmless.
# `uncertain(x, e)` is x, known only to within e.
_OPERATIONS = {
    1: "neg complement exp expm1 log log1p sqrt abs sign floor sin cos tan asin acos atan sinh cosh tanh "
    "erf erfc gamma lgamma digamma",
    2: "add sub mul div pow mod min max lt le eq binomial gamma_p gamma_q uncertain",
    3: "where beta_p beta_q",
}
ARITY = {name: count for count, names in _OPERATIONS.items() for name in names.split()}
JUMPS = ("lt", "le", "floor", "mod", "sign")
# A result that may be off by more roundings than this is not sure of twelve digits, and must be watched.
HARMLESS_ROUNDINGS = 5000

_EXACT = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}
_EXACT |= {"min": min, "max": max, "lt": operator.lt, "le": operator.le, "eq": operator.eq}
_AT_ZERO = {"exp": 1, "expm1": 0, "log1p": 0, "sqrt": 0, "abs": 0, "complement": 1}
# Exact constants are folded only while they are short, or a large tree would be summed in fractions.
_FOLDED_BELOW = 1 << 64
_MULTIPLIED_OUT_POWER = 64

Partials = Callable[[Sequence["Term"]], Iterable[tuple["Term", "Term"]]]


class Term:
    """One operation on earlier terms. `data` is a constant, a name, a kernel or a position."""

    __slots__ = ("args", "data", "graph", "index", "op")

    def __init__(self, graph: Graph, op: str, args: tuple[Term, ...], data: Any, index: int) -> None:
        self.graph = graph
        self.op = op
        self.args = args
        self.data = data
        self.index = index

    @property
    def number(self) -> Fraction | None:
        """The value of a finite constant."""
        return self.data if self.op == "const" and type(self.data) is Fraction else None

    def __add__(self, other: Any) -> Term:
        return self.graph.binary("add", self, other if type(other) is Term else self.graph.of(other))

    def __sub__(self, other: Any) -> Term:
        return self.graph.binary("sub", self, self.graph.of(other))

    def __mul__(self, other: Any) -> Term:
        return self.graph.binary("mul", self, other if type(other) is Term else self.graph.of(other))

    def __truediv__(self, other: Any) -> Term:
        return self.graph.binary("div", self, self.graph.of(other))

    def __pow__(self, other: Any) -> Term:
        return self.graph.power(self, self.graph.of(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Any) -> Term:
        return self.graph.of(other) - self

    def __rtruediv__(self, other: Any) -> Term:
        return self.graph.of(other) / self

    def __rpow__(self, other: Any) -> Term:
        return self.graph.of(other) ** self

    def __neg__(self) -> Term:
        if self.op == "const":
            return self.graph.constant(-self.data)
        return self.args[0] if self.op == "neg" else self.graph.node("neg", (self,))

    def __repr__(self) -> str:
        return f"<term {self.index}: {self.op}{'' if self.data is None else f' {self.data}'}>"


class Graph:
    """Makes terms. With `repeated`, they will run many times, so a faster form is worth building."""

    def __init__(self, *, repeated: bool = False) -> None:
        self.repeated = repeated
        # If set, it stands in for quadrature in the next integral over a finite range.
        self.rule: Callable[..., tuple[Term, ...]] | None = None
        self.terms: list[Term] = []
        self.inputs: dict[str, Term] = {}
        self.known_nonnegative: set[Term] = set()
        self.parameters: set[Term] = set()
        # Terms that are known to keep the digits of the terms beside them, whatever their steps suggest.
        self.stable: dict[Term, tuple[Term, ...]] = {}
        # Terms with a sharper bound than their steps give: their own roundings, and the slope by each source.
        self.conditioned: dict[Term, tuple[int, Sequence[tuple[Term, Term]]]] = {}
        # Terms whose rounding later steps magnify, each with the most roundings that this may cost a result.
        self.magnified: dict[Term, Term] = {}
        # For a result, a term that is negative where an underflow on the way may have cost it digits.
        self.underflow_margins: dict[Term, Term] = {}
        # Conditions that only choose between two ways to compute one function.
        self.seamless: set[Term] = set()
        # Conditions that the user wrote, which may hold in any narrow window.
        self.written_conditions: set[Term] = set()
        # Names for generated source.
        self.labels: dict[Term, str] = {}
        self.derivative_rules: dict[Term, Partials] = {}
        self.translated: dict[Any, Term] = {}
        self._shared: dict[Any, Term] = {}
        self.zero, self.one, self._minus_one = map(self.constant, (0, 1, -1))

    def node(self, op: str, args: tuple[Term, ...], data: Any = None) -> Term:
        """The term for exactly this operation, with no simplification."""
        key = (op, args, data)
        term = self._shared.get(key)
        if term is None:
            term = self._shared[key] = Term(self, op, args, data, len(self.terms))
            self.terms.append(term)
        return term

    def _fresh(self, op: str, args: tuple[Term, ...], data: Any) -> Term:
        term = Term(self, op, args, data, len(self.terms))
        self.terms.append(term)
        return term

    def constant(self, value: int | float | Fraction) -> Term:
        if isinstance(value, float) and not math.isfinite(value):
            return self.node("const", (), math.nan if math.isnan(value) else value)
        return self._ratio(*value.as_integer_ratio())

    def _ratio(self, top: int, bottom: int) -> Term:
        """A fraction in its lowest terms."""
        key = (top, bottom)
        return self._shared.get(key) or self._shared.setdefault(key, self._fresh("const", (), Fraction(*key)))

    def input(self, name: str) -> Term:
        return self.inputs.get(name) or self.inputs.setdefault(name, self._fresh("input", (), name))

    def variable(self) -> Term:
        """A new unnamed input, to be bound by a reduction or replaced with `substitute`."""
        return self._fresh("variable", (), None)

    def approached(self, term: Term) -> Term:
        """The same value, but a constant may be moved a little to find the limit of a 0/0 there."""
        return self.node("point", (), term.data) if term.op == "const" else term

    def of(self, value: Any, bound: Mapping[Any, Term] | None = None) -> Term:
        """The term for a number or SymPy expression. Symbols not in `bound` are inputs, by name."""
        if type(value) is Term:
            return value
        if getattr(value, "is_Rational", False):
            return self._ratio(value.p, value.q)
        if isinstance(value, (int, float, Fraction)):
            return self.constant(value)
        if not bound and (known := self.translated.get(value)):
            return known
        if not bound and getattr(value, "is_Symbol", False) and not value.is_Dummy:
            return self.input(value.name)
        from symrel.algebra.numeric.translate import translate

        return translate(self, value, bound or {})

    def nonnegative(self, term: Term) -> Term:
        """Note that a term is never negative, so that sums of such terms need no watching."""
        self.known_nonnegative.add(term)
        return term

    def parameter(self, value: Any) -> Term:
        """The term for a rate or the like, which is never negative and does not change with time."""
        term = self.nonnegative(self.of(value))
        self.parameters.add(term)
        return term

    def magnify(self, terms: Iterable[Term], roundings: Term) -> None:
        for term in terms:
            known = self.magnified.setdefault(term, roundings)
            if known is not roundings:
                self.magnified[term] = self.apply("max", known, roundings)

    def apply(self, op: str, *terms: Any) -> Term:
        """An operation of `ARITY`. `min` and `max` take any number of terms."""
        args = tuple(map(self.of, terms))
        if op in ("min", "max"):
            return self._balanced(op, args)
        if ARITY.get(op) != len(args):
            raise ValueError(f"there is no operation {op} of {len(args)} terms")
        if op in _EXACT:
            return self.binary(op, *args)
        if op == "pow":
            return self.power(*args)
        if op == "neg":
            return -args[0]
        if op == "where" and (args[0].number is not None or args[1] is args[2]):
            return args[2] if args[0] is self.zero else args[1]
        if op in _AT_ZERO and args[0] is self.zero:
            return self.constant(_AT_ZERO[op])
        if op in ("log", "complement") and args[0] is self.one:
            return self.zero
        return self.node(op, args)

    def binary(self, op: str, a: Term, b: Term) -> Term:
        if a.op == "const" or b.op == "const":
            simpler = self._with_constant(op, a, b)
            if simpler is not None:
                return simpler
        if op == "mul":
            if a.index > b.index:
                a, b = b, a
        elif op == "add":
            if b.op == "neg":
                return self.binary("sub", a, b.args[0])
            if a.op == "neg":
                return self.binary("sub", b, a.args[0])
            if a.index > b.index:
                a, b = b, a
        elif op == "sub":
            if a is b:
                return self.zero
            if b.op == "neg":
                return self.binary("add", a, b.args[0])
        return self.node(op, (a, b))

    def _with_constant(self, op: str, a: Term, b: Term) -> Term | None:
        zero, one = self.zero, self.one
        if op == "mul" and (a is zero or b is zero):
            other = b if a is zero else a
            return zero if other.op != "const" or other.number is not None else None
        if (b is zero and op in ("add", "sub")) or (b is one and op in ("mul", "div")):
            return a
        if (a is zero and op == "add") or (a is one and op == "mul"):
            return b
        if a is zero and op == "sub":
            return -b
        if op == "mul" and (a is self._minus_one or b is self._minus_one):
            return -b if a is self._minus_one else -a
        if a.op != b.op or (x := a.number) is None or (y := b.number) is None:
            return None
        short = max(abs(x.numerator), x.denominator, abs(y.numerator), y.denominator) < _FOLDED_BELOW
        return self.constant(_EXACT[op](x, y)) if short and (y or op != "div") else None

    def exposure(self, rate: Term, time: Term) -> Term:
        """The product, which is zero for a rate of zero even after an infinite time."""
        if rate is self.zero:
            return rate
        plain = time.op == "const" or rate in (self.one, self._minus_one)
        return rate * time if plain else self.node("mul", (time, rate), "absorbing")

    def power(self, base: Term, exponent: Term) -> Term:
        n = exponent.number
        if n == 0 or base is self.one:
            return self.one
        if n is None or n.denominator > 2 or abs(n) > _MULTIPLIED_OUT_POWER:
            return self.node("pow", (base, exponent))
        if n < 0:
            return self.one / self.power(base, -exponent)
        if n.denominator == 2:
            return self.apply("sqrt", base) * base ** (n.numerator // 2)
        if n == 1:
            return base
        half = base ** (n.numerator // 2)
        return half * half * base if n.numerator % 2 else half * half

    def sum(self, terms: Iterable[Term]) -> Term:
        return self._balanced("add", list(terms) or [self.zero])

    def product(self, terms: Iterable[Term]) -> Term:
        return self._balanced("mul", list(terms) or [self.one])

    def _balanced(self, op: str, terms: Sequence[Term]) -> Term:
        while len(terms) > 1:
            paired = [self.binary(op, a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = [*paired, *terms[2 * len(paired) :]]
        return terms[0]

    def call(self, kernel: Kernel, terms: Iterable[Any]) -> tuple[Term, ...]:
        called = self.node("call", tuple(map(self.of, terms)) or (self.zero,), kernel)
        return tuple(self.node("pick", (called,), position) for position in range(kernel.outputs))

    def call_with_errors(self, kernel: Kernel, terms: Iterable[Any]) -> list[Term]:
        """Call a kernel whose second half of outputs bounds the absolute errors of the first."""
        results, half = self.call(kernel, terms), kernel.outputs // 2
        return [self.node("uncertain", pair) for pair in zip(results[:half], results[half:], strict=True)]

    def either(self, condition: Term, first: Term, second: Term) -> Term:
        """One function in two forms, of which `condition` picks the more accurate."""
        self.seamless.add(condition)
        return self.apply("where", condition, first, second)

    def integral(
        self,
        integrand: Callable[[Term], Term],
        upper: Term | None = None,
        scales: Iterable[Term] = (),
    ) -> Term:
        """The integral from 0 to `upper`, or to infinity. The integrand changes near its `scales`."""
        return self.integrals(lambda x: [integrand(x)], upper, scales)[0]

    def integrals(
        self,
        integrands: Callable[[Term], Sequence[Term]],
        upper: Term | None = None,
        scales: Iterable[Term] = (),
    ) -> tuple[Term, ...]:
        """Several integrals on one mesh. A monotone one among them keeps a narrow peak from being missed."""
        if (rule := self.rule) and upper is not None:
            self.rule = None
            return rule(self, integrands, self.of(upper), scales)
        x = self.nonnegative(self.variable())
        limit = self.constant(math.inf) if upper is None else self.of(upper)
        return self.reduce("integral", x, integrands(x), [limit, *dict.fromkeys(scales)])

    def reduce(self, op: str, x: Term, bodies: Sequence[Term], limits: Sequence[Term]) -> tuple[Term, ...]:
        """A "sum" or "product" over x between two `limits`, or an "integral" with its end and its scales."""
        from symrel.algebra.numeric.reductions import reduce

        return reduce(self, op, x, bodies, limits)

    def with_partials(self, value: Term, partials: Partials) -> Term:
        """`value`, differentiated by a rule of the caller's where the chain rule through it would cancel.

        `partials(sources)` is called only when derivatives by `sources` are wanted. It gives pairs of an
        earlier term and the derivative by it.
        """
        if value.op == "const":
            return value
        term = self._fresh("alias", (value,), None)
        self.derivative_rules[term] = partials
        return term

    def derivative(self, term: Term, input_term: Term) -> Term:
        return self.gradient(term, [input_term])[0]

    def gradient(self, term: Term, input_terms: Sequence[Term]) -> list[Term]:
        """The derivatives by all of `input_terms`, from one reverse pass."""
        from symrel.algebra.numeric.derivatives import gradient

        return gradient(self, term, input_terms)

    def dependents(self, sources: Iterable[Term]) -> set[Term]:
        """The sources, and every term made so far that uses one of them."""
        found = set(sources)
        for term in self.terms[min((source.index for source in found), default=len(self.terms)) :]:
            if not found.isdisjoint(term.args):
                found.add(term)
        return found

    def substitute(self, term: Term, replacements: Mapping[Term, Term]) -> Term:
        return self.substitute_all([term], replacements)[0]

    def substitute_all(self, terms: Sequence[Term], replacements: Mapping[Term, Term]) -> list[Term]:
        new = dict(replacements)
        for old in in_order(terms, replacements):
            if old in new or new.keys().isdisjoint(old.args):
                continue
            args = tuple(new.get(arg, arg) for arg in old.args)
            if old.op == "complement":
                new[old] = 1 - args[0]
            elif old.op in ARITY:
                new[old] = self.apply(old.op, *args)
            else:
                new[old] = args[0] if old.op == "alias" else self.node(old.op, args, old.data)
            if old in self.known_nonnegative:
                self.nonnegative(new[old])
        return [new.get(term, term) for term in terms]


def in_order(roots: Iterable[Term], leaves: Container[Term] = ()) -> list[Term]:
    """Each term that the roots need, once, after its arguments. The arguments of `leaves` are left out."""
    return children_first(roots, lambda term: () if term in leaves else term.args)
