"""From the text of one expression to SymPy."""

import re
from fractions import Fraction

import sympy as sp

from symrel.algebra.exact import t, time_symbols
from symrel.errors import ParseError, suggestion
from symrel.formats.formula import functions as guarded
from symrel.formats.formula.cases import piecewise
from symrel.formats.formula.functions import BINDERS, FUNCTIONS, Refused
from symrel.formats.formula.grammar import Atom, Factor, Script, Term, syntax_tree
from symrel.formats.formula.names import GREEK, Names, canonical_name
from symrel.formats.formula.operators import NeedsWritingOut, Operators
from symrel.formats.formula.shapes import (
    PREFIXES,
    derivative_at,
    lone_atom,
    take_subscript,
    unbraced,
    whole_integrals,
)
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
_AFTER_COMMAND = re.compile(r"\\[A-Za-z]+ $")
_ENCLOSING = {"|": "abs", "\\lvert": "abs", "\\lfloor": "floor", "⌊": "floor", "\\lceil": "ceil", "⌈": "ceil"}


def is_latex(text: str) -> bool:
    return (
        "\\" in text or "$" in text or ("*" not in text and ("^{" in text or "_{" in text) and text.isascii())
    )


class Reader:
    """Reads one expression. `notes` collects each choice between two readings."""

    def __init__(self, names: Names, *, latex: bool, whole_words: bool = False, loose_slash: bool = False):
        self.names = names
        self.latex = latex
        self.whole_words = whole_words
        # Whether to take the other reading of each a/bc.
        self.loose_slash = loose_slash
        self.notes: list[str] = []
        self.text = ""
        self.at = 0
        self.bound: dict[str, sp.Expr] = {}
        self.bound_names: set[str] = set()
        self.operators = Operators(self)
        self.withheld = guarded.Withheld()

    def read(self, text: str) -> sp.Expr:
        self.bound_names = {canonical_name(name) for name in _INDEX.findall(text)}
        if _INTEGRAL.search(text):
            self.bound_names |= {canonical_name(name) for name in _VARIABLE.findall(text)}
        if any(f"{name}(" in text for name in BINDERS):
            self.bound_names |= {canonical_name(name) for name in _CALL_INDEX.findall(text)}
        try:
            value = self.withheld.released(self.part(text, 0))
        except Refused as refusal:
            raise ParseError(str(refusal), position=self.at) from None
        except RecursionError:
            raise ParseError("the formula is nested too deeply", position=self.at) from None
        except (ValueError, TypeError, ArithmeticError, NotImplementedError) as error:
            if isinstance(error, ParseError):
                raise
            raise ParseError(f"this has no value: {str(error).strip()[:200]}", position=self.at) from None
        return value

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
        values = [-v if x.negative else v for x in whole_integrals(terms) for v in [self.product(x.factors)]]
        if len(values) == 1:
            return values[0]
        guarded.require_short(
            list({sp.Integer(v.q) for x in values if (v := x.as_coeff_Mul()[0]).is_Rational})
        )
        return self._defined(sp.Add(*values))

    def _defined(self, value: sp.Expr) -> sp.Expr:
        if value is sp.nan or sp.zoo in sp.Mul.make_args(value) or isinstance(value, sp.AccumBounds):
            raise Refused("this has no value, as when dividing by zero")
        return self.withheld.screened(value)

    def product(self, factors: list[Factor]) -> sp.Expr:
        if (
            sum(factor.atom.kind in ("SUM", "PRODUCT", "INTEGRAL") for factor in factors)
            > guarded.MAX_NESTING
        ):
            raise Refused(
                f"this product has more than {guarded.MAX_NESTING} sums or integrals, which is the limit"
            )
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
            value = self._defined(guarded.power(value, sp.S.NegativeOne) if below else value)
            values.append(-value if factor.negative else value)
        if len(values) == 1:
            return values[0]
        guarded.require_short(values)
        return self._defined(sp.Mul(*values))

    def _touches(self, atom: Atom) -> bool:
        before = self.text[max(atom.at - 12, 0) : atom.at]
        return not (before[-1:].isspace() or before.endswith(("\\,", "\\;"))) or bool(
            _AFTER_COMMAND.search(before)
        )

    def _stays_below(self, before: Factor, factor: Factor) -> bool:
        """Whether a factor that is implied after a slash belongs to the denominator, as in 5/6λ."""
        if self.whole_words:
            message = "a product without * after / is ambiguous; use brackets, as in 1/(2*x) or (1/2)*x"
            raise ParseError(message, position=factor.atom.at)
        below = (
            before.atom.kind in ("NUMBER", "NAME") and factor.atom.kind == "NAME" and factor.atom.text != "e"
        )
        below = (below and self._touches(factor.atom)) != self.loose_slash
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
            return self._named(factors, index)
        return self._scripted(self._atom(atom), factor.scripts), index + 1

    def _atom(self, atom: Atom) -> sp.Expr:
        self.at = atom.at
        if atom.kind == "NUMBER":
            mantissa, _, exponent = atom.text.lower().partition("e")
            if len(exponent) > 8 or len(mantissa) + abs(int(exponent or 0)) > guarded.MAX_DIGITS:
                raise Refused(f"this number has more than {guarded.MAX_DIGITS:,} digits, which is the limit")
            return sp.Rational(*Fraction(atom.text).as_integer_ratio())
        if atom.kind in ("NAME", "EULER"):
            return self._named([Factor(atom, [])], 0)[0]
        if atom.kind == "INFINITY":
            return sp.oo
        if atom.kind == "OPEN":
            if len(atom.items) > 1:
                raise Refused("only a function takes a list; a decimal comma has no space after it")
            value = self.sum(atom.items[0])
            return (
                self._defined(guarded.call(_ENCLOSING[atom.text], [value]))
                if atom.text in _ENCLOSING
                else value
            )
        if atom.kind == "CASES":
            return self._defined(piecewise(atom.text, atom.at, self.part))
        if atom.kind == "CALL":
            return self._call(atom.text, atom.arguments[0])
        if not atom.arguments:
            raise Refused(f'"{atom.text}" is out of place')
        first, *second = [self._atom(argument) for argument in atom.arguments]
        self.at = atom.at
        if atom.kind == "FRACTION":
            guarded.require_short([first, *second])
            return self._defined(first * self._defined(guarded.power(second[0], sp.S.NegativeOne)))
        if atom.kind == "BINOMIAL":
            return self._defined(guarded.call("binomial", [first, *second]))
        return guarded.power(second[0], self._defined(1 / first)) if second else guarded.call("sqrt", [first])

    def exponent(self, script: Script) -> sp.Expr:
        assert script.atom
        return -self._atom(script.atom) if script.negative else self._atom(script.atom)

    def _scripted(self, value: sp.Expr, scripts: list[Script]) -> sp.Expr:
        if len(scripts) > guarded.MAX_SCRIPTS:
            self.at = scripts[guarded.MAX_SCRIPTS].at
            raise Refused(
                f"more than {guarded.MAX_SCRIPTS} powers or marks follow one factor, which is the limit"
            )
        for position, script in enumerate(scripts):
            self.at = script.at
            if script.kind == "^":
                assert script.atom
                rest = scripts[position + 1 :]
                if script.atom.text == "{" and (not rest or rest[0].kind != "^"):
                    exponent, rest = self.exponent(script), rest
                else:  # a^b^c is a^(b^c), and a^b_1 is a^(b_1).
                    exponent, rest = self.product([Factor(script.atom, rest, "", script.negative)]), []
                self.at = script.at
                return self._scripted(self._defined(guarded.power(value, exponent)), rest)
            if script.kind == "_":
                raise Refused("only a name can have a subscript")
            if script.kind == "'":
                value = sp.Derivative(value, self._argument_of(value))
            elif (
                script.kind == "!"
                and scripts[position + 1 : position + 2]
                and scripts[position + 1].kind == "!"
            ):
                raise Refused("a double factorial cannot be read")
            else:
                value = (
                    value / 100 if script.kind == "%" else self._defined(guarded.call("factorial", [value]))
                )
        return value

    def _argument_of(self, value: sp.Expr) -> sp.Symbol:
        """The variable that a prime refers to."""
        candidates = time_symbols(value) or value.free_symbols
        if len(candidates) != 1 or value.is_Symbol:
            raise Refused("a prime needs a function of t")
        return candidates.pop()

    def _named(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        factor = factors[index]
        atom, scripts, index = factor.atom, list(factor.scripts), index + 1
        subscript = take_subscript(scripts)
        if atom.kind == "EULER" or (atom.text == "e" and not subscript and self._is_euler(scripts, atom.at)):
            return self._exponential(scripts, factors, index)
        if subscript and (special := self._special(atom, subscript, scripts)) is not None:
            return self._scripted(self._defined(special), scripts), index
        name = f"{atom.text}_{self._subscript(atom, subscript)}" if subscript else atom.text
        self.at = atom.at
        value = self._known(name, atom.at)
        bracket = factors[index] if index < len(factors) else None
        if bracket and (bracket.joint or bracket.atom.text != "(" or bracket.atom.kind != "OPEN"):
            bracket = unbraced(bracket)
        if bracket and (applied := self._applied(name, value, atom, bracket.atom, scripts)) is not None:
            return self._scripted(applied, bracket.scripts), index + 1
        if value is None:
            value = self._new_symbol(name, atom.at)
            if any(script.kind == "'" for script in scripts):
                value = sp.Function(value.name)(t)
        return self._scripted(value.expr if isinstance(value, sp.Lambda) else value, scripts), index

    def _is_euler(self, scripts: list[Script], at: int) -> bool:
        if "e" not in self.names.values and "e" not in self.bound:
            return True
        if scripts and scripts[0].kind == "^" and time_symbols(self.exponent(scripts[0])):
            message = '"e" is ambiguous, since a parameter has that name; write exp(...) for the function'
            raise ParseError(message, position=at, element="e")
        return False

    def _exponential(self, scripts: list[Script], factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        """A power of e. In e^-2λt the exponent goes on for as long as nothing parts its factors."""
        if not (scripts and scripts[0].atom and scripts[0].negative):
            return self._scripted(sp.E, scripts), index
        exponent = [Factor(scripts[0].atom, scripts[1:], "", True)]
        while index < len(factors) and not factors[index].joint and factors[index].atom.kind == "NAME":
            if factors[index].atom.text == "e" or not self._touches(factors[index].atom):
                break
            exponent.append(factors[index])
            index += 1
        if len(exponent) > 1:
            self.notes.append("An exponent without brackets was read as in e^-ab = exp(-ab).")
        return guarded.power(sp.E, self.product(exponent)), index

    def _special(self, atom: Atom, subscript: Script, scripts: list[Script]) -> sp.Expr | None:
        """A binomial coefficient C_n^k or a harmonic number H_n. Its exponent is taken out of `scripts`."""
        if atom.text not in ("C", "H") or self.whole_words:
            return None
        if self.names.resembling(f"{atom.text}_{subscript.text}") or "\\mathrm" in subscript.text:
            return None
        raised = scripts[0].atom if scripts and scripts[0].kind == "^" else None
        if atom.text == "C" and raised:
            total, chosen = self.part(subscript.text, subscript.at), self.exponent(scripts.pop(0))
            if total.is_Integer and chosen.is_Integer and chosen > total:
                total, chosen = chosen, total
            return guarded.call("binomial", [total, chosen])
        if atom.text == "C" or (self.names.open_ended and not re.search(r"^\d+$|\b[kmnN]\b", subscript.text)):
            return None
        ordered = raised and raised.items and raised.items[0][0].factors[0].atom.text == "("
        order = [self.exponent(scripts.pop(0))] if ordered else []
        return guarded.call("harmonic", [self.part(subscript.text, subscript.at), *order])

    def _subscript(self, atom: Atom, subscript: Script) -> str:
        """The subscript's text, with the present value of each index in it."""
        words = re.findall(r"[^\W\d_]+", subscript.text)
        indices = [w for w in words if self.bound.get(w, t).is_integer]
        letters = len(words) == 1 and all(self.bound.get(c, t).is_integer for c in words[0])
        if not (indices or letters) or "\\" in subscript.text:
            return subscript.text
        if self.names.spelled(f"{atom.text}_{subscript.text}") and not self.names.open_ended:
            first = re.sub(r"[^\W\d_]+", "1", subscript.text)
            if not self.names.resembling(f"{atom.text}_{first}"):
                return subscript.text
        items = subscript.text.split(",") if indices else list(subscript.text)
        values = [
            self.part(x, subscript.at) if set(re.findall(r"\w+", x)) & set(self.bound) else x for x in items
        ]
        if any(isinstance(value, sp.Expr) and not value.is_Integer for value in values):
            raise NeedsWritingOut
        return ("," if indices else "").join(map(str, values))

    def _known(self, name: str, at: int) -> sp.Expr | None:
        if name in self.bound:
            return self.bound[name]
        matches = self.names.spelled(name) if self.whole_words else self.names.resembling(name)
        if len({self.names.values[match] for match in matches}) > 1:
            listed = " or ".join(f'"{match}"' for match in matches[:5])
            raise ParseError(f'"{name}" is ambiguous: it could be {listed}', position=at, element=name)
        if matches:
            return self.names.values[matches[0]]
        return sp.pi if name == "pi" else None

    def _new_symbol(self, written: str, at: int) -> sp.Symbol:
        name = canonical_name(written)
        if not self.names.open_ended:
            known = sorted(self.names.values)
            listed = f"; the known names are {', '.join(known)}" if 0 < len(known) <= 12 else ""
            advice = suggestion(name, known[:5000]) or listed
            raise ParseError(f'unknown name "{name}"{advice}', position=at, element=name)
        return t if name == "t" else sp.Symbol(name, positive=True)

    def _applied(
        self, name: str, value: sp.Expr | None, atom: Atom, bracket: Atom, scripts: list[Script]
    ) -> sp.Expr | None:
        """The value of `name(...)` where that is a function's value, and None where it is a product."""
        lone = lone_atom(bracket)
        if isinstance(value, sp.Lambda):
            function = value
        elif value is not None:
            varies = lone and lone.text == "t" and not value.is_Symbol and time_symbols(value)
            return self._scripted(value, scripts) if varies else None
        else:
            base = canonical_name(name).split("_")[0]
            touching = self._touches(bracket)
            if touching and len(base) > 2 and base.islower() and base not in GREEK.values() and base == name:
                raise ParseError(
                    f'unknown function "{name}"{suggestion(name, FUNCTIONS) or "; for a product, write *"}',
                    position=atom.at,
                    element=name,
                )
            if not (lone and self.names.open_ended and (touching or self.latex)) or self.whole_words:
                return None
            variable = sp.Dummy("x")
            function = sp.Lambda(variable, sp.Function(canonical_name(name))(variable))
        if len(bracket.items) != len(function.variables):
            raise Refused(f"{name} takes {len(function.variables)} argument(s), not {len(bracket.items)}")
        arguments = dict(zip(function.variables, map(self.sum, bracket.items), strict=True))
        body = function.expr
        for _ in range(sum(script.kind == "'" for script in scripts)):
            body = sp.Derivative(body, function.variables[0])
        result = self._defined(guarded.substituted(body, arguments))
        return self._scripted(result, [script for script in scripts if script.kind != "'"])

    def _call(self, name: str, bracket: Atom) -> sp.Expr:
        while bracket.text == "{" and (inner := lone_atom(bracket, "OPEN")):
            bracket = inner
        items = bracket.items or [[Term(False, [Factor(bracket, [])])]]
        if name not in BINDERS:
            arguments = [self.sum(item) for item in items]
            self.at = bracket.at
            return self._defined(guarded.call(name, arguments))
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
        if scripts and scripts[0].kind == "^" and self.exponent(scripts[0]) == -1:
            raise Refused(f"{head.atom.text}^-1 is ambiguous; name the inverse function, or divide")
        arguments = [self.product(factors[index + 1 : end])]
        arguments += [self.part(base.text, base.at)] if base else []
        return self._scripted(self._defined(guarded.call(head.atom.text, arguments)), scripts), end
