"""Plain text, Unicode and LaTeX as one stream of tokens.

The grammar's own lexer cannot do this, because where a name ends depends on the names that are known.
"""

import re
from dataclasses import dataclass, replace

from lark import Token

from symrel.errors import ParseError
from symrel.formats.formula.functions import BINDERS, FUNCTIONS, LETTER_FUNCTIONS, MAX_NESTING
from symrel.formats.formula.names import FONT_COMMANDS, GREEK, SUPERSCRIPTS, canonical_name
from symrel.formats.formula.words import Cutter, Piece, run_at, subscript_at, tex_argument

LAYOUT = re.compile(
    r"""(?: (?: &&\s*\\text\s*\{ | \\(?:short)?intertext\s*\{
          | \\text\s*\{\s*(?= [(\[][^{}]{0,200}?[A-Za-z]{3}[^{}]{0,200}[)\]][\s.]*\}
                            | (?:by|since|using|from|because)\  ) )
        (?:[^{}]|\{[^{}]*\})*\}
    | [\s~&$] | \\\\\*?(?:\[-?[\d.]+[a-z]{2}\])? | \\[,;:!>\ \n()\[\]] | \{\s*\}
    | (?<![\d\\])%(?=.*\n).*
    | \\(?:left|right|[bB]igg?[lr]?)\s*\.
    | \\(?:label|tag|[hv]space|[hv]?phantom|color)\*?\s*\{(?:[^{}]|\{[^{}]*\})*\}
    | \\begin\s*\{(?:array|alignat\*?|alignedat|IEEEeqnarray\*?)\}\s*\{[^{}]*\}
    | \\(?:begin|end)\s*\{(?!d?cases|[pbv]?matrix)[A-Za-z]+\*?\}
    | \\(?:left|right|middle|[bB]igg?[lrm]?|q?quad|(?:display|text|script)style|(?:no)?limits|nonumber|notag
        |allowbreak|thinspace|enspace|boxed|ensuremath|mathop|MoveEqLeft|rm|it)(?![A-Za-z])
    )+""",
    re.VERBOSE,
)
_GROUP_GAP = r"(?:\\,|\\ |~|[ '])"
_NUMBER = re.compile(
    rf"""(?: (?P<grouped> [1-9]\d{{0,2}} (?: (?:(?:,|\{{,\}})\d{{3}}){{2,}} | (?:,|\{{,\}})\d{{3}}(?=\.\d)
                | (?:{_GROUP_GAP}\d{{3}})+(?!\s*\^) ) (?!\d) ) | \d+ | (?=\.\d) )
    (?: (?P<point> \. | \{{,\}} | , ) (?P<decimals> \d+ (?:\\,\d+(?![\d^]))* )
      | \.(?=[eE][-+]?\d|\s*[-+*/)]) )?
    (?P<exponent> [eE][-+]?\d+ )?""",
    re.VERBOSE | re.ASCII,
)
_DIGITS = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
# A paste from a PDF flattens e^{-2λt} into e−2λt.
_FLAT_EXPONENT = re.compile(r"e(-(?:[\d.]*(?:[a-z]?[α-ω][\w]*?|\([^()]*\))) ?t)(?![\w(])")
_RAISED_RATE = re.compile(r"[α-ω(][^\s+*/-]*?[tᵗ]|\([^()]*\)[tᵗ]")
_COMMAND = re.compile(r"\\(?:[A-Za-z]+|.)|\*\*|.", re.DOTALL)
_FONT = re.compile(rf"\\(?:{FONT_COMMANDS}|num)(?![A-Za-z])")
_QUOTED = re.compile(r'"([^"\n]+)"|`([^`\n]+)`')
_CASES = re.compile(r"\\begin\{d?cases\}(.*?)\\end\{d?cases\}", re.DOTALL)
_COLUMN = re.compile(r"\\begin\{pmatrix\}([^&\\]{1,40})\\\\([^&\\]{1,40})\\end\{pmatrix\}")
_BRACE_COMMAND = re.compile(r"\\(?:under|over)brace\s*(?=\{)")
_BRACE_LABEL = re.compile(r"\s*[_^]\s*")
_DUMMY = re.compile(r"_[A-Za-z]\w*")
_BARE_SUBSCRIPT = re.compile(r"_\s*(\d+|\w)")
_OPENING = re.compile(r"\s*(?:\\!\s*)?(?:\{?\\left\s*|\\[bB]igg?l?\s*)?(?:[(\[]|\\\{)|\s*\{")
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
    "INFIX": r"\over \choose",
    "OPEN": r"( [ { \{ \lbrace \lbrack \lvert \lfloor \lceil ⌊ ⌈",
    "CLOSE": r") ] } \} \rbrace \rbrack \rvert \rfloor \rceil ⌋ ⌉",
    "FRACTION": r"\frac \dfrac \tfrac \cfrac \nicefrac \sfrac",
    "BINOMIAL": r"\binom \dbinom \tbinom",
    "ROOT": r"\sqrt √",
    "SUM": r"\sum ∑",
    "PRODUCT": r"\prod ∏",
    "INTEGRAL": r"\int ∫",
    "DIFFERENTIAL": r"\partial ∂ \dd",
    "INFINITY": r"\infty ∞",
}
_KIND_OF = {spelling: kind for kind, spellings in _KINDS.items() for spelling in spellings.split()}
_CLOSER_OF = dict(zip(_KINDS["OPEN"].split(), _KINDS["CLOSE"].split(), strict=True)) | {"|": "|"}
_ENDS_A_VALUE = ("NUMBER", "NAME", "CLOSE", "POSTFIX", "SUBSCRIPT", "INFINITY", "EULER")
_ADVICE = {
    "=": "a formula has one left side at most; check_steps takes a chain of equalities",
    **dict.fromkeys(("…", "\\dots", "\\ldots", "\\cdots"), "write the terms out, or use \\sum or \\prod"),
}


@dataclass
class _Bracket:
    opening: Token | None
    # In the arguments of a function such as max, a comma is never a decimal comma.
    has_arguments: bool = False
    # How many arguments of \frac and the like are still to come; without braces each is one character.
    awaited: int = 0


class Scanner:
    def __init__(self, cutter: Cutter, notes: list[str]) -> None:
        self.cutter = cutter
        self.text = cutter.text
        self.notes = notes
        self.tokens: list[Token] = []
        self.brackets = [_Bracket(None)]

    def scan(self) -> list[Token]:
        at = 0
        while at < len(self.text):
            layout = LAYOUT.match(self.text, at)
            if layout and (self.cutter.latex or not layout[0].strip()):
                at = self._after_layout(layout)
            elif self.text[at].isspace():
                at += 1
            else:
                at = self._next(at)
        if opening := self.brackets[-1].opening:
            raise ParseError(f'this "{opening}" is never closed', position=opening.start_pos)
        return self.tokens

    def _emit(self, kind: str, value: str, at: int) -> None:
        self.tokens.append(Token(kind, value, start_pos=at))

    def _after_layout(self, layout: re.Match[str]) -> int:
        """Skip spacing. An operator that is repeated on both sides of a line break counts once."""
        if "\\\\" in layout[0] and self.tokens and self.tokens[-1].type in ("SIGN", "TIMES"):
            following = _COMMAND.match(self.text, layout.end())
            if following and following[0] == self.tokens[-1]:
                return following.end()
        return layout.end()

    def _next(self, at: int) -> int:
        text, bracket = self.text, self.brackets[-1]
        if bracket.awaited and text[at] != "[":
            bracket.awaited -= 1
            if text[at].isascii() and text[at].isalnum() and text[at : at + 1] != "{":
                self._emit("NUMBER" if text[at].isdigit() else "NAME", text[at], at)
                return at + 1
        if (number := _NUMBER.match(text, at)) and number[0]:
            return self._number(number)
        if cases := _CASES.match(text, at):
            self._emit("CASES", cases[1], cases.start(1))
            return cases.end()
        if column := _COLUMN.match(text, at):
            self._insert(rf"\binom{{{column[1]}}}{{{column[2]}}}", at)
            return column.end()
        if brace := _BRACE_COMMAND.match(text, at):
            start, stop, end = tex_argument(text, brace.end())
            self._insert(text[start:stop], start, bracketed=False)
            label = _BRACE_LABEL.match(text, end)
            return tex_argument(text, label.end())[2] if label else end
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
        return self._name(at) or self._sign(at)

    def _takes_dummy(self) -> bool:
        """SymPy prints the variable of a sum or an integral as _i, which is no subscript."""
        calls = any(f"{name}(" in self.text for name in BINDERS)
        return (
            calls
            and bool(self.tokens)
            and self.tokens[-1].type in ("OPEN", "COMMA", "SIGN", "TIMES", "SLASH", "CARET")
        )

    def _number(self, match: re.Match[str]) -> int:
        at, end = match.span()
        if self.brackets[-1].has_arguments and re.search(r"(?<!\{),", match[0]):
            digits = _DIGITS.match(self.text, at)
            assert digits
            self._emit("NUMBER", digits[0], at)
            return digits.end()
        exponent = match["exponent"] or ""
        if exponent and self._flat_exponent(match.start("exponent")):
            exponent, end = "", match.start("exponent")
        whole = re.sub(r"\D", "", match["grouped"] or re.split(r"\D", match[0])[0])
        decimals = (match["decimals"] or "").replace("\\,", "")
        if match["point"] != "." and len(decimals) == 3 and re.fullmatch(r"[1-9]\d{0,2}", whole):
            if match["point"] == ",":
                message = f'"{whole},{decimals}" is ambiguous; write {whole}.{decimals} or {whole}{decimals}'
                raise ParseError(message, position=at)
            self.notes.append(f"{whole}{{,}}{decimals} was read as {whole}.{decimals}.")
        self._emit("NUMBER", (whole or "0") + f".{decimals}" * bool(decimals) + exponent, at)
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
        after_e = self.tokens and self.tokens[-1] == "e" and self.text[at] == "⁻"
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
            if (
                quoted[1]
                and names.open_ended
                and not self.cutter.whole_words
                and not names.spelled(quoted[1])
            ):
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
        base, bare = piece.base, piece.subscript is None
        known = bool(self.cutter.names.spelled(base)) or base in self.cutter.bound
        opens = end is not None and bool(_OPENING.match(self.text, end))
        kind = "NAME"
        if base in ("Sigma", "Pi") and "=" in (piece.subscript or ""):
            kind = "SUM" if base == "Sigma" else "PRODUCT"
        elif bare and base == "e" and piece.upright:
            kind = "EULER"
        elif bare and base == "d" and self.cutter.calculus and (piece.upright or end is None or not known):
            kind = "DIFFERENTIAL"
        elif bare and base in ("oo", "inf", "infinity") and not known:
            kind = "INFINITY"
        elif base in LETTER_FUNCTIONS:
            if bare and opens and self._is_letter_function(piece, end or 0, known):
                kind = "CALL"
                base = "lowergamma" if base == "gamma" and self._is_greek(piece) else base
        elif bare and opens and (base in FUNCTIONS or base in BINDERS):
            kind = "NAME" if known and self.text[end or 0] != "(" else "CALL"
        elif base in FUNCTIONS and not known and (bare or base == "log" and not self.cutter.whole_words):
            kind = "NAME" if self.cutter.whole_words else "FUNCTION"
        self._emit(kind, base, piece.start)
        if piece.subscript is not None:
            self._emit("SUBSCRIPT", piece.subscript, piece.subscript_start)

    def _is_greek(self, piece: Piece) -> bool:
        return self.text[piece.start] == "\\" or self.text[piece.start] in GREEK

    def _is_letter_function(self, piece: Piece, end: int, known: bool) -> bool:
        if piece.base == "C" or (piece.base == "gamma" and self._is_greek(piece)):
            return self._has_two_arguments(end)
        if piece.base == "gamma" and known:
            if self.text[end] == "(" and "*" not in self.text and "/" not in self.text:
                message = '"gamma(" is ambiguous; write gamma*(...) for the parameter, or Gamma(...)'
                raise ParseError(message, position=piece.start, element="gamma")
            return self.text[end] == "("
        if piece.base == "H" and self.text[end:].lstrip().startswith(("(t)", "(s)")):
            return False
        return not known

    def _has_two_arguments(self, at: int) -> bool:
        depth = 0
        for mark in re.finditer(r"\\[,;]|\{,\}|[(),;]", self.text[at : at + 2000]):
            depth += {"(": 1, ")": -1}.get(mark[0], 0)
            if depth == 1 and mark[0] in ",;":
                return True
            if depth == 0 and mark[0] == ")":
                break
        return False

    def _sign(self, at: int) -> int:
        match = _COMMAND.match(self.text, at)
        assert match
        sign, end = match[0], match.end()
        kind = _KIND_OF.get(sign)
        if sign in ("|", "\\vert"):
            closes = self.brackets[-1].opening == "|" and self.tokens[-1].type in _ENDS_A_VALUE
            sign, kind = "|", "CLOSE" if closes else "OPEN"
        if kind in ("OPEN", "CLOSE"):
            self._bracket(Token(kind, sign, start_pos=at))
        elif kind:
            self._emit(kind, sign, at)
            if sign[0] == "\\" and kind in ("FRACTION", "BINOMIAL", "ROOT"):
                self.brackets[-1].awaited = 1 if kind == "ROOT" else 2
                if kind == "ROOT" and self.text[end:].lstrip()[:1] == "[":
                    self.tokens[-1].type = "NTH_ROOT"
        elif sign[0] == "\\" and sign[1:] in FUNCTIONS:
            self._emit("CALL" if _OPENING.match(self.text, end) else "FUNCTION", sign[1:], at)
        elif sign == "\\dot":
            start, stop, end = tex_argument(self.text, len(self.text) - len(self.text[end:].lstrip()))
            self._emit("NAME", canonical_name(self.text[start:stop]), start)
            self._emit("POSTFIX", "'", at)
        elif sign in _FRACTIONS:
            if self.tokens and self.tokens[-1].type == "NUMBER":
                raise ParseError("write a mixed number as a sum, such as 1 + 1/2", position=at)
            self._insert(_FRACTIONS[sign], at)
        elif not _FONT.fullmatch(sign):
            what = "the command" if sign[0] == "\\" else "the sign"
            advice = _ADVICE.get("…" if self.text.startswith("...", at) else sign)
            shown = sign if sign.isprintable() else ascii(sign)[1:-1]
            raise ParseError(f'{what} "{shown}" cannot be read' + f"; {advice}" * bool(advice), position=at)
        return end

    def _bracket(self, token: Token) -> None:
        if token.type == "OPEN":
            if len(self.brackets) > MAX_NESTING:
                message = f"brackets are nested more than {MAX_NESTING} deep, which is the limit"
                raise ParseError(message, position=token.start_pos)
            self.brackets.append(_Bracket(token, self._opens_arguments()))
        else:
            opening = self.brackets[-1].opening
            if opening is None or _CLOSER_OF[opening] != token:
                problem = f'does not close the "{opening}" before it' if opening else "closes nothing"
                raise ParseError(f'this "{token}" {problem}', position=token.start_pos)
            self.brackets.pop()
        self.tokens.append(token)

    def _opens_arguments(self) -> bool:
        last = self.tokens[-1] if self.tokens else Token("", "")
        if last.type == "CALL":
            return last in BINDERS or (FUNCTIONS[last][2] > 1 and last != "log")
        return self.brackets[-1].has_arguments and last.type in ("OPEN", "COMMA")
