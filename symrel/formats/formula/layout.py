"""What stands around an expression: a left side, further equals signs, "where", and punctuation.

Parts are `Span`s of the one text, so that an error can point into what the user wrote.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from symrel.formats.formula.functions import BRACKETED_FUNCTIONS, FUNCTIONS
from symrel.formats.formula.names import FONT_COMMANDS, SUBSCRIPTS, canonical_name

LINE_BREAK = r"\\\\\*?(?:\[-?[\d.]+[a-z][a-z]\])?"
# Spacing, environments, labels and remarks, none of which has a value.
LAYOUT = re.compile(
    r"""(?: (?: &&\s*\\text\s*\{ | \\(?:short)?intertext\s*\{
          | \\text\s*\{\s*(?= [(\[][^{}]{0,200}?[A-Za-z]{3}[^{}]{0,200}[)\]][\s.]*\}
                            | (?:by|since|using|from|because)\  ) )
        (?:[^{}]|\{[^{}]*\})*\}
    | [\s~&$] | \\\\\*?(?:\[-?[\d.]+[a-z]{2}\])? | \\[,;:!>\ \n()\[\]] | \{\s*\}
    | \\(?:left|right|[bB]igg?[lr]?)\s*\.
    | \\(?:label|tag|[hv]space|[hv]?phantom|color)\*?\s*\{(?:[^{}]|\{[^{}]*\})*\}
    | \\begin\s*\{(?:array|alignat\*?|alignedat|IEEEeqnarray\*?)\}\s*\{[^{}]*\}
    | \\(?:begin|end)\s*\{(?!d?cases|[pbv]?matrix)[A-Za-z]+\*?\}
    | \\(?:left|right|middle|[bB]igg?[lrm]?|q?quad|(?:display|text|script)style|(?:no)?limits|nonumber|notag
        |allowbreak|thinspace|enspace|boxed|ensuremath|mathop|MoveEqLeft|rm|it)(?![A-Za-z])
    )+""",
    re.VERBOSE,
)
RELATION = (
    r"(?::=|==|=|≈|≃|≅|≡|≔|~=|∼|\\(?:approx|sim|simeq|cong|equiv|coloneqq|triangleq|doteq)(?![A-Za-z]))"
)
_WORD = r"(?:where|with|and|где)"
_WHERE = rf"\\(?:text\w*|mbox|intertext)\s*\{{[\s,]*{_WORD}[\s:~\\]*\}}|(?<![\w\\]){_WORD}(?=[\s:])\:?"
_BRACKETS = r"\\(?:begin|end)\{d?cases\}|\\[A-Za-z]+|\\[^{}]|[(\[{]|[)\]}]|\\[{}]"
_QUOTED = r'"[^"\n]*"|`[^`\n]*`'
_GAP = r"(?:\s|\\q?quad|\\[,; ]){0,9}"
_FOR = r"(?:\\text\s*\{\s*for(?: all)?\s*\}|\bfor(?: all)?\b|\\forall|∀)"
# A closing ", t ≥ 0" says only what is assumed anyway.
_DOMAIN = rf"(?:,|\\q?quad|{_FOR}){_GAP}(?:{_FOR}{_GAP})?\(?t\s*(?:\\geq?(?:slant)?|[≥⩾>])\s*0\)?"
_EQUATION_NUMBER = (
    r"(?:(?<=[\s$,;.])(?<!\\[,; ])\s|[\t#]|(?<=quad)\s*)\((?:[A-Z]\.)?[1-9]\d*(?:\.\d+)*[a-z]?\)"
)
_PUNCTUATION = re.compile(rf"{_DOMAIN}|[.,;]|\\text\s*\{{\s*[.,;]\s*\}}|{_EQUATION_NUMBER}|\\qed\b")
_OF_TIME = r"[A-Z](?:_\w|_\{[^()]{1,20}\})?\s*(?:\\left)?\(t(?:\\right)?\)"
_RESTATEMENT = re.compile(
    rf"""(?:\\Pr|Pr|Prob|P|\\math\w+\{{Pr?\}})\s*(?:\\left)?(?:[(\[]|\\?\{{)
        [^()+*]*(?:[<>≤≥]|\\[lg]e|\\text)[^()+*]*(?:[)\]]|\}})
    | (?:E|M|\\(?:math\w+|operatorname)\{{E\}})\s*(?:\\left)?(?:[(\[]|\\\{{)
        \s*T(?:_\w|_\{{\w+\}})?\s*(?:\\right)?(?:[)\]]|\\\}})
    | \\lim(?:\\limits)?_\{{t\s*\\(?:to|rightarrow)\s*\+?\\infty\s*\}}{_GAP}{_OF_TIME}
    | \\int(?:\\limits)?_\{{?0\}}?\^\{{?\+?\\infty\s*\}}?{_GAP}(?=R){_OF_TIME}{_GAP}(?:d|\\mathrm\{{d\}})t""",
    re.VERBOSE,
)
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_NAME = re.compile(
    rf"""(?P<name> (?: \\(?:{FONT_COMMANDS}|bar|overline|hat|tilde)\s*{_BRACED} | \\(?!frac|sqrt)[A-Za-z]+
        | \{{\{{[A-Za-z]\}}_{_BRACED}\}} | [A-Za-zА-я][A-Za-zА-я0-9]* | [α-ωΑ-Ω][A-Za-z0-9]* )
        (?: \s*_\s*(?:{_BRACED} | \\[A-Za-z]+(?:{_BRACED})? | [^\W_]+ | ∞) | [{"".join(SUBSCRIPTS)}]+
          | \^\s*(?:\*|\{{\s*(?:\*|\\ast|\\(?:{FONT_COMMANDS})\s*{_BRACED}|[A-Z]{{2,}})\s*\}}) )* )
    (?: \s*(?:\\!)?\{{?(?:\\left)?[(\[] (?P<argument>[^()\[\]]*?) (?:\\right)?[)\]]\}}? )?""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Span:
    source: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.count("\n", 0, self.start) + 1

    def lines(self) -> list["Span"]:
        return [line for part in self.split(rf"{LINE_BREAK}|\n") if (line := part.trimmed()).text]

    def trimmed(self) -> "Span":
        """Without the spacing, dollar signs and environments around it, and without closing punctuation."""
        start, end = self.start, self.end
        if layout := LAYOUT.match(self.source, start, end):
            start = layout.end()
        while True:
            window = max(start, end - 300)
            endings = [
                *LAYOUT.finditer(self.source, window, end),
                *_PUNCTUATION.finditer(self.source, window, end),
            ]
            last = min((match.start() for match in endings if match.end() == end), default=end)
            if last == end or self.source.endswith("..", start, end):
                return Span(self.source, start, end)
            end = last

    def separators(self, pattern: str) -> Iterator[re.Match[str]]:
        """The matches of `pattern` that are outside all brackets."""
        depth = 0
        scanner = re.compile(f"(?P<found>{pattern})|{_QUOTED}|{_BRACKETS}")
        for match in scanner.finditer(self.source, self.start, self.end):
            if match["found"] is not None:
                if depth <= 0:
                    yield match
            elif match[0] in ("(", "[", "{", "\\{") or match[0].startswith("\\begin{"):
                depth += 1
            elif match[0] in (")", "]", "}", "\\}") or match[0].startswith("\\end{"):
                depth -= 1

    def split(self, pattern: str) -> list["Span"]:
        spans, start = [], self.start
        for match in self.separators(pattern):
            spans.append(Span(self.source, start, match.start()))
            start = match.end()
        return [*spans, Span(self.source, start, self.end)]

    def sides(self) -> list["Span"]:
        """The members of a chain of equalities. The first is empty where the text starts with a sign."""
        return [side.trimmed() for side in self.split(RELATION)]

    def as_name(self) -> tuple[str, str | None] | None:
        """The name and the argument, if this is a left side such as `R_s(t)` or `MTTF`."""
        match = _NAME.fullmatch(self.text) if self.end - self.start < 300 else None
        if match is None or (
            match["argument"] is not None and _is_function(match["name"], match["argument"])
        ):
            return None
        return match["name"], match["argument"]

    def is_restatement(self) -> bool:
        """Whether this only says which quantity is meant, as `P(T > t)` and the integral of `R(t)` do."""
        return self.end - self.start < 300 and bool(_RESTATEMENT.fullmatch(self.text))

    def names_a_quantity(self) -> bool:
        return bool(self.as_name()) or self.is_restatement()

    def with_definitions(self) -> tuple["Span", list["Span"]]:
        """The formula, and each definition that follows it, as in "3p² - 2p³, where p = exp(-λt)"."""
        parts = [part.trimmed() for part in self.split(_WHERE)]
        if len(parts) == 1 or not all(len(part.sides()) > 1 for part in parts[1:] if part.text):
            return self, []
        return parts[0], [statement for part in parts[1:] for statement in part.statements()]

    def statements(self) -> list["Span"]:
        """Its equations. One goes on over a line break until a line has a left side of its own."""
        found: list[Span] = []
        for line in self.split(rf"{LINE_BREAK}|\n|;|,(?=\s|\\q?quad|\\[;, ])|\\qquad"):
            sides = line.sides()
            starts_anew = (
                len(sides) > 1 and sides[0].text and not re.match(r"[-+*/]|\\times|\\cdot", sides[0].text)
            )
            if found and not (starts_anew and not found[-1].is_unfinished()):
                found[-1] = Span(self.source, found[-1].start, line.end)
            elif line.trimmed().text:
                found.append(line)
        return [statement.trimmed() for statement in found]

    def is_unfinished(self) -> bool:
        return bool(re.search(rf"(?:[-+*/]|\\times|\\cdot|{RELATION})$", self.trimmed().text[-12:]))


def _is_function(written: str, argument: str) -> bool:
    """Whether this is a value such as ln(x) or Γ(n), which names nothing."""
    name = canonical_name(written) or written.removeprefix("\\")
    return name in FUNCTIONS and (name not in BRACKETED_FUNCTIONS or (name == "Gamma" and argument != "t"))
