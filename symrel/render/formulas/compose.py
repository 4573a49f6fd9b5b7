"""Sets SymPy expressions as boxes, the way a textbook would."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from typing import Any, Literal

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.trees import subexpressions
from symrel.render.digits import decimal_box, exact_decimal
from symrel.render.formulas import order
from symrel.render.formulas.boxes import (
    DOT,
    MINUS,
    NEGATIVE,
    ONE,
    PLUS,
    SLASH,
    SPACED_TIMES,
    TIMES,
    Atom,
    Box,
    Fence,
    Raw,
    Root,
    Script,
    Stack,
    applied,
    grouped,
    is_compound,
    is_sum,
    items_of,
    raised,
    row,
)
from symrel.render.formulas.functions import function_box, sympy_box
from symrel.render.formulas.number_style import NumberStyle
from symrel.render.formulas.order import Factor, Order, Product, fraction
from symrel.render.formulas.regroup import over_one_denominator, regrouped
from symrel.render.names import GREEK, name_box, split_name, subscript_box
from symrel.render.notation import Notation, translated

_MOST_KEPT = 500


class Composer:
    """Sets the formulas of one document, so that they agree in their names and in their style of numbers."""

    def __init__(
        self, notation: Notation, formulas: Iterable[sp.Basic] = (), shorten: Callable[[str], str] = str
    ) -> None:
        self.notation = notation
        self.word = partial(translated, notation)
        self.order = Order()
        # Inside a subscript or an exponent, where fractions take a slash and brackets do not grow.
        self.small = False
        # In a fraction or a matrix, where a simple fraction takes a slash.
        self._stacked = False
        self._shorten = shorten
        self._bound: dict[sp.Symbol, Box] = {}
        self._boxes: dict[tuple[sp.Basic, bool, bool], Box] = {}
        self._terms: dict[tuple[Product, bool, bool, bool], Box] = {}
        parts = subexpressions(formulas)
        self.names = {part.name for part in parts if part.is_Symbol or isinstance(part, AppliedUndef)}
        self._parameters = {part.name for part in parts if part.is_Symbol and not part.is_Dummy}
        self._spells_exp = notation.exp or "e" in self._parameters
        self._verbatim = _look_alikes(self._parameters, parts)
        self._called = _function_names(parts)
        self._as_decimal = NumberStyle(notation.numbers, parts).as_decimal

    def box(self, expression: Any) -> Box:
        if self._bound:
            return self._new_box(expression)
        key = (expression, self.small, self._stacked)
        if key not in self._boxes:
            self._boxes[key] = self._new_box(expression)
        return self._boxes[key]

    def tidy_up(self) -> None:
        """Between formulas: a long document would otherwise keep all that it ever worked out."""
        if len(self._boxes) > _MOST_KEPT:
            self.order, self._boxes, self._terms = Order(), {}, {}

    def _new_box(self, expression: Any) -> Box:
        if expression.is_Symbol:
            return self._symbol(expression)
        if isinstance(expression, sp.MatrixSymbol):
            return self.name(expression.name, is_result=True)
        if _keeps_its_order(expression):
            return sympy_box(self, expression)
        if expression.is_Add:
            terms = self.order.terms(expression)
            drawn_out = over_one_denominator(terms)
            return self._sum(terms if drawn_out is None else [self.order.product(drawn_out)])
        if expression.is_Rational or expression.is_Mul or expression.is_Pow or isinstance(expression, sp.exp):
            return self._sum([self.order.product(expression)])
        if expression.is_Float:
            return self.decimal(Decimal(str(expression)))
        return function_box(self, expression)

    def decimal(self, number: Decimal) -> Box:
        return decimal_box(number, comma=self.notation.decimal_comma)

    def script(self, expression: Any) -> Box:
        with self._setting("small"):
            return self.box(expression)

    def entry(self, expression: Any) -> Box:
        """An entry of a matrix."""
        with self._setting("_stacked"):
            return self.box(expression)

    @contextmanager
    def _setting(self, mode: Literal["small", "_stacked"]) -> Iterator[None]:
        before = getattr(self, mode)
        setattr(self, mode, True)
        try:
            yield
        finally:
            setattr(self, mode, before)

    def factor(self, expression: Any) -> Box:
        """An expression in brackets if it is a sum or has a sign."""
        box = self.box(expression)
        # A sum over one denominator is set as a/b in an exponent, where a factor after it would join b.
        is_loose = (
            is_sum(box) or items_of(box)[0] == NEGATIVE or (expression.is_Add and SLASH in items_of(box))
        )
        return grouped(box, small=self.small) if is_loose else box

    def call(self, name: Box, arguments: Iterable[Any]) -> Box:
        return applied(name, [self.box(argument) for argument in arguments], small=self.small)

    def name(self, name: str, *, is_result: bool = False) -> Box:
        chosen = self.notation.symbols
        if name in chosen:
            return _chosen_box(chosen[name], name)
        if name in self._verbatim:
            return Atom("text", name)
        letter, _, subscript = name.partition("_")
        if is_result and subscript and letter in chosen:
            return Script(_chosen_box(chosen[letter], letter), subscript_box(self._shorten(subscript)))
        return name_box(name, self._shorten)

    def _symbol(self, symbol: sp.Symbol) -> Box:
        if symbol in self._bound:
            return self._bound[symbol]
        box = self.name(_stable_name(symbol), is_result=symbol.is_Dummy)
        return _primed(box) if symbol.is_Dummy and symbol.name in self._parameters else box

    @contextmanager
    def binding(self, variables: Sequence[sp.Symbol]) -> Iterator[None]:
        """Give the variables of a sum or an integral names that no enclosing one uses."""
        before = dict(self._bound)
        for variable in variables:
            if variable.is_Dummy and variable not in self._bound:
                name = _stable_name(variable)
                spare = [name, *("ijlmr" if name in "ijk" else "uvwxyz")]
                free = (self.name(x) for x in spare if x not in self._parameters)
                fallback = self.name(f"{split_name(name)[0]}_{len(self._bound) + 1}")
                self._bound[variable] = next((x for x in free if x not in self._bound.values()), fallback)
        try:
            yield
        finally:
            self._bound = before

    def _sum(self, terms: list[Product]) -> Box:
        # Beside a third, a fifth is a fraction too.
        among_fractions = any(
            x.coefficient.denominator > 1 and exact_decimal(x.coefficient) is None for x in terms
        )
        if len(terms) == 1 and not terms[0].factors and not self.small:
            # A number on its own is a value, such as the probability 0.5.
            decimal = self._as_decimal(terms[0], among_fractions, is_value=True)
            if decimal is not None:
                return row(*[NEGATIVE] * (terms[0].coefficient < 0), self.decimal(decimal))
        boxes: list[Box] = []
        for term in terms:
            if term.is_negative:
                boxes.append(MINUS if boxes else NEGATIVE)
            elif boxes:
                boxes.append(PLUS)
            key = (term, among_fractions, self.small, self._stacked)
            known = {} if self._bound else self._terms
            if key not in known:
                known[key] = self._unsigned(term, among_fractions)
            boxes.append(known[key])
        return row(*boxes)

    def _unsigned(self, term: Product, among_fractions: bool) -> Box:
        term = regrouped(term)
        size, factors = abs(term.coefficient), term.factors
        above = [factor for factor in factors if not factor.is_below]
        below = [Factor(x.base, -x.power) for x in factors if x.is_below]
        decimal = self._as_decimal(term, among_fractions)
        top = [self.decimal(Decimal(size.numerator) if decimal is None else decimal)]
        bottom = [] if decimal is not None else [self.decimal(Decimal(size.denominator))]
        top = [box for box in top if box != ONE]
        is_one_power = not (top or bottom or above) and len(below) == 1
        if is_one_power and below[0].base.is_Integer and below[0].power != sp.S.Half:
            above, below = list(factors), []  # 2^(-1/β)
        if not below and not bottom:
            return self._product(top, above, alone=False)
        if self.small or (self._stacked and all(base.is_Atom and base is not sp.E for base, _ in factors)):
            numerator, denominator = (
                self._product(top, above, alone=False),
                self._product(bottom, below, alone=True),
            )
            wrap = is_compound(denominator)
            return row(numerator, SLASH, grouped(denominator, small=True) if wrap else denominator)
        beside = self._beside_fraction(above, below, bool(top))
        with self._setting("_stacked"):
            numerator = self._product(top, [factor for factor in above if factor not in beside], alone=True)
            denominator = self._product(bottom, below, alone=True)
        return self._product([Stack(numerator, denominator)], beside, alone=False)

    def _beside_fraction(self, above: list[Factor], below: list[Factor], has_number: bool) -> list[Factor]:
        """The factors that stand after a fraction and not on top of it, as in λ/(λ + μ) exp(-(λ + μ)t)."""
        place = self.order.place
        beside = [x for x in above if place(x.base) == order.OPERATOR or (x.base.is_Add and self._is_tall(x))]
        if not any(self.order.is_timed(base) for base, _ in below):
            decaying = [x for x in above if x not in beside and self._decays(x.base)]
            if has_number or not below or len(decaying) + len(beside) < len(above):
                beside += decaying
        return [factor for factor in above if factor in beside]

    def _decays(self, base: sp.Expr) -> bool:
        if base is sp.E or self.order.place(base) == order.TIMED_FUNCTION:
            return True
        return self.order.is_timed(base) and bool(base.has(sp.exp, AppliedUndef))

    def _is_tall(self, factor: Factor) -> bool:
        terms = self.order.terms(factor.base)
        return any(
            x.is_below or self.order.place(x.base) == order.OPERATOR for term in terms for x in term.factors
        )

    def _product(self, leading: list[Box], factors: list[Factor], *, alone: bool) -> Box:
        """`alone` says that a single sum needs no brackets, as on top of a fraction."""
        if alone and not leading and len(factors) == 1 and factors[0].power == 1:
            return self.box(factors[0].base)
        boxes = list(leading)
        for index, factor in enumerate(factors):
            box = self._power(factor)
            if self.order.place(factor.base) == order.OPERATOR and factor.power == 1 and factors[index + 1 :]:
                box = grouped(box, small=self.small)
            if index and self._would_read_as_call(factors[index - 1].base, box):
                boxes += [DOT, box]
            else:
                boxes += [_sign_between(boxes[-1], box), box] if boxes else [box]
        return row(*boxes) if boxes else ONE

    def _would_read_as_call(self, before: sp.Expr, box: Box) -> bool:
        opens = isinstance(_stem(items_of(box)[0]), Fence)
        return opens and before.is_Symbol and split_name(before.name) in self._called

    def _power(self, factor: Factor) -> Box:
        base, power = factor
        if power == 1:
            return self.factor(base)
        if base is sp.E:
            if self._spells_exp or power.has(sp.Integral, sp.Sum, sp.Piecewise):
                return self.call(Atom("word", "exp"), [power])
            return Script(Atom("letter", "e"), None, self.script(power))
        is_ageing = self.order.is_timed(base) and (base.is_Symbol or base.is_Mul)
        scale, time = base.as_coeff_Mul()
        if is_ageing and scale.is_Rational and scale.p == 1 < scale.q and time.is_Symbol:
            box = row(self.box(time), SLASH, self.box(sp.Integer(scale.q)))
        else:
            box = self.box(base)
        if power == sp.S.Half:
            return Root(box)
        if is_ageing and power.is_Rational and self.notation.numbers != "fraction":
            shape = exact_decimal(fraction(power))
            return raised(box, self.script(power) if shape is None else self.decimal(shape), small=self.small)
        if self.order.place(base) == order.OPERATOR or isinstance(base, sp.factorial):
            box = grouped(box, small=self.small)
        return raised(box, self.script(power), small=self.small)


def _function_names(parts: list[sp.Basic]) -> set[tuple[str, str]]:
    """The names that a reader takes for functions when a bracket follows. Γ always is one."""
    letters = {sp.lowergamma: "γ", sp.polygamma: "ψ", sp.LambertW: "W"}
    names = (
        x.name if isinstance(x, AppliedUndef) else letters.get(type(x), "Γ") for x in parts if x.is_Function
    )
    return {split_name(name) for name in ("Γ", *names)}


def _look_alikes(names: set[str], parts: list[sp.Basic]) -> set[str]:
    """The names that would be set just as something else is, such as lambda1 beside lambda_1."""
    shown = {("π", "")} if any(part is sp.pi for part in parts) else set()
    alike = set()
    for name in sorted(names, key=lambda name: ("_" not in name.strip("_"), len(name), name)):
        if split_name(name) in shown:
            alike.add(name)
        shown.add(split_name(name))
    return alike


def _keeps_its_order(expression: Any) -> bool:
    """Whether this is arithmetic on matrices or operators, whose factors may not be rearranged."""
    if isinstance(expression, sp.MatrixExpr):
        return bool(expression.is_Add or expression.is_Mul)
    return (
        bool(expression.is_Mul) and sum(x.is_commutative is False and x.is_Atom for x in expression.args) > 1
    )


def _sign_between(left: Box, right: Box) -> Atom:
    first, last = _stem(items_of(right)[0]), _stem(items_of(left)[-1])
    if isinstance(first, Atom) and first.kind == "number" or isinstance(first, Stack) and not first.binomial:
        return DOT
    upright = any(isinstance(box, Atom) and box.kind in ("word", "text") for box in (first, last))
    return SPACED_TIMES if upright or isinstance(last, Root) else TIMES


def _stem(box: Box) -> Box:
    return box.base if isinstance(box, Script) else box


def _stable_name(symbol: sp.Symbol) -> str:
    """SymPy numbers its nameless dummies differently in each run."""
    return "u" if symbol.is_Dummy and symbol.name.startswith("Dummy_") else symbol.name


def _primed(box: Box) -> Box:
    return raised(box, Atom("mark", "′"))


def _chosen_box(latex: str, name: str) -> Box:
    if latex.startswith("\\") and latex[1:] in GREEK:
        return Atom("letter", GREEK[latex[1:]])
    if len(latex) == 1:
        return name_box(latex)
    return Raw(latex, name)
