"""Claims in any form, as expressions and printed numbers."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact
from symrel.algebra.trees import subexpressions
from symrel.checking.printed import Printed, printed_readings
from symrel.errors import ModelError, ParseError, suggestion
from symrel.formats.formula.layout import Span
from symrel.formats.formula.names import canonical_name
from symrel.formats.formula.vocabulary import Vocabulary
from symrel.formats.units import HOUR, Unit

_HOURS = re.compile(r"(?:\s|\{|\\,|\d ?/)h\b")


def members(span: Span, vocabulary: Vocabulary) -> list[Span]:
    """The sides of "R(t) = a = b, where ..." that claim something: all but the names on the left."""
    left, *others = vocabulary.without_definitions(span).sides()
    if not others or (left.text and not left.names_a_quantity()):
        return [left, *others]
    return [x for x in others[:-1] if not _is_label(x, vocabulary)] + others[-1:]


def _is_label(side: Span, vocabulary: Vocabulary) -> bool:
    name = None if vocabulary.open_ended else side.as_name()
    if name is not None and not vocabulary.names.resembling(name[0]):
        return _reading(side, vocabulary) is None
    return side.is_restatement()


def _reading(span: Span, vocabulary: Vocabulary) -> Expr | None:
    try:
        return vocabulary.read(span)
    except ParseError:
        return None


def as_printed(span: Span, vocabulary: Vocabulary) -> list[Printed]:
    """The readings of a lone number, in the vocabulary's unit of time."""
    readings = printed_readings(span.text)
    unit = readings[0].unit if readings else None
    if unit is not None and unit.power:
        if _is_product(span, unit, vocabulary):
            return []
        first = replace(unit, size=unit.size if unit.power > 0 else 1 / unit.size, power=1)
        vocabulary.time_unit = vocabulary.time_unit or first
    return [printed.in_units(vocabulary.time_unit or HOUR) for printed in readings]


def _is_product(span: Span, unit: Unit, vocabulary: Vocabulary) -> bool:
    """2 h is a product, and no time, where a parameter is named h. With no model, so are 2y and 2/s^2."""
    if not vocabulary.open_ended:
        return _reading(span, vocabulary) is not None
    if "h" not in vocabulary.values and _HOURS.search(span.text):
        return False
    name = re.sub(r"^1\s*/|\^.*", "", unit.label).strip("/ ")
    return len(name) <= 2 or bool(vocabulary.names.spelled(unit.label))


def learn_letters(vocabulary: Vocabulary, items: list[Any]) -> None:
    """The unit of a lone number is no symbol."""
    vocabulary.learn([x for x in items if isinstance(x, Span) and not printed_readings(x.text)])


def symbols_of(expressions: Iterable[Any]) -> dict[str, sp.Symbol]:
    """The free symbols of whichever items are SymPy's, by name. The first of a name stands for all."""
    found: dict[str, sp.Symbol] = {}
    for expression in expressions:
        if isinstance(expression, sp.Basic):
            for symbol in sorted(expression.free_symbols, key=sp.default_sort_key):
                found.setdefault(symbol.name, symbol)
    return found


def functions_of(expressions: Iterable[Any]) -> dict[str, sp.Lambda]:
    """The undefined functions of one variable that these items call, for text to call as well."""
    calls = subexpressions(x for x in expressions if isinstance(x, sp.Basic))
    return {
        node.name: sp.Lambda(node.args[0], node)
        for node in calls
        if isinstance(node, sp.core.function.AppliedUndef) and len(node.args) == 1 and node.args[0].is_Symbol
    }


def by_names(claim: Any, vocabulary: Vocabulary) -> Expr:
    """A SymPy claim with each symbol replaced by what its name means."""
    expression = exact(claim.rhs if isinstance(claim, sp.Eq) else claim, "a claim")
    meanings = {}
    for symbol in expression.free_symbols:
        matches = vocabulary.names.spelled(symbol.name) or vocabulary.names.resembling(symbol.name)
        if len(matches) == 1:
            meaning = vocabulary.values[matches[0]]
            meanings[symbol] = meaning.expr if isinstance(meaning, sp.Lambda) else meaning
        elif not vocabulary.open_ended:
            advice = suggestion(canonical_name(symbol.name), vocabulary.values)
            raise ModelError(f'the claim has the symbol "{symbol.name}", which the model does not{advice}')
    # Even a symbol that is put in for itself makes SymPy build the formula anew.
    return expression.xreplace({x: meaning for x, meaning in meanings.items() if meaning != x})


def known_symbols(symbols: Mapping[str, Any] | Iterable[sp.Symbol] | None) -> dict[str, Any]:
    if symbols is None or isinstance(symbols, Mapping):
        return {name: exact(value) for name, value in (symbols or {}).items()}
    return symbols_of(symbols)
