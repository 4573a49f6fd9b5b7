"""The words and mathematics that describe a node, alike in every kind of picture."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import sympy as sp

from symrel.model.chain import MarkovChain
from symrel.model.dynamic import LoadSharing, Standby
from symrel.model.laws import Law
from symrel.model.node import Node
from symrel.model.parts import Component, HouseEvent
from symrel.render.digits import shown_number
from symrel.render.formulas.boxes import Box
from symrel.render.notation import Notation
from symrel.reports.drawing.labels import OMITTED, Label, formula, wrapped
from symrel.reports.drawing.outline import Item
from symrel.reports.drawing.sketch import NORMAL, SMALL

Lines = list[tuple[Label, float]]

_NAME_WIDTH = 66
_WIDEST_PARAMETER = 90


@dataclass(frozen=True)
class Style:
    # The width past which a row of blocks is broken, and basic events are stacked.
    width: float
    parameters: bool
    notation: Notation
    # Those of a loaded model.
    values: Mapping[str, sp.Expr]
    time_unit: str | None

    def math(self, expression: sp.Expr, widest: float = 110) -> Box:
        return formula(expression, self.notation, widest)


def name_lines(item: Item) -> Lines:
    if item.node is None:
        text = f"{int(item.count):,} more"
    else:
        text = item.name or ("chain" if isinstance(item.node, MarkovChain) else type(item.node).__name__)
    return [(label, NORMAL) for label in wrapped(text, _NAME_WIDTH, NORMAL)]


def detail_lines(item: Item, style: Style) -> Lines:
    """What stands under the name of something whose inputs are not drawn."""
    node = item.node
    labels = _parameters(node, style) if style.parameters and isinstance(node, Component) else []
    chain = node.law if isinstance(node, Component) else node
    if isinstance(chain, MarkovChain):
        labels.append((f"{len(chain.states):,} states",))
    if isinstance(node, HouseEvent):
        labels.append(("true" if node.failed else "false",))
    if node is not None and item.folded:
        labels.append((f"{len(node.inputs):,} input{'s' * (len(node.inputs) > 1)}",))
    if item.shared_by != 1:
        labels.append(("shared by all ", style.math(item.shared_by)))
    return [(label, SMALL) for label in labels]


def _parameters(part: Component, style: Style) -> list[Label]:
    if isinstance(part.law, Law):
        return [law_label(part.law, style)]
    rate = part.rate
    if part.definitions and part.definitions[-1].value == rate:
        rate = part.definitions[-1].symbol
    labels: list[Label] = []
    for role, value in (("lambda", rate), ("mu", part.repair), ("q", part.q)):
        if value is None:
            continue
        # A symbol that only repeats the part's name says nothing, but its value may.
        repeats = getattr(value, "name", None) == f"{role}_{part.name}" and part.repair is None
        if repeats or style.math(value, _WIDEST_PARAMETER) is OMITTED:
            value = _number(value, style)
        if value is not None and any(symbol.name.startswith(role) for symbol in value.free_symbols):
            labels.append((style.math(value),))
        elif value is not None:
            unit = [f"/{style.time_unit}"] * bool(style.time_unit and value.is_number and role != "q")
            labels.append((style.math(sp.Symbol(role)), " = ", style.math(value), *unit))
    return [(*labels[0], ", ", *labels[1])] if list(map(len, labels)) == [1, 1] else labels


def _number(formula: sp.Expr, style: Style) -> sp.Expr | None:
    """A formula's value to four digits, where it has one that does not depend on time."""
    names = {symbol: symbol.name for symbol in formula.free_symbols}
    if not all(name in style.values and name != "t" for name in names.values()) or formula.has(
        sp.Integral, sp.Sum
    ):
        return None
    value = formula.xreplace({symbol: style.values[name] for symbol, name in names.items()}).evalf(20)
    return sp.Rational(str(shown_number(value, 4))) if value.is_Float else None


def law_label(law: Law, style: Style) -> Label:
    arguments = [piece for field in fields(law) for piece in (", ", style.math(getattr(law, field.name)))]
    return (f"{type(law).__name__}(", *arguments[1:], ")")


def ratio(k: sp.Expr, total: sp.Expr, style: Style) -> Label:
    """The k/n of a vote."""

    def term(value: sp.Expr) -> Label:
        return ("(", style.math(value), ")") if value.is_Add else (style.math(value),)

    return (*term(k), "/", *term(total))


def copies_label(item: Item, style: Style, arrangement: str = "") -> Label:
    return ("× ", style.math(item.count), *([f" {arrangement}"] if arrangement else []))


def standby_kind(node: Standby) -> str:
    return {0: "cold", 1: "hot"}.get(node.dormant, "warm")


def dynamic_lines(node: Node | None, style: Style) -> Lines:
    """The settings of a standby or load-sharing node."""
    labels: list[Label] = []
    if isinstance(node, Standby) and style.parameters:
        if standby_kind(node) == "warm":
            labels.append(("dormant ", style.math(node.dormant)))
        if node.switch != 1:
            labels.append(("switch ", style.math(node.switch)))
    if isinstance(node, LoadSharing) and style.parameters and node.formula is None:
        spare = node.total - node.k
        factors = node.factors[: int(spare) + 1] if spare.is_Integer else node.factors
        listed = [piece for factor in factors[:4] for piece in (", ", style.math(factor))]
        labels.append(("factors ", *listed[1:], *[", …"] * (len(factors) > 4)))
    return [(label, SMALL) for label in labels]
