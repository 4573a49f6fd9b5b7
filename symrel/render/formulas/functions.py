"""Boxes for everything that is not a sum, a product or a power: functions, operators, relations, matrices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symrel.algebra.root_sum import written_in
from symrel.algebra.trees import subexpressions
from symrel.render.formulas.boxes import (
    COMMA,
    EQUALS,
    NEGATIVE,
    SPACE,
    ZERO,
    Atom,
    Box,
    Grid,
    Raw,
    Script,
    Stack,
    applied,
    fenced,
    grouped,
    is_compound,
    joined,
    raised,
    row,
)
from symrel.render.formulas.to_latex import tex

if TYPE_CHECKING:
    from symrel.render.formulas.compose import Composer

_INFINITY = Atom("mark", "∞")
_DIFFERENTIAL = Atom("word", "d")
_CONSTANTS: dict[Any, Box] = {
    sp.oo: _INFINITY,
    -sp.oo: row(NEGATIVE, _INFINITY),
    sp.zoo: _INFINITY,
    sp.nan: Atom("word", "NaN"),
    sp.pi: Atom("letter", "π"),
    sp.E: Atom("letter", "e"),
    sp.I: Atom("word", "i"),
    sp.EulerGamma: Script(Atom("letter", "γ"), Atom("word", "E")),
    sp.true: Atom("word", "true"),
    sp.false: Atom("word", "false"),
}
_NAMES: dict[Any, Box] = {
    sp.log: Atom("word", "ln"),
    sp.gamma: Atom("letter", "Γ"),
    sp.uppergamma: Atom("letter", "Γ"),
    sp.lowergamma: Atom("letter", "γ"),
    sp.beta: Atom("word", "B"),
    sp.LambertW: Atom("letter", "W"),
    sp.Order: Atom("letter", "O"),
    sp.asin: Atom("word", "arcsin"),
    sp.acos: Atom("word", "arccos"),
    sp.atan: Atom("word", "arctan"),
}
_SPELLED_OUT = ("erf", "erfc", "Mod", "sign", "Ei")
_FENCES = {sp.Abs: "||", sp.floor: "⌊⌋", sp.ceiling: "⌈⌉"}
_RELATIONS = {"==": "=", "!=": "≠", "<": "<", ">": ">", "<=": "≤", ">=": "≥"}
_CONNECTIVES = {sp.And: "∧", sp.Or: "∨", sp.Xor: "⊕"}


class Legend(NamedTuple):
    sign: sp.Expr
    meaning: str


_a, _n, _x = sp.symbols("a n x")
# What a reader is told about a function, the first time that a document uses it.
LEGENDS: dict[Any, Legend] = {
    sp.harmonic: Legend(sp.harmonic(_n), "is the harmonic number, the sum of 1/i for i from 1 to n."),
    sp.gamma: Legend(sp.gamma(_a), "is the gamma function."),
    sp.uppergamma: Legend(sp.uppergamma(_a, _x), "is the upper incomplete gamma function."),
    sp.lowergamma: Legend(sp.lowergamma(_a, _x), "is the lower incomplete gamma function."),
    sp.polygamma: Legend(sp.polygamma(0, _x), "is the digamma function, the derivative of ln Γ."),
    sp.erfc: Legend(sp.erfc(_x), "is the complementary error function."),
}


def function_box(composer: Composer, expression: Any) -> Box:
    small, arguments = composer.small, expression.args
    kind = type(expression)
    if expression.is_Atom and expression in _CONSTANTS:
        return _CONSTANTS[expression]
    if isinstance(expression, AppliedUndef):
        return composer.call(composer.name(expression.name, is_result=True), arguments)
    if kind is sp.gamma:
        return applied(_NAMES[kind], [composer.script(arguments[0])], small=small)
    if kind is sp.Order and any(expression.point):
        return sympy_box(composer, expression)
    if kind in _NAMES:
        return composer.call(_NAMES[kind], arguments[:1] if kind is sp.Order else arguments)
    if kind in _FENCES:
        return fenced(composer.box(arguments[0]), _FENCES[kind], small=small)
    if kind in _CONNECTIVES:
        inputs = [_proposition(composer, x) for x in sorted(arguments, key=composer.order.key)]
        return joined(inputs, Atom("operator", _CONNECTIVES[kind]))
    match expression:
        case sp.Rel():
            sign = Atom("relation", _RELATIONS[expression.rel_op])
            return row(_side(composer, expression.lhs), sign, _side(composer, expression.rhs))
        case sp.Not():
            return row(Atom("mark", "¬"), _proposition(composer, arguments[0]))
        case sp.UnevaluatedExpr():
            return composer.box(arguments[0])
        case sp.binomial():
            return Stack(composer.box(arguments[0]), composer.box(arguments[1]), binomial=True)
        case sp.factorial():
            box = composer.box(arguments[0])
            is_plain = not (is_compound(box) or arguments[0].is_Pow or kind is type(arguments[0]))
            return row(box if is_plain else grouped(box, small=small), Atom("mark", "!"))
        case sp.harmonic():
            order = [fenced(composer.script(x), small=True) for x in arguments[1:]]
            return Script(Atom("letter", "H"), composer.script(arguments[0]), *order)
        case sp.Min() | sp.Max():
            return composer.call(
                Atom("word", kind.__name__.lower()), sorted(arguments, key=composer.order.key)
            )
        case sp.Sum() | sp.Product():
            return _repeated(composer, expression)
        case sp.Integral():
            return _integral(composer, expression)
        case sp.RootSum():
            return _root_sum(composer, expression)
        case sp.Derivative():
            return _derivative(composer, expression)
        case sp.Limit():
            point, side = composer.script(arguments[2]), str(arguments[3]).replace("-", "−")
            if len(side) == 1 and arguments[2].is_infinite is not True:
                point = raised(point, Atom("mark", side), small=True)
            towards = row(composer.script(arguments[1]), Atom("relation", "→"), point)
            return row(Script(Atom("big", "lim"), towards), composer.factor(arguments[0]))
        case sp.Subs():
            return _substitution(composer, expression)
        case sp.Piecewise():
            return Grid(tuple(_case(composer, *case.args) for case in arguments), cases=True)
        case sp.MatrixBase():
            return Grid(tuple(tuple(map(composer.entry, cells)) for cells in expression.tolist()))
        case sp.Indexed():
            indices = joined(map(composer.script, expression.indices), Atom("mark", ","))
            return Script(composer.name(expression.base.name), indices)
        case sp.NDimArray() if expression.rank() == 2:
            return composer.box(sp.ImmutableMatrix(expression.tolist()))
        case sp.Tuple():
            return fenced(joined(map(composer.box, arguments), COMMA), small=small)
        case sp.FiniteSet():
            members = sorted(arguments, key=composer.order.key)
            return fenced(joined(map(composer.box, members), COMMA), "{}", small=small)
        case sp.CRootOf():
            polynomial = composer.box(expression.expr)
            index = Atom("number", str(expression.index + 1))
            return applied(Script(Atom("word", "root"), index), [polynomial], small=small)
        case sp.polygamma():
            name: Box = Atom("letter", "ψ")
            if arguments[0] != 0:
                name = Script(name, None, fenced(composer.script(arguments[0]), small=True))
            return applied(name, [composer.script(arguments[1])], small=small)
        case sp.Heaviside() if arguments[1] == sp.S.Half:
            return composer.call(Atom("word", "Heaviside"), arguments[:1])
        case sp.betainc() | sp.betainc_regularized() if arguments[2] == 0:
            letter = Atom("word", "B") if kind is sp.betainc else Atom("letter", "I")
            return composer.call(Script(letter, composer.script(arguments[3])), arguments[:2])
    if isinstance(expression, sp.Function) and not _has_own_notation(expression):
        return composer.call(composer.name(kind.__name__), arguments)
    return sympy_box(composer, expression)


def _has_own_notation(function: sp.Function) -> bool:
    """Whether a function is written otherwise than as its name and its arguments, as J_0(x) is."""
    name = type(function).__name__
    return name not in _SPELLED_OUT and hasattr(LatexPrinter, f"_print_{name}")


def sympy_box(composer: Composer, expression: Any) -> Box:
    """SymPy's own LaTeX, with our names, for what has no place in reliability: sets, Bessel functions, ..."""
    names = {x: tex(composer.box(x)) for x in subexpressions([expression]) if isinstance(x, sp.Symbol)}
    return Raw(sp.latex(expression, symbol_names=names, ln_notation=True), str(expression))


def _side(composer: Composer, expression: Any) -> Box:
    box = composer.box(expression)
    return grouped(box, small=composer.small) if expression.is_Relational else box


def _proposition(composer: Composer, expression: Any) -> Box:
    box = composer.box(expression)
    return grouped(box, small=composer.small) if type(expression) in _CONNECTIVES else box


def _case(composer: Composer, value: sp.Expr, condition: Any) -> tuple[Box, Box]:
    word = composer.word
    if condition is sp.true:
        return composer.box(value), Atom("text", word("otherwise"))
    return composer.box(value), row(Atom("text", word("if") + " "), composer.box(condition))


def _repeated(composer: Composer, expression: Any) -> Box:
    sign = Atom("big", "Σ" if isinstance(expression, sp.Sum) else "Π")
    with composer.binding(expression.variables):
        signs = [
            Script(sign, row(composer.script(index), EQUALS, composer.script(first)), composer.script(last))
            for index, first, last in reversed(expression.limits)
        ]
        return row(*signs, composer.factor(expression.function))


def _integral(composer: Composer, expression: Any) -> Box:
    sign = Atom("big", "∫")
    with composer.binding(expression.variables):
        signs: list[Box] = []
        differentials: list[Box] = []
        for variable, *ends in expression.limits:
            lower, upper = [None, None, *map(composer.script, ends)][-2:]
            signs.insert(0, Script(sign, lower, upper) if ends else sign)
            differentials += [SPACE, _DIFFERENTIAL, composer.box(variable)]
        return row(*signs, composer.factor(expression.function), *differentials)


def _root_sum(composer: Composer, expression: Any) -> Box:
    # Polynomials in s are written with falling powers.
    root = sp.Dummy("s")
    polynomial, summand = written_in(expression, root)
    with composer.binding([root]):
        which = row(composer.script(root), Atom("relation", ":"), composer.script(polynomial), EQUALS, ZERO)
        return row(Script(Atom("big", "Σ"), which), composer.factor(summand))


def _derivative(composer: Composer, expression: Any) -> Box:
    in_time = all(getattr(x, "name", "") == "t" for x, _ in expression.variable_count)
    sign = _DIFFERENTIAL if in_time else Atom("mark", "∂")

    def to_power(box: Box, count: Any) -> Box:
        return box if count == 1 else raised(box, composer.script(count))

    top = to_power(sign, expression.derivative_count)
    variables = [row(sign, to_power(composer.box(x), count)) for x, count in expression.variable_count]
    bottom = joined(variables, SPACE)
    if expression.expr.is_Symbol or isinstance(expression.expr, AppliedUndef):
        return Stack(row(top, composer.box(expression.expr)), bottom)
    body = composer.box(expression.expr)
    return row(Stack(top, bottom), grouped(body, small=composer.small))


def _substitution(composer: Composer, expression: Any) -> Box:
    with composer.binding(expression.variables):
        pairs = zip(expression.variables, expression.point, strict=True)
        where = joined((row(composer.script(x), EQUALS, composer.script(value)) for x, value in pairs), COMMA)
        return Script(fenced(composer.box(expression.expr), "[]", small=composer.small), where)
