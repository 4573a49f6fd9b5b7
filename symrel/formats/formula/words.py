"""Cutting a run of letters into names: `λ_pt` is λ_p times t where the model has those two."""

import re
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from symrel.errors import ParseError
from symrel.formats.formula.functions import BINDERS, BRACKETED_FUNCTIONS, FUNCTIONS
from symrel.formats.formula.names import (
    FONT_COMMANDS,
    GREEK,
    LETTER_COMMANDS,
    SUBSCRIPTS,
    SUPERSCRIPTS,
    Names,
    canonical_name,
)

ACRONYMS = "MTTFF|MTTF|MTBF|MTTR|MTTDL|MDT|MUT|PFD|PFH|RAW|RRW"
_WHOLE_WORD = re.compile(
    "|".join(
        [
            ACRONYMS,
            *sorted((w for w in [*GREEK.values(), *FUNCTIONS] if len(w) > 2 or w == "mu"), key=len)[::-1],
        ]
    )
)
_COMMAND = re.compile(r"\\([A-Za-z]+)\s*")
_FONT = re.compile(rf"\\({FONT_COMMANDS}|bar|overline|hat|widehat|tilde|widetilde)(?![A-Za-z])\*?\s*")
_ACCENTS = {"overline": "bar", "widehat": "hat", "widetilde": "tilde"} | {
    a: a for a in ("bar", "hat", "tilde")
}
_BRACES = re.compile(r"\\.|[{}]", re.DOTALL)
_SUBSCRIPT_MARK = re.compile(r"[ ]*_[ ]*")
# MathType writes λ₁ as {{\lambda }_{1}}.
_BRACED_BASE = re.compile(r"(?<=\{)\{\s*(\\[A-Za-z]+|[A-Za-z])\s*\}(?=_)")
_LONGEST_PIECE = 48
_LONGEST_SPLIT = 200
# A piece that only resembles a known name loses to any way of cutting that needs none.
_RESEMBLANCE_COST = 1000


class Glyph(NamedTuple):
    """`kind` is "letter", "digit", "symbol" (Greek, or set in a font), "mark" (a bare _) or "subscript"."""

    kind: str
    text: str
    start: int
    end: int


class Piece(NamedTuple):
    """One name. Its subscript starts at `subscript_start`."""

    base: str
    subscript: str | None
    start: int
    subscript_start: int
    upright: bool


def closing_brace(text: str, opening: int) -> int:
    depth = 0
    for match in _BRACES.finditer(text, opening):
        depth += {"{": 1, "}": -1}.get(match[0], 0)
        if depth == 0:
            return match.start()
    raise ParseError('this "{" is never closed', position=opening)


def tex_argument(text: str, at: int) -> tuple[int, int, int]:
    """Where the content of the TeX argument at `at` starts and ends, and where the argument ends."""
    if text[at : at + 1] == "{":
        end = closing_brace(text, at)
        return at + 1, end, end + 1
    if (font := _FONT.match(text, at)) and text[font.end() : font.end() + 1] == "{":
        end = closing_brace(text, font.end()) + 1
    elif command := _COMMAND.match(text, at):
        end = command.end()
    else:
        end = min(at + 1, len(text))
    return at, end, end


def subscript_at(text: str, at: int) -> Glyph | None:
    """A subscript with clear ends: in braces or brackets, a command, or in Unicode's small letters."""
    end = at
    while end < len(text) and text[end] in SUBSCRIPTS:
        end += 1
    if end > at:
        return Glyph("subscript", "".join(SUBSCRIPTS[c] for c in text[at:end]), at, end)
    mark = _SUBSCRIPT_MARK.match(text, at)
    following = text[mark.end() : mark.end() + 1] if mark else ""
    if mark and following in ("{", "\\", "∞"):
        start, stop, end = tex_argument(text, mark.end())
        return Glyph("subscript", text[start:stop], start, end)
    if mark and following == "(" and (stop := text.find(")", at, at + 200)) > 0:
        return Glyph("subscript", text[mark.end() + 1 : stop], mark.end() + 1, stop + 1)
    return None


def glyph_at(text: str, at: int) -> Glyph | None:
    character = text[at : at + 1]
    if character in SUPERSCRIPTS:
        return None
    if subscript := subscript_at(text, at):
        return subscript
    if character == "\\":
        if text.startswith("\\_", at):
            return Glyph("mark", "_", at, at + 2)
        if font := _FONT.match(text, at):
            start, stop, end = tex_argument(text, font.end())
            base, mark, rest = canonical_name(text[start:stop]).partition("_")
            if font[1] in _ACCENTS and re.search(r"[-+*/]", base):
                raise ParseError(
                    "a bar or a hat can only be over a name; for a complement, write 1 - ...", position=at
                )
            name = base + _ACCENTS.get(font[1], "") + mark + rest
            return Glyph("symbol", name, at, end) if any(c.isalpha() for c in name) else None
        if (command := _COMMAND.match(text, at)) and command[1] in LETTER_COMMANDS:
            return Glyph("symbol", LETTER_COMMANDS[command[1]], at, command.end())
        return None
    if character == "{" and (braced := _BRACED_BASE.match(text, at)):
        inner = glyph_at(text, braced.start(1))
        return None if inner is None else Glyph("symbol", inner.text, at, braced.end())
    if character in GREEK:
        return Glyph("symbol", GREEK[character], at, at + 1)
    if character == "_":
        return Glyph("mark", "_", at, at + 1)
    if character.isalpha():
        return Glyph("letter", character, at, at + 1)
    return Glyph("digit", character, at, at + 1) if "0" <= character <= "9" else None


def run_at(text: str, at: int) -> list[Glyph]:
    """The glyphs from `at` that could belong to one name."""
    run: list[Glyph] = []
    while (glyph := glyph_at(text, at)) and (run or glyph.kind in ("letter", "symbol")):
        if run and text[at - 1].isspace() and glyph.kind not in ("subscript", "mark"):
            if run[-1].text != "Delta" or glyph.kind == "digit":
                break
        elif run and text[at] == "\\" and glyph.kind == "symbol" and run[-1].text != "Delta":
            break
        run.append(glyph)
        at = glyph.end
        if glyph.kind == "subscript":
            break
    return run


@dataclass(frozen=True)
class Cutter:
    text: str
    names: Names
    # Indices of sums and variables of integrals.
    bound: Container[str]
    latex: bool
    whole_words: bool
    # Whether the formula has differentials, so that `dt` may be d and t.
    calculus: bool

    def cut(self, run: list[Glyph]) -> list[Piece]:
        whole = self._piece(run)
        if self.whole_words:
            return [whole] if self._cost(run, 0, len(run)) else self._by_convention(run)
        if len(run) == 1 or (self._cost(run, 0, len(run)) == 1 and not self.latex):
            return [whole]
        # A writer who spells out every product means each new word as one name.
        literal = self.names.open_ended and not self.latex and "*" in self.text and self._is_word(run)
        ends = None if literal or len(run) > _LONGEST_SPLIT else self._into_known(run)
        if ends:
            return [self._piece(run[a:b]) for a, b in zip([0, *ends], ends, strict=False)]
        return [whole] if self._cost(run, 0, len(run)) else self._by_convention(run)

    def _is_word(self, run: list[Glyph]) -> bool:
        return self.text[run[0].start : run[-1].end].isascii() and not (self.calculus and run[0].text == "d")

    def _piece(self, glyphs: list[Glyph]) -> Piece:
        split = next((i for i, g in enumerate(glyphs) if g.kind in ("mark", "subscript")), len(glyphs))
        head, tail = glyphs[:split], glyphs[split:]
        if tail and tail[0].kind == "mark":
            tail = tail[1:] or tail
        base = "".join(g.text for g in head)
        if len(head) > 1 and head[0].kind == "symbol" and head[1].kind == "digit":
            base = f"{head[0].text}_{base[len(head[0].text) :]}"
        elif len(head) > 2 and all(self.text[g.start] in GREEK for g in head):
            base = self.text[head[0].start : head[-1].end]
        subscript = "".join("_" * (g.kind == "subscript" and g is not tail[0]) + g.text for g in tail)
        start = glyphs[0].start
        upright = self.text.startswith(("\\mathrm", "\\text", "\\operatorname"), start)
        return Piece(base, subscript if tail else None, start, tail[0].start if tail else start, upright)

    def _cost(self, run: list[Glyph], start: int, end: int) -> int | None:
        """What it costs to read these glyphs as one name; None if they are none that is known."""
        following = run[end].kind if end < len(run) else None
        if run[start].kind not in ("letter", "symbol") or following in ("mark", "subscript", "digit"):
            return None
        base, subscript, *_ = self._piece(run[start:end])
        name = base if subscript is None else f"{base}_{subscript}"
        if self.names.spelled(name) or name in self.bound:
            return 1
        if run[end - 1].kind == "mark":
            return None
        after = self.text[run[end - 1].end : run[end - 1].end + 8].lstrip()[:1]
        if subscript is None and following is None:
            if base == "e" and (after in ("^", "*", "-") or after in SUPERSCRIPTS) and after:
                return 1
            if (
                base in FUNCTIONS
                and (after in ("(", "[") or base not in BRACKETED_FUNCTIONS)
                or base in BINDERS
            ):
                return 1
        if name == "pi" or (name == "d" and self.calculus):
            return 1
        indexed = any(word in self.bound for word in re.findall(r"[^\W\d]+", subscript or ""))
        if indexed or (subscript and base in ("C", "H")):
            return 2 if end - start <= 3 or _WHOLE_WORD.fullmatch(base) else _RESEMBLANCE_COST
        return _RESEMBLANCE_COST if self.names.resembling(name) else None

    def _into_known(self, run: list[Glyph]) -> list[int] | None:
        """The ends of the fewest known names that make up the run. Two such ways are an error."""
        best: dict[int, list[tuple[int, list[int]]]] = {0: [(0, [])]}
        for end in range(1, len(run) + 1):
            ways = [
                (total + cost, [*ends, end])
                for start in range(max(end - _LONGEST_PIECE, 0), end)
                if start in best and (cost := self._cost(run, start, end))
                for total, ends in best[start]
            ]
            if ways:
                best[end] = sorted(ways)[:2]
        if len(run) not in best:
            return None
        (cost, ends), *others = best[len(run)]
        for other_cost, other in others:
            # TeX sets "ab" as a times b, even where a parameter is named ab.
            typeset_apart = self.latex and cost == 1 and other_cost == len(other) and self._is_parameter(run)
            if other_cost == cost or (typeset_apart and not self.names.open_ended):
                word = self.text[run[0].start : run[-1].end]
                readings = " or ".join(self._shown(run, way) for way in (ends, other))
                message = f'"{word}" is ambiguous: it could be {readings}; write * between factors'
                advice = ", and \\mathrm{...} around a name of several letters" * self.latex
                raise ParseError(message + advice, position=run[0].start, element=word)
        return ends

    def _is_parameter(self, run: list[Glyph]) -> bool:
        return "".join(g.text for g in run) in self.names.values

    def _shown(self, run: list[Glyph], ends: list[int]) -> str:
        return "*".join("".join(g.text for g in run[a:b]) for a, b in zip([0, *ends], ends, strict=False))

    def _by_convention(self, run: list[Glyph]) -> list[Piece]:
        """With nothing to go by, TeX's letters stand alone, and plain text's make words."""
        pieces, start = [], 0
        while start < len(run):
            end = self._subscript_end(run, start, self._base_end(run, start))
            pieces.append(self._piece(run[start:end]))
            start = end
        return pieces

    def _base_end(self, run: list[Glyph], start: int) -> int:
        first, end = run[start], start + 1
        if first.text == "Delta" and end < len(run) and run[end].kind in ("letter", "symbol"):
            return end + 1
        if first.kind == "letter" and not (first.text == "d" and self.calculus and self._differential(run)):
            if self.latex and first.text.isascii():
                word = _WHOLE_WORD.match(self.text, first.start)
                end = min(start + len(word[0]), len(run)) if word else end
            else:
                while end < len(run) and run[end].kind in ("letter", "digit"):
                    end += 1
        while end < len(run) and run[end].kind == "digit":
            end += 1
        return end

    def _differential(self, run: list[Glyph]) -> bool:
        return len(run) <= 2 or run[1].kind == "symbol" or run[1].text.isupper() or self.latex

    def _subscript_end(self, run: list[Glyph], start: int, end: int) -> int:
        if end == len(run) or run[end].kind not in ("mark", "subscript"):
            return end
        if run[end].kind == "subscript" or end + 1 == len(run):
            return end + 1
        numbered = run[end + 1].kind == "digit"
        typeset = self.latex or (numbered and run[start].kind == "symbol" and not self.whole_words)
        allowed = ("digit",) * numbered if typeset else ("digit", "letter")
        end += 2
        while end < len(run) and (
            run[end].kind in (*allowed, "mark", "subscript") or run[end - 1].text == "_"
        ):
            end += 1
        return end
