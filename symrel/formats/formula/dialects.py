"""Comments, and the spellings of other programs. Each gives way to text of its own length."""

import re
from collections.abc import Callable

from symrel.formats.formula.names import GREEK, plain_characters

_COMMENT = re.compile(
    r"""(?P<comment> ^[ \t]*(?:\#|//).* | (?<=\s)\#+(?:[ \t].*)?$ | %(?!e\^|pi\b).* )
    | "[^"\n]*" | `[^`\n]*` | \\.
    | [_^]\d+ | [\d.]+(?:[eE][-+]?\d+)? (?: % | (?:[ ]|\\,)%(?![ \t]*[^\W\d]) )?""",
    re.VERBOSE | re.MULTILINE,
)
_NAMED_CHARACTERS = {
    **{f"{'Capital' * name.istitle()}{name.title()}": letter for letter, name in GREEK.items()},
    "Infinity": "∞",
    "ExponentialE": "e",
}
_NAMED_CHARACTER = re.compile(rf"\\\[({'|'.join(_NAMED_CHARACTERS)})\]")
_CELL = r"\$?([A-Z]{1,2})\$?(\d+)\b"
_SPREADSHEET = re.compile(rf"\s*=(?!\s)[^\\=]*?(?:[A-Z]{{2,}}\d*\(|(?<!\w){_CELL})")
_PROGRAM_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<!\.)\.(?=[*/^])", ""),  # MATLAB's x.^2
        (r"\b(?:np|numpy|math|mpmath|sp|sympy)\.(?=[A-Za-z])", ""),
        (r"(\d\.?)\*\^(-?\d+)", r"\1e\2"),  # Mathematica's 1.5*^-6
        (r"Subscript\[ *(\w+), *(\w+) *\]", r"\1_\2"),
        (r"\bPI\(\)", "pi"),
        (r"%(?=e\^|pi\b)", ""),  # Maxima's and Scilab's constants
        (r"@\(t\)", ""),
    )
]
# A writer on a Russian keyboard does not switch layouts for one letter.
_CYRILLIC_E = re.compile(r"(?<![^\W\d])е(?=[\^⁻])")


def is_latex(text: str) -> bool:
    return (
        "\\" in text or "$" in text or ("*" not in text and ("^{" in text or "_{" in text) and text.isascii())
    )


def is_spreadsheet(text: str) -> bool:
    return bool(_SPREADSHEET.match(text, 0, 2_000))


def without_comments(text: str) -> str:
    """A % that may be a percent sign stays: one after a number, or one that ends a line of plain text."""
    latex = is_latex(text)

    def blanked(match: re.Match[str]) -> str:
        is_comment = match["comment"] and (latex or match[0].strip() != "%")
        return " " * len(match[0]) if is_comment else match[0]

    return _COMMENT.sub(blanked, text) if "%" in text or "#" in text or "//" in text else text


def common_spelling(text: str) -> str:
    text = without_comments(plain_characters(text))
    # Mathematica's \[Lambda] is no LaTeX.
    text = _NAMED_CHARACTER.sub(lambda match: _NAMED_CHARACTERS[match[1]].rjust(len(match[0])), text)
    if is_spreadsheet(text):
        text = re.sub(_CELL, _padded(r"\1\2"), text)
    if not is_latex(text):
        for pattern, replacement in _PROGRAM_SPELLINGS:
            text = pattern.sub(_padded(replacement), text)
    return text if text.isascii() else _CYRILLIC_E.sub("e", text)


def _padded(template: str) -> Callable[[re.Match[str]], str]:
    return lambda match: match.expand(template).ljust(len(match[0]))
