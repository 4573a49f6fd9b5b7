"""How the name of a symbol is set: a letter or a word, and a subscript that is any text."""

import re
from collections.abc import Callable

from symrel.render.formulas.boxes import Atom, Box, Script, joined

_COMMANDS = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = dict(zip(_COMMANDS.split(), "αβγδϵεζηθϑικλμνξπρστυϕφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
# Python cannot call a variable lambda, so SymPy spells it lamda. The micro sign passes for mu.
_SPELLINGS = {**GREEK, "lamda": "λ", "Lamda": "Λ", "µ": "μ"}
_LOWERED_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_SEPARATOR = Atom("mark", ",")


def split_name(name: str) -> tuple[str, str]:
    """The base, with a Greek name as its letter, and the subscript: ("λ", "pump") for lambda_pump."""
    base, _, subscript = name.partition("_")
    if not base:
        return name, ""
    if base.startswith("\\") and base[1:] in GREEK:
        base = base[1:]
    if not subscript and (numbered := re.fullmatch(r"([^\W\d₀-₉]+)([0-9₀-₉]+)", base)):
        stem = numbered[1]
        if len(stem) == 1 or stem in _SPELLINGS:
            base, subscript = stem, numbered[2].translate(_LOWERED_DIGITS)
    if re.fullmatch(r"\{[A-Za-z0-9,]+\}", subscript):
        subscript = subscript[1:-1]
    return _SPELLINGS.get(base, base), subscript


def piece(text: str) -> Atom:
    if text in GREEK_NAMES or re.fullmatch("[A-Za-z]", text):
        return Atom("letter", text)
    if re.fullmatch("[0-9]+", text):
        return Atom("number", text)
    return Atom("word" if re.fullmatch("[A-Za-z0-9]+", text) else "text", text)


def subscript_box(text: str) -> Box:
    pieces = [piece(each) for each in text.split(",")]
    if any(each.kind == "text" for each in pieces):
        return Atom("text", text)
    return joined(pieces, _SEPARATOR)


def name_box(name: str, shorten: Callable[[str], str] = str) -> Box:
    base, subscript = split_name(name)
    stem = piece(shorten(base))
    return Script(stem, subscript_box(shorten(subscript))) if subscript else stem


def natural_key(text: str) -> tuple[tuple[int, str], ...]:
    """Sorts pump2 before pump10."""
    return tuple((len(run) * run.isdigit(), run) for run in re.findall(r"\d+|\D+", text))
