"""Any text as LaTeX that shows that text, and what TeX needs in order to set it."""

import re
import unicodedata

from symrel.render.names import GREEK_NAMES

_SIGNS = "×·±≤≥≠≈→←↔∞∂∧∨⊕¬′∈∑∫√⌊⌋⌈⌉…ς"
_SIGN_NAMES = (
    "times cdot pm le ge ne approx to leftarrow leftrightarrow infty partial land lor oplus lnot prime in "
    "Sigma smallint surd lfloor rfloor lceil rceil ldots varsigma"
)
# Signs that mathematics has a command for.
COMMANDS = {
    **{letter: f"\\{name}" for letter, name in GREEK_NAMES.items()},
    **{sign: f"\\{name}" for sign, name in zip(_SIGNS, _SIGN_NAMES.split(), strict=True)},
    "−": "-",
    "µ": r"\mu",
    "\N{OHM SIGN}": r"\Omega",
}
_ESCAPES = {
    **{sign: f"\\ensuremath{{{command}}}" for sign, command in COMMANDS.items()},
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: rf"\textsuperscript{{{x}}}" for sign, x in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{sign: rf"\textsubscript{{{digit}}}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "…": r"\ldots{}",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "–": "--{}",
    "—": "---{}",
}
# What pdflatex sets from UTF-8 with the font encodings T1 and T2A.
_LATIN = re.compile(r"[ -~¡-ſȘ-ț€†‡•‰„‹›№™]")
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"
_CYRILLIC = re.compile("[Ё-ЌЎ-яё-ќў-џҐ-ғҖ-қҢңҮ-ҳҺһӘәӨө]")
_NEEDS_T1 = re.compile("[«»„‹›ÐðÞþĄąĘęĮįŲųĐđŊŋ]")
_LONGEST_WORD = 16
_PIECE = 6


def printable(text: str) -> str:
    """Text on one line, without the control characters that would act on a terminal or on TeX."""
    if text.isascii() and text.isprintable():
        return text
    # Joiners are part of the spelling in Persian and in Indian scripts.
    return "".join(
        sign if sign.isprintable() or sign in "\u200c\u200d" else " " * sign.isspace()
        for sign in unicodedata.normalize("NFC", text)
    )


def curly_quotes(text: str) -> str:
    return re.sub(r'(?<![^\s(\[])"(?=\S)', "“", text).replace('"', "”") if '"' in text else text


def latex_text(text: str, *, breakable: bool = False) -> str:
    """LaTeX for use outside mathematics. With `breakable`, a line may break inside a very long word."""
    text = curly_quotes(printable(text))
    return " ".join(_word(word, breakable and len(word) > _LONGEST_WORD) for word in text.split(" "))


def _word(word: str, breakable: bool) -> str:
    # Lone Greek letters come from mathematics, but a Greek word with an accent needs a text font throughout.
    is_greek = not word.isascii() and any("Ά" <= x <= "ώ" and x not in _ESCAPES for x in word)
    pieces = []
    for index, sign in enumerate(word):
        if breakable and index % _PIECE == 0 and _PIECE <= index <= len(word) - 3:
            pieces.append(r"\allowbreak{}")
        elif index and word[index - 1] == sign and sign in "-,'":
            pieces.append("{}")  # No ligature.
        pieces.append(sign if is_greek and "Ά" <= sign <= "ώ" else _ESCAPES.get(sign, sign))
    return "".join(pieces)


def is_foreign(sign: str) -> bool:
    """Whether pdflatex cannot set a character that is left after escaping."""
    known = sign.isascii() or _CYRILLIC.match(sign) or (_LATIN.match(sign) and sign not in _NOT_IN_T1)
    return not known


def needs_xelatex(latex: str) -> bool:
    return any(map(is_foreign, set(latex)))


def font_encodings(latex: str) -> str | None:
    """The options of the package fontenc that pdflatex needs for this source, if any."""
    if _CYRILLIC.search(latex):
        return "T1,T2A"
    return "T1" if _NEEDS_T1.search(latex) else None
