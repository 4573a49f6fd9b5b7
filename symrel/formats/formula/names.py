"""How the names in a formula are spelled, and how they are matched to known ones."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any

from symrel.errors import ParseError

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_SMALL_GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _GREEK_NAMES.split(), strict=True))
GREEK = _SMALL_GREEK | {letter.upper(): name.title() for letter, name in _SMALL_GREEK.items()}
LETTER_COMMANDS = (
    {name: name for name in GREEK.values()}
    | {f"var{name}": name for name in ("epsilon", "theta", "phi", "rho", "sigma", "kappa", "pi", "Gamma")}
    | {f"up{name}": name for name in _SMALL_GREEK.values()}
    | {"ell": "l"}
)
FONT_COMMANDS = (
    "mathrm|mathit|mathbf|mathsf|mathtt|mathcal|mathbb|mathnormal|boldsymbol|bm|operatorname|"
    "textrm|textit|textbf|textsf|texttt|textup|textnormal|text|mbox"
)
SUBSCRIPTS = dict(zip("₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼᵣᵤᵥ", "0123456789+-aeoxhklmnpstijruv", strict=True))
SUPERSCRIPTS = dict(
    zip(
        "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱᵃᵇᶜᵈᵉᵏᵐᵖʳˢᵗˣᵀᴺᵝᵞᵟᶿᐟ",
        "0123456789+-()niabcdekmprstxTNβγδθ/",
        strict=True,
    )
)
_LOOKALIKES = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("·⋅∙•×∗✕⨯", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("’′‘ʹ´", "'"),
    **dict.fromkeys("“”„«»", '"'),
    **dict.fromkeys("\u200b\u2061\u2062\ufeff\u00ad▒", " "),
    **dict(zip("〖〗∆ⅇⅆˆ", "()Δed^", strict=True)),
}
_TEXT_COMMANDS = {
    "textbackslash": "\\",
    "textasciitilde": "~",
    "textasciicircum": "^",
    "textunderscore": "_",
    "textless": "<",
    "textgreater": ">",
    "textbar": "|",
    "textquotedbl": '"',
    "textquotesingle": "'",
}
_MARKUP = re.compile(rf"\\(?:{FONT_COMMANDS}|rm|it|ensuremath)(?![A-Za-z])\s*|\\([A-Za-z]+)\s*|\\(.)|[{{}}$]")
_SUBSCRIPT_RUN = re.compile(f"[{''.join(SUBSCRIPTS)}]+")


@lru_cache(maxsize=4096)
def _plain_character(character: str) -> str:
    if character in _LOOKALIKES:
        return _LOOKALIKES[character]
    if character in SUBSCRIPTS or character in SUPERSCRIPTS:
        return character
    folded = unicodedata.normalize("NFKC", character)
    return _LOOKALIKES.get(folded, folded) if len(folded) == 1 else character


def plain_characters(text: str) -> str:
    """Replace typographic signs and mathematical italics one for one, so that positions stay as they are."""
    return text if text.isascii() else "".join(map(_plain_character, text))


def _without_markup(match: re.Match[str]) -> str:
    command, escaped = match.groups()
    if command:
        return LETTER_COMMANDS.get(command) or _TEXT_COMMANDS.get(command, "")
    return {",": " ", ";": " ", ":": " ", "!": ""}.get(escaped, escaped or "")


@lru_cache(maxsize=4096)
def canonical_name(text: str) -> str:
    r"""One spelling for `λ₁`, `λ_1`, `lambda_1` and `\lambda_{1}`, namely `lambda_1`."""
    name = plain_characters(text.strip())
    name = _SUBSCRIPT_RUN.sub(lambda run: "_" + "".join(SUBSCRIPTS[c] for c in run[0]), name)
    if "\\" in name or "_{" in name:
        name = _MARKUP.sub(_without_markup, name)
    if name[:1] in GREEK and name[1:2].isdigit():
        name = f"{name[0]}_{name[1:]}"
    return "_".join(GREEK.get(part.strip(), part.strip()) for part in name.split("_"))


def _skeleton(name: str) -> str:
    """What is left of a name when its subscript marks and separators are lost, as in a paste from a PDF."""
    letters = "".join(GREEK.get(c, c) for c in canonical_name(name) if c.isalnum() or c in "+-*'")
    return letters.replace("lamda", "lambda")


class UnknownName(ParseError):
    """A formula has a name that is not among those it may use."""


class Names:
    """The names that a formula may use. The indexes are built only when a plain look-up fails."""

    def __init__(self, values: Mapping[str, Any], *, open_ended: bool) -> None:
        self.values = values
        # Whether an unknown name becomes a new symbol.
        self.open_ended = open_ended

    def spelled(self, name: str) -> list[str]:
        """The known names that differ from `name` in spelling at most."""
        return [name] if name in self.values else self._by_spelling.get(canonical_name(name), [])

    def resembling(self, name: str) -> list[str]:
        """As `spelled`, but failing that also `lambda_1` for `λ1`, and `a_1_2` for `a_{1,2}`."""
        return self.spelled(name) or self._by_skeleton.get(_skeleton(name), [])

    @cached_property
    def irregular(self) -> re.Pattern[str] | None:
        """Matches the known names that are more than one word, such as `lambda_pump A&B` and `x_pump[2]`."""
        names = [n for n in self.values if n[:1].isalpha() and not re.fullmatch(r"\w+", n)]
        longest_first = sorted(map(plain_characters, names), key=len, reverse=True)
        return re.compile(f"(?:{'|'.join(map(re.escape, longest_first))})(?!\\w)") if names else None

    @cached_property
    def _by_spelling(self) -> dict[str, list[str]]:
        return self._grouped(canonical_name)

    @cached_property
    def _by_skeleton(self) -> dict[str, list[str]]:
        return self._grouped(_skeleton)

    def _grouped(self, key: Callable[[str], str]) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for name in self.values:
            index.setdefault(key(name), []).append(name)
        return index
