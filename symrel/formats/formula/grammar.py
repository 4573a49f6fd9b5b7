"""The grammar of a formula, and the tree that it gives.

A product stays a flat list of factors. What a sum sign, a function or d/dt reaches is settled by the reader.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken
from lark.lexer import Lexer

from symrel.errors import ParseError

_GRAMMAR = """
sum: first_term later_term*
first_term: SIGN* product -> term
later_term: SIGN+ product -> term
product: factor (factor | joined)*
joined: (TIMES | SLASH) SIGN* factor
factor: atom (exponent | SUBSCRIPT | POSTFIX)*
exponent: CARET SIGN* atom
        | CARET POSTFIX -> raised_mark
        | CARET OPEN POSTFIX CLOSE -> raised_mark
atom: NUMBER | NAME | EULER | INFINITY | DIFFERENTIAL | FUNCTION | SUM | PRODUCT | INTEGRAL | CASES
    | (FRACTION | BINOMIAL | NTH_ROOT) atom atom
    | (ROOT | CALL) atom
    | OPEN sum (COMMA sum)* CLOSE -> group
    | OPEN sum INFIX sum CLOSE -> infix

%declare NUMBER NAME EULER INFINITY DIFFERENTIAL FUNCTION CALL SUM PRODUCT INTEGRAL FRACTION BINOMIAL
%declare CASES ROOT NTH_ROOT OPEN CLOSE COMMA INFIX SIGN TIMES SLASH CARET SUBSCRIPT POSTFIX
"""


@dataclass(slots=True)
class Atom:
    """A token, with its arguments if it is a fraction or the like, or its items if it is a bracket."""

    kind: str
    text: str
    at: int
    arguments: list[Atom] = field(default_factory=list)
    items: list[list[Term]] = field(default_factory=list)


@dataclass(slots=True)
class Script:
    """`kind` is "^", "_", "!", "'" or "%". An exponent has an atom; a subscript is still text."""

    kind: str
    at: int
    text: str = ""
    atom: Atom | None = None
    negative: bool = False


@dataclass(slots=True)
class Factor:
    """`joint` is the "*" or "/" before it, and empty in an implied product."""

    atom: Atom
    scripts: list[Script]
    joint: str = ""
    negative: bool = False


@dataclass(slots=True)
class Term:
    negative: bool
    factors: list[Factor]


def bracketed(terms: list[Term], at: int) -> Atom:
    return Atom("OPEN", "{", at, items=[terms])


def _is_negative(signs: list[Token]) -> bool:
    return sum(sign == "-" for sign in signs) % 2 == 1


def _script(token: Token) -> Script:
    if token.type == "SUBSCRIPT":
        return Script("_", token.start_pos or 0, str(token))
    return Script({"\\%": "%", "\\prime": "'"}.get(token, str(token)), token.start_pos or 0)


class _Tree(Transformer[Token, Any]):
    def sum(self, children: list[Term]) -> list[Term]:
        return children

    def term(self, children: list[Any]) -> Term:
        return Term(_is_negative(children[:-1]), children[-1])

    def product(self, children: list[Factor]) -> list[Factor]:
        return children

    def joined(self, children: list[Any]) -> Factor:
        joint, *signs, factor = children
        return Factor(factor.atom, factor.scripts, "/" if joint.type == "SLASH" else "*", _is_negative(signs))

    def factor(self, children: list[Any]) -> Factor:
        return Factor(children[0], [_script(c) if isinstance(c, Token) else c for c in children[1:]])

    def exponent(self, children: list[Any]) -> Script:
        caret, *signs, atom = children
        return Script("^", caret.start_pos, str(caret), atom, _is_negative(signs))

    def raised_mark(self, children: list[Token]) -> Script:
        return _script(next(child for child in children if child.type == "POSTFIX"))

    def atom(self, children: list[Any]) -> Atom:
        return Atom(children[0].type, str(children[0]), children[0].start_pos, children[1:])

    def group(self, children: list[Any]) -> Atom:
        return Atom("OPEN", str(children[0]), children[0].start_pos, items=children[1::2])

    def infix(self, children: list[Any]) -> Atom:
        _, upper, word, lower, _ = children
        halves = [bracketed(half, word.start_pos) for half in (upper, lower)]
        return Atom("FRACTION" if word == "\\over" else "BINOMIAL", str(word), word.start_pos, halves)


class _Scanned(Lexer):
    def __init__(self, configuration: Any) -> None:
        """The tokens come ready made, so there is nothing to configure."""

    def lex(self, tokens: Any) -> Iterator[Token]:  # type: ignore[override]
        return iter(tokens)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="sum", parser="lalr", lexer=_Scanned, transformer=_Tree())


def syntax_tree(tokens: list[Token], end: int) -> list[Term]:
    if not tokens:
        raise ParseError("there is no formula here", position=0)
    try:
        tree: Any = _parser().parse(tokens)
    except UnexpectedToken as error:
        if error.token.type == "$END":
            raise ParseError(f'the formula ends too early, after "{tokens[-1]}"', position=end) from None
        shown = f"_{error.token}" if error.token.type == "SUBSCRIPT" else error.token
        raise ParseError(f'"{shown[:40]}" is out of place', position=error.token.start_pos) from None
    return tree
