"""From the text of one expression to SymPy."""

import re
from fractions import Fraction

import sympy as sp

from symrel.algebra.exact import time_symbols
from symrel.errors import ParseError
from symrel.formats.formula import guards
from symrel.formats.formula.cases import piecewise
from symrel.formats.formula.dialects import is_latex, is_spreadsheet
from symrel.formats.formula.functions import BINDERS, call
from symrel.formats.formula.grammar import Atom, Factor, Script, Term, syntax_tree
from symrel.formats.formula.guards import PastLimit, Refused
from symrel.formats.formula.names import Names, canonical_name
from symrel.formats.formula.operators import USUAL_VARIABLES, Operators
from symrel.formats.formula.references import References
from symrel.formats.formula.shapes import PREFIXES, derivative_at, lone_atom, take_subscript, whole_integrals
from symrel.formats.formula.tokens import Scanner
from symrel.formats.formula.words import Cutter

_D = r"(?:\\(?:mathrm|text|operatorname)\s*\{\s*d\s*\}|\\rm\s+d|d)"
_LETTER = r"(\\[A-Za-z]+|[^\W\d_])"
_INTEGRAL = re.compile(r"\\int|∫")
_DERIVATIVE = re.compile(
    rf"frac\s*\{{\s*\{{?{_D}(?!elta).{{0,2000}}?\}}\s*\{{\s*\{{?{_D}|/\s*\(?d[a-zα-ω]\b", re.S
)
_VARIABLE = re.compile(rf"(?:{_D}|\\dd)\}}?\s*(?:\\[,!]\s*)?{_LETTER}(?![A-Za-z])")
_INDEX = re.compile(
    r"(?:\\sum|\\prod|[∑∏ΣΠ])(?:\\(?:no)?limits)?\s*_\s*[{(]\s*([^=:{}]{1,20}?)\s*(?:\\[,;]\s*)?[=:]"
)
_CALL_INDEX = re.compile(r",\s*\(?\s*([^\W\d]\w*)\s*[,=]")
_EVALUATION = re.compile(r"(?:[\]|]|vert)\s*[_^]\s*(?:[{(]\s*(\\?\w+)\s*=)?")
_SIZE = re.compile(r"\\(?:left|[bB]igg?l?)$")
_ROOTS = {"∛": 3, "∜": 4}
_AFTER_COMMAND = re.compile(r"\\[A-Za-z]+ $")
_ENCLOSING = {"|": "abs", "\\lvert": "abs", "\\lfloor": "floor", "⌊": "floor", "\\lceil": "ceil", "⌈": "ceil"}


class Reader:
    """Reads one expression. `source` is the whole text around it, which tells its dialect."""

    def __init__(self, names: Names, source: str, *, whole_words: bool = False, loose_slash: bool = False):
        self.names = names
        self.latex = is_latex(source)
        self.spreadsheet = is_spreadsheet(source)
        self.whole_words = whole_words
        # Whether to take the other reading of each a/bc.
        self.loose_slash = loose_slash
        # Each choice between two readings.
        self.notes: list[str] = []
        self.text = ""
        self.at = 0
        self.bound: dict[str, sp.Expr] = {}
        self.bound_names: set[str] = set()
        self.operators = Operators(self)
        self.references = References(self)
        self.withheld = guards.Withheld()

    def read(self, text: str) -> sp.Expr:
        self.bound_names = {canonical_name(name) for name in _INDEX.findall(text)}
        if _INTEGRAL.search(text):
            self.bound_names |= {canonical_name(name) for name in _VARIABLE.findall(text)}
        if any(f"{name}(" in text for name in BINDERS):
            self.bound_names |= {canonical_name(name) for name in _CALL_INDEX.findall(text)}
        for named in _EVALUATION.findall(text):
            self.bound_names |= {canonical_name(named)} if named else set(USUAL_VARIABLES)
        try:
            return self.withheld.released(self.part(text, 0))
        except Refused as refusal:
            raise refusal.at(self.at) from None
        except RecursionError:
            raise ParseError("the formula is nested too deeply", position=self.at) from None
        except ParseError:
            raise
        except (ValueError, TypeError, ArithmeticError, NotImplementedError) as error:
            raise ParseError(f"this has no value: {str(error).strip()[:200]}", position=self.at) from None

    def part(self, text: str, offset: int) -> sp.Expr:
        """The value of a text that starts at `offset` in the one around it."""
        calculus = bool(_INTEGRAL.search(text) or _DERIVATIVE.search(text))
        cutter = Cutter(text, self.names, self.bound_names, self.latex, self.whole_words, calculus)
        around, self.text = self.text, text
        try:
            return self.sum(syntax_tree(Scanner(cutter, self.notes).scan(), len(text.rstrip())))
        except ParseError as error:
            error.position = offset + (error.position or 0)
            raise
        finally:
            self.text = around
            self.at += offset

    def sum(self, terms: list[Term]) -> sp.Expr:
        if terms[0].negative:
            self._require_plain_minus(terms[0].factors[0])
        values = [self.product(term.factors, term.negative) for term in whole_integrals(terms)]
        return values[0] if len(values) == 1 else self.defined(guards.added(values))

    def _require_plain_minus(self, factor: Factor) -> None:
        if self.spreadsheet and any(script.kind == "^" for script in factor.scripts):
            message = "a spreadsheet reads -x^2 as (-x)^2; write that, or -(x^2)"
            raise ParseError(message, position=factor.atom.at)

    def defined(self, value: sp.Expr) -> sp.Expr:
        if value is sp.nan or sp.zoo in sp.Mul.make_args(value) or isinstance(value, sp.AccumBounds):
            raise Refused("this has no value, as when dividing by zero")
        return self.withheld.screened(value)

    def product(self, factors: list[Factor], negative: bool = False) -> sp.Expr:
        if sum(factor.atom.kind in ("SUM", "PRODUCT", "INTEGRAL") for factor in factors) > guards.MAX_NESTING:
            raise PastLimit(f"this product has more than {guards.MAX_NESTING} sums or integrals")
        values, index, below = [], 0, False
        while index < len(factors):
            factor = factors[index]
            if factor.joint or index == 0:
                below = factor.joint == "/" and index > 0
            elif below:
                below = self._stays_below(factors[index - 1], factor)
            elif factor.atom.kind == "NUMBER" == factors[index - 1].atom.kind and not (
                factor.scripts or factors[index - 1].scripts
            ):
                raise ParseError("two numbers need a sign between them", position=factor.atom.at)
            value, index = self._factor(factors, index)
            value = self.defined(guards.power(value, sp.S.NegativeOne) if below else value)
            if factor.negative:
                self._require_plain_minus(factor)
            values.append(-value if factor.negative else value)
        value = values[0] if len(values) == 1 else self.defined(guards.multiplied(values))
        return -value if negative else value

    def touches(self, atom: Atom) -> bool:
        """Whether no space is printed before the atom."""
        before = _SIZE.sub("", self.text[max(atom.at - 20, 0) : atom.at])
        return not (before[-1:].isspace() or before.endswith(("\\,", "\\;"))) or bool(
            _AFTER_COMMAND.search(before)
        )

    def _stays_below(self, before: Factor, factor: Factor) -> bool:
        """Whether a factor that is implied after a slash belongs to the denominator, as in 5/6λ."""
        if self.whole_words:
            message = "a product without * after / is ambiguous; use brackets, as in 1/(2*x) or (1/2)*x"
            raise ParseError(message, position=factor.atom.at)
        kinds = before.atom.kind, factor.atom.kind
        monomial = kinds[0] in ("NUMBER", "NAME") and kinds[1] == "NAME" and factor.atom.text != "e"
        # As in λμ/(λ + μ)(2λ + μ) and n!/k!(n - k)!.
        brackets = before.atom.text == factor.atom.text == "("
        factorials = all(any(script.kind == "!" for script in x.scripts) for x in (before, factor))
        below = monomial or brackets or factorials
        below = (below and self.touches(factor.atom)) != self.loose_slash
        self.notes.append(f"A product after / was read as in a/bc = {'a/(bc)' if below else '(a/b)c'}.")
        return below

    def _factor(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        """The value that starts at `index`, and the index of the first factor that it does not take in."""
        factor = factors[index]
        atom, self.at = factor.atom, factor.atom.at
        if atom.kind in ("SUM", "PRODUCT"):
            return self.operators.series(factors, index)
        if atom.kind == "INTEGRAL":
            return self.operators.integral(factors, index)
        if atom.kind == "FUNCTION":
            return self._function(factors, index)
        if derivative := derivative_at(factors, index):
            operand, variable, order, index = derivative
            if not operand:
                operand, index = factors[index:], len(factors)
            return self.operators.derivative(operand, variable, order), index
        if atom.kind in ("NAME", "EULER"):
            return self.references.named(factors, index)
        if atom.kind == "OPEN" and any(script.kind == "_" for script in factor.scripts):
            return self.operators.evaluation(factor), index + 1
        return self.scripted(self._atom(atom), factor.scripts), index + 1

    def _atom(self, atom: Atom) -> sp.Expr:
        self.at = atom.at
        if atom.kind == "NUMBER":
            mantissa, _, exponent = atom.text.lower().partition("e")
            if len(exponent) > 8 or len(mantissa) + abs(int(exponent or 0)) > guards.MAX_DIGITS:
                raise PastLimit(f"this number has more than {guards.MAX_DIGITS:,} digits")
            return sp.Rational(*Fraction(atom.text).as_integer_ratio())
        if atom.kind in ("NAME", "EULER"):
            return self.references.named([Factor(atom, [])], 0)[0]
        if atom.kind == "INFINITY":
            return sp.oo
        if atom.kind == "OPEN":
            if len(atom.items) > 1:
                raise Refused("only a function takes a list; a decimal comma has no space after it")
            value = self.sum(atom.items[0])
            return self.defined(call(_ENCLOSING[atom.text], [value])) if atom.text in _ENCLOSING else value
        if atom.kind == "CASES":
            return self.defined(piecewise(atom.text, atom.at, self.part))
        if atom.kind == "CALL":
            return self._call(atom.text, atom.arguments[0])
        if not atom.arguments:
            raise Refused(f'"{atom.text}" is out of place')
        first, *second = [self._atom(argument) for argument in atom.arguments]
        self.at = atom.at
        if atom.kind == "FRACTION":
            reciprocal = self.defined(guards.power(second[0], sp.S.NegativeOne))
            return self.defined(guards.multiplied([first, reciprocal]))
        if atom.kind == "BINOMIAL":
            return self.defined(call("binomial", [first, *second]))
        degree, radicand = (first, second[0]) if second else (sp.Integer(_ROOTS.get(atom.text, 2)), first)
        if radicand.is_Rational and radicand < 0 and degree.is_odd:
            return -guards.power(-radicand, 1 / degree)
        return guards.power(radicand, self.defined(1 / degree))

    def exponent(self, script: Script) -> sp.Expr:
        assert script.atom
        return -self._atom(script.atom) if script.negative else self._atom(script.atom)

    def scripted(self, value: sp.Expr, scripts: list[Script]) -> sp.Expr:
        if len(scripts) > guards.MAX_SCRIPTS:
            self.at = scripts[guards.MAX_SCRIPTS].at
            raise PastLimit(f"more than {guards.MAX_SCRIPTS} powers or marks follow one factor")
        for position, script in enumerate(scripts):
            self.at, rest = script.at, scripts[position + 1 :]
            if script.kind == "^":
                return self._raised(value, script, rest)
            if script.kind == "_":
                raise Refused("only a name can have a subscript")
            if script.kind == "'":
                value = sp.Derivative(value, self._argument_of(value))
            elif script.kind == "%":
                value = value / 100
            elif rest and rest[0].kind == "!":
                raise Refused("a double factorial cannot be read")
            else:
                value = self.defined(call("factorial", [value]))
        return value

    def _raised(self, base: sp.Expr, script: Script, rest: list[Script]) -> sp.Expr:
        """Without braces, a^b^c is a^(b^c), and a^b_1 is a^(b_1)."""
        assert script.atom
        braced = script.atom.text == "{"
        if rest and rest[0].kind == "^" and script.text == "^":
            if braced or self.spreadsheet:
                raise Refused("a second exponent is ambiguous; write (a^b)^c or a^(b^c)")
            self.notes.append("a^b^c was read as a^(b^c).")
        exponent = self.product([Factor(script.atom, [] if braced else rest)], script.negative)
        self.at = script.at
        return self.scripted(self.defined(guards.power(base, exponent)), rest if braced else [])

    def _argument_of(self, value: sp.Expr) -> sp.Symbol:
        """The variable that a prime refers to."""
        candidates = time_symbols(value) or value.free_symbols
        if len(candidates) != 1 or value.is_Symbol:
            raise Refused("a prime needs a function of t")
        return candidates.pop()

    def _call(self, name: str, bracket: Atom) -> sp.Expr:
        while bracket.text == "{" and (inner := lone_atom(bracket, "OPEN")):
            bracket = inner
        items = bracket.items or [[Term(False, [Factor(bracket, [])])]]
        if name not in BINDERS:
            arguments = [self.sum(item) for item in items]
            self.at = bracket.at
            return self.defined(call(name, arguments))
        return self.operators.called(name, items, bracket.at)

    def _function(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        r"""A function without brackets right after it, as in \ln 2, \log_2 x and \sin^2(x)."""
        head, end = factors[index], index + 1
        while end < len(factors) and not factors[end].joint and factors[end].atom.kind not in PREFIXES:
            if end > index + 1 and (factors[end].atom.text == "(" or factors[end - 1].atom.kind == "OPEN"):
                break
            end += 1
        if end == index + 1:
            raise Refused(f"{head.atom.text} needs an argument")
        scripts = list(head.scripts)
        base = take_subscript(scripts)
        if base and head.atom.text != "log":
            raise Refused(f"{head.atom.text} takes no subscript")
        if scripts and scripts[0].kind == "^" and self.exponent(scripts[0]) == -1:
            raise Refused(f"{head.atom.text}^-1 is ambiguous; name the inverse function, or divide")
        arguments = [self.product(factors[index + 1 : end])]
        arguments += [self.part(base.text, base.at)] if base else []
        return self.scripted(self.defined(call(head.atom.text, arguments)), scripts), end
