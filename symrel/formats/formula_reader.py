"""From the text of one expression to SymPy."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from symrel.algebra.exact import t, time_symbols
from symrel.errors import ParseError, suggestion
from symrel.formats import formula_functions as guarded
from symrel.formats.formula_functions import BINDERS, FUNCTIONS, Refused
from symrel.formats.formula_grammar import Atom, Factor, Script, Term, bracketed, syntax_tree
from symrel.formats.formula_names import GREEK, Names, canonical_name
from symrel.formats.formula_tokens import Scanner
from symrel.formats.formula_words import Cutter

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
_RANGE = re.compile(r"\s*([^=:]+?)\s*(?:\\[,;]\s*)?([=:])(.*)", re.DOTALL)
_AFTER_COMMAND = re.compile(r"\\[A-Za-z]+ $")
_ENCLOSING = {"|": "abs", "\\lvert": "abs", "\\lfloor": "floor", "⌊": "floor", "\\lceil": "ceil", "⌈": "ceil"}
_OPERATORS = ("SUM", "PRODUCT", "INTEGRAL", "FUNCTION", "CALL", "DIFFERENTIAL")


class _NeedsWritingOut(Exception):
    """A name has an index as its subscript, so its sum must be taken term by term."""


def is_latex(text: str) -> bool:
    return "\\" in text or "$" in text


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
        self.written_terms = 0
        # SymPy finds the sign of a constant by evaluating it, so constant sums and integrals are kept from it.
        self.withheld: dict[sp.Dummy, sp.Expr] = {}

    def read(self, text: str) -> sp.Expr:
        self.bound_names = {canonical_name(name) for name in _INDEX.findall(text)}
        if _INTEGRAL.search(text):
            self.bound_names |= {canonical_name(name) for name in _VARIABLE.findall(text)}
        if any(f"{name}(" in text for name in BINDERS):
            self.bound_names |= {canonical_name(name) for name in _CALL_INDEX.findall(text)}
        try:
            value = self._part(text, 0)
        except Refused as refusal:
            raise ParseError(str(refusal), position=self.at) from None
        except RecursionError:
            raise ParseError("the formula is nested too deeply", position=self.at) from None
        except (ValueError, TypeError, ArithmeticError, NotImplementedError) as error:
            if isinstance(error, ParseError):
                raise
            raise ParseError(f"this has no value: {str(error).strip()[:200]}", position=self.at) from None
        if self.withheld:
            with sp.evaluate(False):
                for stand_in, constant in reversed(self.withheld.items()):
                    value = value.xreplace({stand_in: constant})
        return value

    def _part(self, text: str, offset: int) -> sp.Expr:
        """The value of a text that starts at `offset` in the one around it."""
        calculus = bool(_INTEGRAL.search(text) or _DERIVATIVE.search(text))
        cutter = Cutter(text, self.names, self.bound_names, self.latex, self.whole_words, calculus)
        around, self.text = self.text, text
        try:
            return self._sum(syntax_tree(Scanner(cutter, self.notes).scan(), len(text.rstrip())))
        except ParseError as error:
            error.position = offset + (error.position or 0)
            raise
        finally:
            self.text = around
            self.at += offset

    def _sum(self, terms: list[Term]) -> sp.Expr:
        values = [
            -v if x.negative else v for x in _whole_integrals(terms) for v in [self._product(x.factors)]
        ]
        if len(values) == 1:
            return values[0]
        guarded.require_short(
            list({sp.Integer(v.q) for x in values if (v := x.as_coeff_Mul()[0]).is_Rational})
        )
        return self._defined(sp.Add(*values))

    def _defined(self, value: sp.Expr) -> sp.Expr:
        if value is sp.nan or sp.zoo in sp.Mul.make_args(value) or isinstance(value, sp.AccumBounds):
            raise Refused("this has no value, as when dividing by zero")
        return value

    def _product(self, factors: list[Factor]) -> sp.Expr:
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
            return self._series(factors, index)
        if atom.kind == "INTEGRAL":
            return self._integral(factors, index)
        if atom.kind == "FUNCTION":
            return self._function(factors, index)
        if derivative := _derivative_at(factors, index):
            operand, variable, order, index = derivative
            if not operand:
                operand, index = factors[index:], len(factors)
            return self._derivative(operand, variable, order), index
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
            value = self._sum(atom.items[0])
            return guarded.call(_ENCLOSING[atom.text], [value]) if atom.text in _ENCLOSING else value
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
            return guarded.call("binomial", [first, *second])
        return guarded.power(second[0], self._defined(1 / first)) if second else guarded.call("sqrt", [first])

    def _exponent(self, script: Script) -> sp.Expr:
        assert script.atom
        return -self._atom(script.atom) if script.negative else self._atom(script.atom)

    def _scripted(self, value: sp.Expr, scripts: list[Script]) -> sp.Expr:
        for position, script in enumerate(scripts):
            self.at = script.at
            if script.kind == "^":
                assert script.atom
                rest = scripts[position + 1 :]
                if script.atom.text == "{" and (not rest or rest[0].kind != "^"):
                    exponent, rest = self._exponent(script), rest
                else:  # a^b^c is a^(b^c), and a^b_1 is a^(b_1).
                    exponent, rest = self._product([Factor(script.atom, rest, "", script.negative)]), []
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
        subscript = _take_subscript(scripts)
        if atom.kind == "EULER" or (atom.text == "e" and not subscript and self._is_euler(scripts)):
            return self._exponential(scripts, factors, index)
        if subscript and (special := self._special(atom, subscript, scripts)) is not None:
            return self._scripted(special, scripts), index
        name = f"{atom.text}_{self._subscript(atom, subscript)}" if subscript else atom.text
        self.at = atom.at
        value = self._known(name, atom.at)
        bracket = factors[index] if index < len(factors) else None
        if bracket and (bracket.joint or bracket.atom.text != "(" or bracket.atom.kind != "OPEN"):
            bracket = _unbraced(bracket)
        if bracket and (applied := self._applied(name, value, atom, bracket.atom, scripts)) is not None:
            return self._scripted(applied, bracket.scripts), index + 1
        if value is None:
            value = self._new_symbol(name, atom.at)
            if any(script.kind == "'" for script in scripts):
                value = sp.Function(value.name)(t)
        return self._scripted(value.expr if isinstance(value, sp.Lambda) else value, scripts), index

    def _is_euler(self, scripts: list[Script]) -> bool:
        if "e" not in self.names.values and "e" not in self.bound:
            return True
        if scripts and scripts[0].kind == "^" and time_symbols(self._exponent(scripts[0])):
            raise Refused(
                '"e" is ambiguous, since a parameter has that name; write exp(...) for the function'
            )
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
        return guarded.power(sp.E, self._product(exponent)), index

    def _special(self, atom: Atom, subscript: Script, scripts: list[Script]) -> sp.Expr | None:
        """A binomial coefficient C_n^k or a harmonic number H_n. Its exponent is taken out of `scripts`."""
        if atom.text not in ("C", "H") or self.whole_words:
            return None
        if self.names.resembling(f"{atom.text}_{subscript.text}") or "\\mathrm" in subscript.text:
            return None
        raised = scripts[0].atom if scripts and scripts[0].kind == "^" else None
        if atom.text == "C" and raised:
            total, chosen = self._part(subscript.text, subscript.at), self._exponent(scripts.pop(0))
            if total.is_Integer and chosen.is_Integer and chosen > total:
                total, chosen = chosen, total
            return guarded.call("binomial", [total, chosen])
        if atom.text == "C" or (self.names.open_ended and not re.search(r"^\d+$|\b[kmnN]\b", subscript.text)):
            return None
        ordered = raised and raised.items and raised.items[0][0].factors[0].atom.text == "("
        order = [self._exponent(scripts.pop(0))] if ordered else []
        return guarded.call("harmonic", [self._part(subscript.text, subscript.at), *order])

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
            self._part(x, subscript.at) if set(re.findall(r"\w+", x)) & set(self.bound) else x for x in items
        ]
        if any(isinstance(value, sp.Expr) and not value.is_Integer for value in values):
            raise _NeedsWritingOut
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
        lone = _lone_atom(bracket)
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
        arguments = dict(zip(function.variables, map(self._sum, bracket.items), strict=True))
        body = function.expr
        for _ in range(sum(script.kind == "'" for script in scripts)):
            body = sp.Derivative(body, function.variables[0])
        result = self._defined(guarded.substituted(body, arguments))
        return self._scripted(result, [script for script in scripts if script.kind != "'"])

    def _call(self, name: str, bracket: Atom) -> sp.Expr:
        while bracket.text == "{" and (inner := _lone_atom(bracket, "OPEN")):
            bracket = inner
        items = bracket.items or [[Term(False, [Factor(bracket, [])])]]
        if name not in BINDERS:
            arguments = [self._sum(item) for item in items]
            self.at = bracket.at
            return self._defined(guarded.call(name, arguments))
        body, *rest = items
        if len(rest) == 1 and (limits := _lone_atom(bracketed(rest[0], 0), "OPEN")):
            rest = limits.items
        variable = _lone_atom(bracketed(rest[0], 0), "NAME") if rest else None
        operator = BINDERS[name]
        if variable and operator is sp.Derivative and len(rest) <= 2:
            order = self._sum(rest[1]) if rest[1:] else sp.S.One
            return self._derivative([Factor(bracketed(body, bracket.at), [])], Factor(variable, []), order)
        if not variable or len(rest) != 3 or operator is sp.Derivative:
            raise Refused(
                f"write {name}(formula, {'x' if operator is sp.Derivative else '(x, first, last)'})"
            )
        ends = (self._sum(rest[1]), self._sum(rest[2]))
        return self._ranging(operator, variable.text, ends, lambda: self._sum(body))

    def _function(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        r"""A function without brackets right after it, as in \ln 2, \log_2 x and \sin^2(x)."""
        head, end = factors[index], index + 1
        while end < len(factors) and not factors[end].joint and factors[end].atom.kind not in _OPERATORS:
            if end > index + 1 and (factors[end].atom.text == "(" or factors[end - 1].atom.kind == "OPEN"):
                break
            end += 1
        if end == index + 1:
            raise Refused(f"{head.atom.text} needs an argument")
        scripts = list(head.scripts)
        base = _take_subscript(scripts)
        if scripts and scripts[0].kind == "^" and self._exponent(scripts[0]) == -1:
            raise Refused(f"{head.atom.text}^-1 is ambiguous; name the inverse function, or divide")
        arguments = [self._product(factors[index + 1 : end])]
        arguments += [self._part(base.text, base.at)] if base else []
        return self._scripted(self._defined(guarded.call(head.atom.text, arguments)), scripts), end

    def _limits(self, head: Factor) -> tuple[Script, sp.Expr | None]:
        lower = next((script for script in head.scripts if script.kind == "_"), None)
        upper = [script for script in head.scripts if script.kind == "^"]
        if lower is None or len(head.scripts) != 1 + len(upper) or len(upper) > 1:
            raise Refused(r"this needs both its limits, as in \sum_{i=1}^{n} or \int_0^t")
        return lower, self._exponent(upper[0]) if upper else None

    def _series(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        head = factors[index]
        lower, last = self._limits(head)
        parts = _RANGE.fullmatch(lower.text)
        if parts is None or (last is None) != (parts[2] == ":"):
            raise Refused(r"this needs an index and both its limits, as in \sum_{i=1}^{n}")
        name, offset = canonical_name(parts[1]), lower.at + parts.start(3)
        end = _end_of_body(factors, index + 1, name)
        if end == index + 1:
            raise Refused("nothing follows this sign")
        body = factors[index + 1 : end]
        if last is None:
            with self._binding(name, sp.Dummy(name)) as root:
                polynomial = self._part(re.sub(r"=\s*0\s*$", "", parts[3]), offset)
                return guarded.root_sum(polynomial, root, self._product(body)), end
        operator = sp.Sum if head.atom.kind == "SUM" else sp.Product
        return self._ranging(
            operator, name, (self._part(parts[3], offset), last), lambda: self._product(body)
        ), end

    def _integral(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        lower, upper = self._limits(factors[index])
        end = _closing_differential(factors, index)
        if end is None or upper is None:
            raise Refused(r"an integral needs both limits and a differential, as in \int_0^t f(x) dx")
        body = factors[index + 1 : end]
        ends = (self._part(lower.text, lower.at), upper)
        name = factors[end + 1].atom.text
        return self._ranging(sp.Integral, name, ends, lambda: self._product(body)), end + 2

    @contextmanager
    def _binding(self, name: str, value: sp.Expr) -> Iterator[sp.Expr]:
        outer, self.bound = self.bound, {**self.bound, name: value}
        try:
            yield value
        finally:
            self.bound = outer

    def _ranging(
        self, operator: type, name: str, ends: tuple[sp.Expr, sp.Expr], body: Callable[[], sp.Expr]
    ) -> sp.Expr:
        """A sum, product or integral over the variable `name`."""
        at, known = self.at, self.names.values.get(name)
        count = ends[1] - ends[0] + 1
        if operator is sp.Integral:
            free = t if name == "t" else sp.Symbol(name, positive=True)
            variable = known if known is not None and known.is_Symbol else free
        elif count.is_number and count is not sp.oo and not (count.is_Integer and ends[0].is_Integer):
            raise Refused("the limits of a sum or product must be whole numbers")
        elif count.is_Integer and abs(count) > guarded.MAX_SUM_TERMS:
            raise Refused(f"this has more than {guarded.MAX_SUM_TERMS:,} terms, which is the limit")
        elif count.is_Integer and count <= 0:
            return sp.S.Zero if operator is sp.Sum else sp.S.One
        else:
            variable = (sp.Symbol if known is None else sp.Dummy)(name, integer=True)
        try:
            with self._binding(name, variable):
                value = operator(body(), (variable, *ends))
        except _NeedsWritingOut:
            self.at = at
            if operator is sp.Integral or (not count.is_Integer and self._inside_series()):
                raise
            return self._written_out(operator, name, ends, body)
        if value.free_symbols - set(self.withheld):
            return value
        stand_in = sp.Dummy()
        self.withheld[stand_in] = value
        return stand_in

    def _inside_series(self) -> bool:
        return any(value.is_integer and value.is_Symbol for value in self.bound.values())

    def _written_out(
        self, operator: type, name: str, ends: tuple[sp.Expr, sp.Expr], body: Callable[[], sp.Expr]
    ) -> sp.Expr:
        if not all(end.is_Integer for end in ends):
            raise Refused("a name with the index as its subscript needs limits that are numbers")
        self.written_terms += int(ends[1] - ends[0] + 1)
        if self.written_terms > guarded.MAX_WRITTEN_TERMS:
            raise Refused(f"more than {guarded.MAX_WRITTEN_TERMS:,} terms have names of their own, the limit")
        terms = []
        for number in range(ends[0], ends[1] + 1):
            with self._binding(name, sp.Integer(number)):
                terms.append(body())
        guarded.require_short(terms)
        return sp.Add(*terms) if operator is sp.Sum else sp.Mul(*terms)

    def _derivative(self, operand: list[Factor], variable: Factor, order: Script | sp.Expr | None) -> sp.Expr:
        count = self._exponent(order) if isinstance(order, Script) else sp.S.One if order is None else order
        if not (count.is_Integer and 0 < count <= guarded.MAX_DERIVATIVE_ORDER):
            raise Refused(f"the order of a derivative must be 1 to {guarded.MAX_DERIVATIVE_ORDER}")
        by = self._product([replace(variable, scripts=[s for s in variable.scripts if s.kind == "_"])])
        if not operand or not by.is_Symbol:
            raise Refused("a derivative needs a formula, and a parameter to vary")
        value = self._product(operand)
        if value.is_Symbol and value != by and self.names.open_ended:
            value = sp.Function(value.name)(by)
        return sp.Derivative(value, (by, count))


def _take_subscript(scripts: list[Script]) -> Script | None:
    """Remove and return a name's own subscript, which may follow a prime or a simple exponent."""
    for position, script in enumerate(scripts):
        if script.kind == "_":
            return scripts.pop(position)
        if script.kind != "'" and not (script.atom and script.atom.kind != "NAME" and script.text == "^"):
            # In C^k_n the subscript is C's, but in p^n_1 it is n's.
            is_binomial = script.atom and script.atom.text in ("k", "i", "j", "r") and script.text == "^"
            if not is_binomial:
                return None
    return None


def _lone_atom(bracket: Atom, *kinds: str) -> Atom | None:
    """The bracket's content, if that is one bare name or number, or one atom of the given kinds."""
    if len(bracket.items) != 1 or len(terms := bracket.items[0]) != 1 or terms[0].negative:
        return None
    first, *others = terms[0].factors
    wanted = first.atom.kind in (kinds or ("NAME", "NUMBER", "INFINITY"))
    return first.atom if wanted and not others and not first.scripts else None


def _unbraced(factor: Factor) -> Factor | None:
    r"""The round bracket in R{\left(t\right)}, as SymPy prints it."""
    inner = _lone_atom(factor.atom, "OPEN") if factor.atom.text == "{" and not factor.joint else None
    return replace(factor, atom=inner) if inner and inner.text == "(" else None


def _derivative_at(
    factors: list[Factor], index: int
) -> tuple[list[Factor], Factor, Script | None, int] | None:
    """For dy/dx in either layout: y (empty for the operator d/dx), x, the order, and the next index."""
    atom = factors[index].atom
    if atom.kind == "FRACTION":
        if not all(len(half.items) == 1 and len(half.items[0]) == 1 for half in atom.arguments):
            return None
        above, below = (half.items[0][0].factors for half in atom.arguments)
        end = index + 1
        if len(below) != 2 or factors[index].scripts or atom.arguments[0].items[0][0].negative:
            return None
    elif atom.kind == "DIFFERENTIAL":
        slash = next((i for i in range(index + 1, len(factors)) if factors[i].joint == "/"), len(factors))
        above, below, end = factors[index:slash], factors[slash : slash + 2], slash + 2
        if below and below[0].atom.kind == "OPEN":
            below, end = below[0].atom.items[0][0].factors, slash + 1
    else:
        return None
    if len(below) != 2 or not above[0].atom.kind == below[0].atom.kind == "DIFFERENTIAL":
        return None
    order = next((script for script in above[0].scripts if script.kind == "^"), None)
    return above[1:], below[1], order, end


def _closing_differential(factors: list[Factor], start: int) -> int | None:
    depth = 0
    for index in range(start, len(factors) - 1):
        depth += {"INTEGRAL": 1, "DIFFERENTIAL": -1}.get(factors[index].atom.kind, 0)
        if depth == 0:
            return index if factors[index + 1].atom.kind == "NAME" else None
    return None


def _whole_integrals(terms: list[Term]) -> Iterator[Term]:
    """The terms, with those between an integral sign and its differential put in one bracket."""
    index = 0
    while index < len(terms):
        term, index = terms[index], index + 1
        kinds = [factor.atom.kind for factor in term.factors]
        if kinds.count("INTEGRAL") == 1 and "DIFFERENTIAL" not in kinds:
            start = kinds.index("INTEGRAL") + 1
            for last in range(index, min(index + 200, len(terms))):
                closing = terms[last].factors
                end = next((i for i, f in enumerate(closing) if f.atom.kind == "DIFFERENTIAL"), None)
                if end:
                    inside = [Term(False, term.factors[start:]), *terms[index:last]]
                    inside.append(Term(terms[last].negative, closing[:end]))
                    integrand = Factor(bracketed(inside, closing[0].atom.at), [])
                    term = Term(term.negative, [*term.factors[:start], integrand, *closing[end:]])
                    index = last + 1
                    break
        yield term


def _end_of_body(factors: list[Factor], start: int, name: str) -> int:
    """A sum sign reaches to the end of its product, or to a further one that has no use for its index."""
    for index in range(start + 1, len(factors)):
        if factors[index].atom.kind in ("SUM", "PRODUCT") and factors[index - 1].atom.kind not in _OPERATORS:
            rebinds = any(re.match(rf"\s*{re.escape(name)}\s*=", s.text) for s in factors[index].scripts)
            if rebinds or not _mentions(factors[index:], name):
                return index
    return len(factors)


def _mentions(factors: list[Factor], name: str) -> bool:
    pending: list[Atom | Factor] = list(factors)
    while pending:
        item = pending.pop()
        if isinstance(item, Factor):
            if any(name in re.findall(r"[^\W\d_]", s.text) for s in item.scripts if s.kind == "_"):
                return True
            pending += [item.atom, *(script.atom for script in item.scripts if script.atom)]
        elif item.text == name:
            return True
        else:
            pending += [*item.arguments, *(f for terms in item.items for x in terms for f in x.factors)]
    return False
