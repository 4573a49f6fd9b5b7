"""Plain text, Unicode and LaTeX as one stream of tokens.

The grammar's own lexer cannot do this, because where a name ends depends on the names that are known.
"""

import re
from dataclasses import dataclass, replace

from lark import Token

from symrel.errors import ParseError
from symrel.formats.formula.cases import end_of_cases
from symrel.formats.formula.functions import BINDERS, FUNCTIONS
from symrel.formats.formula.guards import MAX_NESTING, PastLimit
from symrel.formats.formula.layout import LAYOUT
from symrel.formats.formula.names import FONT_COMMANDS, SUPERSCRIPTS, canonical_name
from symrel.formats.formula.numerals import NUMBER, Comma, numeral
from symrel.formats.formula.roles import OPENING, role, separators_in
from symrel.formats.formula.words import Cutter, Piece, run_at, subscript_at, tex_argument

# A paste from a PDF flattens e^{-2λt} into e−2λt.
_FLAT_EXPONENT = re.compile(r"e(-(?:[\d.]*(?:[a-z]?[α-ω][\w]*?|\([^()]*\))) ?t)(?![\w(])")
_LETTER_TIMES = re.compile(r" ?([xх]) ?(?=10(?:\^[{(]?-|⁻))")
_MIXED_NUMBER = re.compile(r"\\[dt]?frac(?:\{\d+\}\{\d+\}|\d\d)")
_LETTER_NEXT = re.compile(r"[ \t]*[^\W\d]")
_SCRIPT_NEXT = re.compile(r"\s*(?:_|\^(?:\{[^{}]*\}|\\?\w+?)\s*_)")
_RAISED_RATE = re.compile(r"[α-ω(][^\s+*/-]*?[tᵗ]|\([^()]*\)[tᵗ]")
_COMMAND = re.compile(r"\\(?:[A-Za-z]+|.)|\*\*|.", re.DOTALL)
_FONT = re.compile(rf"\\(?:{FONT_COMMANDS}|num)(?![A-Za-z])")
_QUOTED = re.compile(r'"([^"\n]+)"|`([^`\n]+)`')
_COLUMN = re.compile(r"\\begin\{pmatrix\}([^&\\]{1,40})\\\\([^&\\]{1,40})\\end\{pmatrix\}")
# Textbooks write {}^nC_k and {}_nC_k for a binomial coefficient.
_SCRIPT = r"(\{[^{}]{1,40}\}|\w)"
_CHOOSE = re.compile(rf"(?:^|(?:\\[,;]|\s)*\{{\}})[_^]{_SCRIPT}\s*(?:\\!)?(?:C|\\mathrm\{{C\}})_{_SCRIPT}")
_BRACE_COMMAND = re.compile(r"\\(?:under|over)brace\s*(?=\{)")
_BRACE_LABEL = re.compile(r"\s*[_^]\s*")
_NAMED_LIMIT = re.compile(r"\\?[^\W\d]+\s*=")
_DUMMY = re.compile(r"_[A-Za-z]\w*")
_BARE_SUBSCRIPT = re.compile(r"_\s*(\d+|\w)")
_FRACTIONS = dict(
    zip("½⅓⅔¼¾⅕⅙⅚⅛", ["1/2", "1/3", "2/3", "1/4", "3/4", "1/5", "1/6", "5/6", "1/8"], strict=True)
)
_KINDS = {
    "SIGN": "+ -",
    "TIMES": r"* \cdot \times \ast \bullet \cdotp",
    "SLASH": r"/ \div",
    "CARET": "^ **",
    "POSTFIX": r"! ' % \% \prime",
    "COMMA": ", ;",
    "INFIX": r"\over \choose ¦",
    "OPEN": r"( [ { \{ \lbrace \lbrack \lvert \lfloor \lceil ⌊ ⌈",
    "CLOSE": r") ] } \} \rbrace \rbrack \rvert \rfloor \rceil ⌋ ⌉",
    "FRACTION": r"\frac \dfrac \tfrac \cfrac \nicefrac \sfrac",
    "BINOMIAL": r"\binom \dbinom \tbinom",
    "ROOT": r"\sqrt √ ∛ ∜",
    "SUM": r"\sum ∑",
    "PRODUCT": r"\prod ∏",
    "INTEGRAL": r"\int ∫",
    "DIFFERENTIAL": r"\partial ∂ \dd",
    "INFINITY": r"\infty ∞",
}
_KIND_OF = {spelling: kind for kind, spellings in _KINDS.items() for spelling in spellings.split()}
_CLOSER_OF = dict(zip(_KINDS["OPEN"].split(), _KINDS["CLOSE"].split(), strict=True)) | {"|": "|"}
_ENDS_A_VALUE = ("NUMBER", "NAME", "CLOSE", "POSTFIX", "SUBSCRIPT", "INFINITY", "EULER", "CASES")
_ELLIPSIS = re.compile(r"\.\s?\.\s?\.|[…⋯]|\* ?\* ?\*|\\[lc]?dots[bcmio]?(?![A-Za-z])")
_NO_DOTS = "the terms that dots stand for cannot be guessed; write them out, or use \\sum or \\prod"
_ADVICE = {
    "=": "a formula has one left side at most; check_steps takes a chain of equalities",
    "\\lim": "write the limit's value, or ask for the steady-state measure",
    **dict.fromkeys(("\\pm", "±"), "check each sign by itself"),
    **dict.fromkeys(("<", ">", "≤", "≥", "\\le", "\\leq", "\\ge", "\\geq"), "only equalities can be checked"),
}


@dataclass
class _Bracket:
    opening: Token | None
    comma: Comma = "decimal"
    # How many arguments of \frac and the like are still to come; without braces each is one character.
    awaited: int = 0
    # The token before which the latest invisible bracket, \left., opened.
    invisible: int | None = None


class Scanner:
    """`notes` collects each choice between two readings."""

    def __init__(self, cutter: Cutter, notes: list[str]) -> None:
        self.cutter = cutter
        self.text = cutter.text
        self.notes = notes
        self.tokens: list[Token] = []
        self.brackets = [_Bracket(None)]
        self.bars = 0

    def scan(self) -> list[Token]:
        at = 0
        while at < len(self.text):
            layout = LAYOUT.match(self.text, at)
            if (layout or not at) and (choose := _CHOOSE.match(self.text, at)):
                self._insert(rf"\binom{{{choose[1]}}}{{{choose[2]}}}", at)
                at = choose.end()
            elif layout and (self.cutter.latex or not layout[0].strip()):
                at = self._after_layout(layout)
            elif self.text[at].isspace():
                at += 1
            else:
                at = self._next(at)
        if opening := self.brackets[-1].opening:
            raise ParseError(f'this "{opening}" is never closed', position=opening.start_pos)
        return self.tokens

    @property
    def _last(self) -> Token:
        return self.tokens[-1] if self.tokens else Token("", "")

    def _emit(self, kind: str, value: str, at: int) -> None:
        self.tokens.append(Token(kind, value, start_pos=at))

    def _after_layout(self, layout: re.Match[str]) -> int:
        """Skip spacing. An operator that is repeated on both sides of a line break counts once."""
        if "\\left." in layout[0] and "\\right." not in layout[0]:
            self.brackets[-1].invisible = len(self.tokens)
        if ("\\\\" in layout[0] or "\n" in layout[0]) and self._last.type in ("SIGN", "TIMES"):
            following = _COMMAND.match(self.text, layout.end())
            if following and following[0] == self.tokens[-1]:
                return following.end()
        return layout.end()

    def _next(self, at: int) -> int:
        text, bracket = self.text, self.brackets[-1]
        if bracket.awaited and text[at] != "[":
            bracket.awaited -= 1
            if text[at].isascii() and text[at].isalnum():
                self._emit("NUMBER" if text[at].isdigit() else "NAME", text[at], at)
                return at + 1
        if _ELLIPSIS.match(text, at):
            raise ParseError(_NO_DOTS, position=at)
        if (number := NUMBER.match(text, at)) and number[0]:
            return self._number(number)
        if (dummy := _DUMMY.match(text, at)) and self._takes_dummy():
            self._emit("NAME", dummy[0], at)
            return dummy.end()
        if text[at] in SUPERSCRIPTS:
            return self._superscript(at)
        if subscript := subscript_at(text, at):
            self._emit("SUBSCRIPT", subscript.text, subscript.start)
            return subscript.end
        if self.tokens and (bare := _BARE_SUBSCRIPT.match(text, at)):
            self._emit("SUBSCRIPT", bare[1], bare.start(1))
            return bare.end()
        return self._construct(at) or self._name(at) or self._sign(at)

    def _construct(self, at: int) -> int | None:
        """Cases, a binomial as a column, a labelled brace, or the "i=" in an upper limit."""
        text = self.text
        if end := end_of_cases(text, at):
            self._emit("CASES", text[at:end], at)
            return end
        if column := _COLUMN.match(text, at):
            self._insert(rf"\binom{{{column[1]}}}{{{column[2]}}}", at)
            return column.end()
        if brace := _BRACE_COMMAND.match(text, at):
            start, stop, end = tex_argument(text, brace.end())
            self._insert(text[start:stop], start, bracketed=False)
            label = _BRACE_LABEL.match(text, end)
            return tex_argument(text, label.end())[2] if label else end
        if self.tokens[-2:] == ["^", "{"] and (upper := _NAMED_LIMIT.match(text, at)):
            lower = self.tokens[-3:-2]
            return upper.end() if lower and lower[0].type == "SUBSCRIPT" and "=" in lower[0] else None
        return None

    def _takes_dummy(self) -> bool:
        """SymPy prints the variable of a sum or an integral as _i, which is no subscript."""
        starts_a_value = self._last.type in ("OPEN", "COMMA", "SIGN", "TIMES", "SLASH", "CARET")
        return starts_a_value and any(f"{name}(" in self.text for name in BINDERS)

    def _number(self, match: re.Match[str]) -> int:
        text, at = self.text, match.start()
        if match["exponent"] and self._flat_exponent(match.start("exponent")):
            match = NUMBER.match(text, at, match.start("exponent")) or match
        if text[at] == "." and self._last.type == "NUMBER":
            raise ParseError("a number has one decimal point at most", position=at)
        number, end = numeral(match, self.brackets[-1].comma, self.notes)
        if self.cutter.latex and self._last == "^" and len(match[0]) > 1:
            self.notes.append(f"^{number} was read as ^{{{number}}}, although TeX raises only one character.")
        elif re.fullmatch(r"\de-\d[^\W\d]", text[at : end + 1]) and not self.cutter.whole_words:
            self.notes.append(f"{number} was read as a number, and not as a power of e.")
        elif number.isdigit() and _MIXED_NUMBER.match(text, end) and self._last.type != "CARET":
            self.notes.append("A whole number before a fraction was read as a factor, not as a mixed number.")
        self._emit("NUMBER", number, at)
        times = _LETTER_TIMES.match(text, end)
        if times and times[1] not in self.cutter.names.values and self.tokens[-2:-1] != ["^"]:
            self._emit("TIMES", "*", times.start(1))
            return times.end()
        return end

    def _flat_exponent(self, at: int) -> re.Match[str] | None:
        if self.cutter.latex or self.cutter.whole_words or "e" in self.cutter.names.values:
            return None
        return _FLAT_EXPONENT.match(self.text, at, at + 200)

    def _superscript(self, at: int) -> int:
        end = at
        while end < len(self.text) and self.text[end] in SUPERSCRIPTS:
            end += 1
        # Unicode has no raised λ, so e⁻²λt is as near as a writer can come.
        after_e = self._last == "e" and self.text[at] == "⁻"
        if after_e and (rate := _RAISED_RATE.match(self.text, end, end + 200)):
            end = rate.end()
        self._raised("".join(SUPERSCRIPTS.get(c, c) for c in self.text[at:end]), at)
        return end

    def _raised(self, exponent: str, at: int) -> None:
        self._emit("CARET", "^", at)
        self._insert(exponent, at)

    def _insert(self, source: str, at: int, *, bracketed: bool = True) -> None:
        """Emit the tokens of `source`, which stands for the text at `at`."""
        try:
            tokens = Scanner(replace(self.cutter, text=source), self.notes).scan()
        except ParseError as error:
            error.position = at + (error.position or 0)
            raise
        if bracketed:
            tokens = [Token("OPEN", "{", 0), *tokens, Token("CLOSE", "}", 0)]
        for token in tokens:
            self._emit(token.type, token, min(at + (token.start_pos or 0), len(self.text) - 1))

    def _name(self, at: int) -> int | None:
        text, names = self.text, self.cutter.names
        if quoted := _QUOTED.match(text, at):
            is_new = quoted[1] and names.open_ended and not names.spelled(quoted[1])
            if is_new and not self.cutter.whole_words:
                return None
            self._emit("NAME", quoted[1] or quoted[2], at)
            return quoted.end()
        if not self.cutter.whole_words and names.irregular and (known := names.irregular.match(text, at)):
            self._emit("NAME", known[0], at)
            return known.end()
        run = run_at(text, at)
        if not run:
            return None
        if run[-1].text == "e" and (flat := self._flat_exponent(run[-1].start)):
            for piece in self.cutter.cut(run[:-1]) if run[:-1] else []:
                self._piece(piece, None)
            self._emit("EULER", "e", flat.start())
            self._raised(flat[1], flat.start(1))
            self.notes.append(f"{flat[0]} was read as exp({flat[1]}).")
            return flat.end()
        pieces = self.cutter.cut(run)
        for piece in pieces:
            self._piece(piece, run[-1].end if piece is pieces[-1] else None)
        return run[-1].end

    def _piece(self, piece: Piece, end: int | None) -> None:
        """Emit one name. `end` is where it ends, if nothing more of its run follows."""
        self._emit(*role(piece, end, self.cutter, self.notes), piece.start)
        if piece.subscript is not None:
            self._emit("SUBSCRIPT", piece.subscript, piece.subscript_start)

    def _sign(self, at: int) -> int:
        match = _COMMAND.match(self.text, at)
        assert match
        sign, end = match[0], match.end()
        kind = _KIND_OF.get(sign)
        if sign in ("|", "\\vert", "\\rvert") and self._ends_an_evaluation(end):
            self._evaluation_bar(at)
            return end
        if sign in ("|", "\\vert"):
            closes = self.brackets[-1].opening == "|" and self._last.type in _ENDS_A_VALUE
            sign, kind = "|", "CLOSE" if closes else "OPEN"
        if sign == "%" and self._may_start_a_comment(end):
            message = '"%" is ambiguous; write \\% or %* for percent, and a space before a comment'
            raise ParseError(message, position=at)
        if kind in ("OPEN", "CLOSE"):
            self._bracket(Token(kind, sign, start_pos=at))
        elif kind:
            self._emit(kind, sign, at)
            if sign[0] == "\\" and kind in ("FRACTION", "BINOMIAL", "ROOT"):
                self.brackets[-1].awaited = 1 if kind == "ROOT" else 2
                if kind == "ROOT" and self.text[end:].lstrip()[:1] == "[":
                    self.tokens[-1].type = "NTH_ROOT"
        elif sign[0] == "\\" and sign[1:] in FUNCTIONS:
            self._emit("CALL" if OPENING.match(self.text, end) else "FUNCTION", sign[1:], at)
        elif sign == "\\dot":
            start, stop, end = tex_argument(self.text, len(self.text) - len(self.text[end:].lstrip()))
            self._emit("NAME", canonical_name(self.text[start:stop]), start)
            self._emit("POSTFIX", "'", at)
        elif sign in _FRACTIONS:
            if self._last.type == "NUMBER":
                raise ParseError("write a mixed number as a sum, such as 1 + 1/2", position=at)
            self._insert(_FRACTIONS[sign], at)
        elif not _FONT.fullmatch(sign):
            what = "the command" if sign[0] == "\\" else "the sign"
            advice = _ADVICE.get(sign)
            shown = sign if sign.isprintable() else ascii(sign)[1:-1]
            raise ParseError(f'{what} "{shown}" cannot be read' + f"; {advice}" * bool(advice), position=at)
        return end

    def _may_start_a_comment(self, end: int) -> bool:
        return bool(_LETTER_NEXT.match(self.text, end) or (self.cutter.latex and self.text[end:].strip()))

    def _ends_an_evaluation(self, end: int) -> bool:
        return self.brackets[-1].opening not in ("|", "\\lvert") and bool(_SCRIPT_NEXT.match(self.text, end))

    def _evaluation_bar(self, at: int) -> None:
        """Put brackets around what F|_a^b applies to: all since an invisible bracket, or else one term."""
        self.bars += 1
        if self.bars > MAX_NESTING:
            raise PastLimit(f"more than {MAX_NESTING} bars have limits").at(at)
        bracket = self.brackets[-1]
        start, bracket.invisible = bracket.invisible, None
        if start is None:
            # A \left. that starts the text has been trimmed away.
            whole = self.text.endswith("\\right", 0, at)
            start, depth = len(self.tokens), 0
            while start and (depth or not self._starts_a_value(start, whole)):
                start -= 1
                depth += {"CLOSE": 1, "OPEN": -1}.get(self.tokens[start].type, 0)
            if start > 1 and self.tokens[start - 1].type == "SIGN" and self.tokens[start - 2].type != "OPEN":
                self.notes.append("The limits after | were applied to the last term only.")
        self.tokens.insert(start, Token("OPEN", "[", start_pos=at))
        self._emit("CLOSE", "]", at)

    def _starts_a_value(self, index: int, whole: bool) -> bool:
        """Whether a bracket's content starts at this token or, unless `whole`, a term."""
        before = [token.type for token in self.tokens[max(index - 2, 0) : index]]
        after_sign = before[-1] == "SIGN" and before[0] not in ("CARET", "TIMES", "SLASH")
        return before[-1] in ("OPEN", "COMMA") or (after_sign and not whole)

    def _bracket(self, token: Token) -> None:
        if token.type == "OPEN":
            if len(self.brackets) > MAX_NESTING:
                raise PastLimit(f"brackets are nested more than {MAX_NESTING} deep").at(token.start_pos or 0)
            self.brackets.append(_Bracket(token, self._comma_within(token)))
        else:
            opening = self.brackets[-1].opening
            if opening is None or _CLOSER_OF[opening] != token:
                problem = f'does not close the "{opening}" before it' if opening else "closes nothing"
                raise ParseError(f'this "{token}" {problem}', position=token.start_pos)
            self.brackets.pop()
        self.tokens.append(token)

    def _comma_within(self, opening: Token) -> Comma:
        last = self._last
        if last.type != "CALL":
            return self.brackets[-1].comma if last.type in ("OPEN", "COMMA") else "decimal"
        least, most = (2, 2) if last in BINDERS else FUNCTIONS[last][1:]
        if most == 1 or ";" in separators_in(self.text, opening.start_pos or 0):
            return "decimal"
        return "either" if (least, most) == (1, 2) else "separator"
