"""What a word in a formula is: a name, a function, a constant, or the d of a differential."""

import re

from symrel.errors import ParseError
from symrel.formats.formula.functions import BINDERS, BRACKETED_FUNCTIONS, FUNCTIONS
from symrel.formats.formula.names import GREEK
from symrel.formats.formula.words import Cutter, Piece

OPENING = re.compile(r"\s*(?:\\!\s*)?(?:\{?\\left\s*|\\[bB]igg?l?\s*)?(?:[(\[]|\\\{)|\s*\{")
_POWER_THEN_BRACKET = re.compile(r"\s*(?:\^\d|\^\{\d\}|[²³])\s*(?:\\!\s*)?(?:\\left|\\[bB]igg?l?)?[(\[]")
_LOST_EXPONENT = re.compile(r"-(?:[\d.]*[^\W\d]|\()")
# Mathematica's E^(-λ t). A parameter named E has a plain exponent, as in E^2.
_EXPONENTIAL = re.compile(r"\^(?:-?\([^\n]{0,200}?\bt\b|-?t\b)")
_INFINITY = ("oo", "inf", "Inf", "infinity", "Infinity")


def role(piece: Piece, end: int | None, cutter: Cutter, notes: list[str]) -> tuple[str, str]:
    """The kind of token, and its text. `end` is where the word ends, if nothing more of its run follows."""
    text, base = cutter.text, piece.base
    known = bool(cutter.names.spelled(base)) or base in cutter.bound
    if piece.subscript is not None:
        if base in ("Sigma", "Pi") and "=" in piece.subscript:
            return "SUM" if base == "Sigma" else "PRODUCT", base
        return "FUNCTION" if base == "log" and not (known or cutter.whole_words) else "NAME", base
    if base == "e" and piece.upright:
        return "EULER", base
    if base == "d" and cutter.calculus and (piece.upright or end is None or not known):
        return "DIFFERENTIAL", base
    if base in _INFINITY and not known:
        return "INFINITY", base
    if end is not None and not (known or cutter.latex or cutter.whole_words):
        if base == "e" and _LOST_EXPONENT.match(text, end):
            raise ParseError("the exponent of e seems to be lost; write e^(...)", position=piece.start)
        if base == "E" and _EXPONENTIAL.match(text, end):
            notes.append("E^ was read as the exponential function.")
            return "EULER", "e"
        if base == "Pi" and text[piece.start] == "P":
            return "NAME", "pi"
    if base == "Gamma" and end is not None and not known and _POWER_THEN_BRACKET.match(text, end):
        return "FUNCTION", base
    if end is not None and OPENING.match(text, end) and (base in FUNCTIONS or base in BINDERS):
        is_greek = text[piece.start] == "\\" or text[piece.start] in GREEK
        name = "lowergamma" if base == "gamma" and is_greek else base
        if name == "Gamma" and known and is_greek:
            notes.append("Γ(...) was read as the gamma function; for a product, write Γ·(...).")
        return ("CALL", name) if _is_called(name, piece, text, end, known) else ("NAME", base)
    is_prefix = base in FUNCTIONS and not (base in BRACKETED_FUNCTIONS or known or cutter.whole_words)
    return "FUNCTION" if is_prefix else "NAME", base


def _is_called(name: str, piece: Piece, text: str, end: int, known: bool) -> bool:
    """Whether the name of a function, with a bracket after it, is that function and not a factor."""
    if name == "C" or name != piece.base:
        return bool(separators_in(text, end))
    if name == "H" and text[end : end + 20].lstrip().startswith(("(t)", "(s)")):
        return False
    if not known or name == "Gamma":
        return True
    if name == "gamma" and text[end] == "(" and "*" not in text and "/" not in text:
        message = '"gamma(" is ambiguous; write gamma*(...) for the parameter, or Gamma(...)'
        raise ParseError(message, position=piece.start, element="gamma")
    return text[end] == "(" and (name == "gamma" or name not in BRACKETED_FUNCTIONS)


def separators_in(text: str, at: int) -> set[str]:
    """The commas and semicolons directly within the next round bracket."""
    depth, found = 0, set()
    for mark in re.finditer(r"\\[,;]|\{,\}|[(),;]", text[at : at + 2000]):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if depth == 1 and mark[0] in (",", ";"):
            found.add(mark[0])
        if depth <= 0 and mark[0] == ")":
            break
    return found
