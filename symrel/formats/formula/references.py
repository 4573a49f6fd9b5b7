"""What a name in a formula refers to: a symbol, a definition, an unknown function or a constant."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import sympy as sp

from symrel.algebra.exact import t, time_symbols
from symrel.errors import ParseError, suggestion
from symrel.formats.formula import guards
from symrel.formats.formula.functions import FUNCTIONS, call, substituted
from symrel.formats.formula.grammar import Atom, Factor, Script
from symrel.formats.formula.guards import Refused
from symrel.formats.formula.names import GREEK, UnknownName, canonical_name
from symrel.formats.formula.operators import NeedsWritingOut
from symrel.formats.formula.shapes import lone_atom, take_subscript, unbraced
from symrel.formats.formula.words import ACRONYMS

if TYPE_CHECKING:
    from symrel.formats.formula.reader import Reader


class References:
    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.names = reader.names

    def named(self, factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        """The value that starts with the name at `index`, and the index of the next factor."""
        factor = factors[index]
        atom, scripts, index = factor.atom, list(factor.scripts), index + 1
        subscript = take_subscript(scripts, after_any=atom.text == "C")
        if atom.kind == "EULER" or (atom.text == "e" and not subscript and self._is_euler(scripts, atom.at)):
            return self._exponential(scripts, factors, index)
        if subscript and (special := self._special(atom, subscript, scripts)) is not None:
            return self.reader.scripted(self.reader.defined(special), scripts), index
        name = f"{atom.text}_{self._subscript(atom, subscript)}" if subscript else atom.text
        self.reader.at = atom.at
        value = self._known(name, atom.at)
        bracket = factors[index] if index < len(factors) and not factors[index].joint else None
        if bracket and bracket.atom.kind == "OPEN":
            bracket = unbraced(bracket) or bracket
            if value is None and bracket.atom.text in ("(", "["):
                self._require_no_function(name, atom, bracket.atom)
            applied = self._applied(name, value, bracket.atom, scripts) if bracket.atom.text == "(" else None
            if applied is not None:
                return self.reader.scripted(applied, bracket.scripts), index + 1
        if value is None:
            value = self._new_symbol(name, atom.at)
            if any(script.kind == "'" for script in scripts):
                value = sp.Function(value.name)(t)
        value = value.expr if isinstance(value, sp.Lambda) else value
        return self.reader.scripted(self._with_indices(value), scripts), index

    def _with_indices(self, meaning: sp.Expr) -> sp.Expr:
        """In a sum over i, the i of "where p = a^i" is the index, unless it has a meaning of its own."""
        bound, indices = self.reader.bound, {}
        for x in meaning.free_symbols if bound else ():
            index = bound.get(x.name, x)
            # An integral binds a known name too, and over negative values it needs another symbol for it.
            if index != x and (x.name not in self.names.values or not (index.is_integer or index.is_Dummy)):
                indices[x] = index
        return substituted(meaning, indices) if indices else meaning

    def _is_euler(self, scripts: list[Script], at: int) -> bool:
        if "e" not in self.names.values and "e" not in self.reader.bound:
            return True
        if scripts and scripts[0].kind == "^" and time_symbols(self.reader.exponent(scripts[0])):
            message = '"e" is ambiguous, since a parameter has that name; write exp(...) for the function'
            raise ParseError(message, position=at, element="e")
        return False

    def _exponential(self, scripts: list[Script], factors: list[Factor], index: int) -> tuple[sp.Expr, int]:
        """A power of e. In e^-2λt the exponent goes on for as long as nothing parts its factors."""
        raised = scripts[0].atom if scripts else None
        bare = (
            raised and not self.reader.latex and raised.kind in ("NAME", "NUMBER") and scripts[0].text == "^"
        )
        if raised is None or not (bare or scripts[0].negative):
            return self.reader.scripted(sp.E, scripts), index
        exponent = [Factor(raised, scripts[1:])]
        while index < len(factors) and not factors[index].joint and factors[index].atom.kind == "NAME":
            following = factors[index].atom
            if following.text == "e" or not (self.reader.touches(following) or following.text == "t"):
                break
            exponent.append(factors[index])
            index += 1
        if index < len(factors) and factors[index].joint and factors[index].atom.kind == "NAME":
            self.reader.notes.append("An exponent without brackets ends at * or /, as in e^-a/b = exp(-a)/b.")
        if len(exponent) > 1:
            self.reader.notes.append("An exponent without brackets was read as in e^-ab = exp(-ab).")
        return guards.power(sp.E, self.reader.product(exponent, scripts[0].negative)), index

    def _special(self, atom: Atom, subscript: Script, scripts: list[Script]) -> sp.Expr | None:
        """A binomial coefficient C_n^k or a harmonic number H_n. Its exponent is taken out of `scripts`."""
        if atom.text not in ("C", "H") or self.reader.whole_words:
            return None
        if self.names.resembling(f"{atom.text}_{subscript.text}") or "\\mathrm" in subscript.text:
            return None
        raised = scripts[0].atom if scripts and scripts[0].kind == "^" else None
        if atom.text == "C" and raised:
            total, chosen = (
                self.reader.part(subscript.text, subscript.at),
                self.reader.exponent(scripts.pop(0)),
            )
            numbers = total.is_Integer and chosen.is_Integer
            # Some write the larger number below, and some above.
            if chosen > total if numbers else _is_total(chosen) and not _is_total(total):
                total, chosen = chosen, total
            if numbers and self.names.open_ended:
                self.reader.notes.append("C with two numbers was read as a binomial coefficient.")
            return call("binomial", [total, chosen])
        if atom.text == "C" or (self.names.open_ended and not re.search(r"^\d+$|\b[kmnN]\b", subscript.text)):
            return None
        ordered = raised and raised.items and raised.items[0][0].factors[0].atom.text == "("
        order = [self.reader.exponent(scripts.pop(0))] if ordered else []
        return call("harmonic", [self.reader.part(subscript.text, subscript.at), *order])

    def _subscript(self, atom: Atom, subscript: Script) -> str:
        """The subscript's text, with the present value of each index in it."""
        words = re.findall(r"[^\W\d_]+", subscript.text)
        indices = [w for w in words if self.reader.bound.get(w, t).is_integer]
        letters = len(words) == 1 and all(self.reader.bound.get(c, t).is_integer for c in words[0])
        if not (indices or letters) or "\\" in subscript.text:
            return subscript.text
        if self.names.spelled(f"{atom.text}_{subscript.text}") and not self.names.open_ended:
            first = re.sub(r"[^\W\d_]+", "1", subscript.text)
            if not self.names.resembling(f"{atom.text}_{first}"):
                return subscript.text
        items = subscript.text.split(",") if indices else list(subscript.text)
        values = [
            self.reader.part(x, subscript.at) if set(re.findall(r"\w+", x)) & set(self.reader.bound) else x
            for x in items
        ]
        if any(isinstance(value, sp.Expr) and not value.is_Integer for value in values):
            raise NeedsWritingOut
        return ("," if indices else "").join(map(str, values))

    def _known(self, name: str, at: int) -> sp.Expr | None:
        if name in self.reader.bound:
            return self.reader.bound[name]
        matches = self.names.spelled(name) if self.reader.whole_words else self.names.resembling(name)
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
            raise UnknownName(f'unknown name "{name}"{advice}', position=at, element=name)
        return t if name == "t" else sp.Symbol(name, positive=True)

    def _require_no_function(self, name: str, atom: Atom, bracket: Atom) -> None:
        """An unknown word with a bracket right after it is more likely a function than a factor."""
        is_word = len(name) > 2 and name.isalnum() and name not in GREEK.values()
        is_quantity = re.fullmatch(ACRONYMS, name) or (bracket.text == "(" and lone_atom(bracket))
        if is_word and self.reader.touches(bracket) and (name.islower() or not is_quantity):
            advice = suggestion(name, FUNCTIONS) or "; for a product, write *"
            raise ParseError(f'unknown function "{name}"{advice}', position=atom.at, element=name)

    def _applied(
        self, name: str, value: sp.Expr | None, bracket: Atom, scripts: list[Script]
    ) -> sp.Expr | None:
        """The value of `name(...)` where that is a function's value, and None where it is a product."""
        lone = lone_atom(bracket)
        if isinstance(value, sp.Lambda):
            function = value
        elif value is not None:
            if lone and lone.text == "t" and not value.is_Symbol and time_symbols(value):
                return self.reader.scripted(value, scripts)
            if lone and lone.kind == "NAME" and self.reader.touches(bracket):
                self.reader.notes.append(f"{name}({lone.text}) was read as a product.")
            return None
        else:
            touching = self.reader.latex or self.reader.touches(bracket)
            if not (lone and touching and self.names.open_ended) or self.reader.whole_words:
                return None
            variable = sp.Dummy("x")
            function = sp.Lambda(variable, sp.Function(canonical_name(name))(variable))
        if len(bracket.items) != len(function.variables):
            raise Refused(f"{name} takes {len(function.variables)} argument(s), not {len(bracket.items)}")
        arguments = dict(zip(function.variables, map(self.reader.sum, bracket.items), strict=True))
        body = function.expr
        for _ in range(sum(script.kind == "'" for script in scripts)):
            body = sp.Derivative(body, function.variables[0])
        result = self.reader.defined(substituted(body, arguments))
        return self.reader.scripted(result, [script for script in scripts if script.kind != "'"])


def _is_total(count: sp.Expr) -> bool:
    return any(symbol.name in ("n", "N") for symbol in count.free_symbols)
