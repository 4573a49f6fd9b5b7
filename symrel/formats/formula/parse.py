"""One formula's text as a SymPy expression."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, warn
from symrel.formats.formula.vocabulary import Vocabulary, pointed, whole_text


def parse(
    text: str,
    symbols: Mapping[str, Any] | Iterable[sp.Symbol] | None = None,
    *,
    notation: Mapping[Any, Any] | None = None,
    whole_words: bool = False,
) -> sp.Expr:
    """Read plain text, Unicode or LaTeX as a SymPy expression. A left side such as `R(t) =` is dropped.

    Names are matched to `symbols`; without it, each becomes a positive symbol. `notation` explains
    further names, as in `{"p": "exp(-lambda t)"}`. With `whole_words`, `pq` is one name and never p times q.
    """
    known = symbols if isinstance(symbols, Mapping) else _by_name(symbols or ())
    vocabulary = Vocabulary(known, open_ended=symbols is None, whole_words=whole_words)
    vocabulary.add_notation(notation)
    formula = vocabulary.without_definitions(whole_text(text))
    left, *others = formula.sides()
    if len(others) > 1 or (others and (whole_words or (left.text and not left.names_a_quantity()))):
        message = "a formula has at most one name on its left; check_steps takes a chain of equalities"
        raise pointed(
            ParseError("a formula has no left side here" if whole_words else message), left, left.end
        )
    right = others[0] if others else left
    vocabulary.learn([right])
    value = vocabulary.read(right)
    for note in vocabulary.notes:
        warn(note)
    return value


def _by_name(symbols: Iterable[Any]) -> dict[str, sp.Symbol]:
    listed = [symbols] if isinstance(symbols, sp.Symbol) else list(symbols)
    if not all(isinstance(symbol, sp.Symbol) for symbol in listed):
        raise ModelError("symbols must be SymPy symbols, or a mapping from names to expressions")
    return {symbol.name: symbol for symbol in listed}
