"""Patterns in a formula's tree: how far a sum sign reaches, and which factors make a derivative."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from symrel.formats.formula.grammar import Atom, Factor, Script, Term, bracketed

# The kinds of atom that act on what follows them.
PREFIXES = ("SUM", "PRODUCT", "INTEGRAL", "FUNCTION", "CALL", "DIFFERENTIAL")
_INDICES = ("i", "j", "k", "r")


def take_subscript(scripts: list[Script], after_any: bool = False) -> Script | None:
    """Remove and return a name's own subscript, which may follow a prime or a simple exponent.

    In p^n_1 it is n's, and not p's. In C^k_n it is C's, which `after_any` allows.
    """
    for position, script in enumerate(scripts):
        if script.kind == "_":
            return scripts.pop(position)
        simple = (
            script.atom
            and script.text == "^"
            and (after_any or script.atom.kind != "NAME" or script.atom.text in _INDICES)
        )
        if script.kind != "'" and not simple:
            return None
    return None


def lone_atom(bracket: Atom, *kinds: str) -> Atom | None:
    """The bracket's content, if that is one bare name or number, or one atom of the given kinds."""
    if len(bracket.items) != 1 or len(terms := bracket.items[0]) != 1 or terms[0].negative:
        return None
    first, *others = terms[0].factors
    wanted = first.atom.kind in (kinds or ("NAME", "NUMBER", "INFINITY"))
    return first.atom if wanted and not others and not first.scripts else None


def unbraced(factor: Factor) -> Factor | None:
    r"""The round bracket in R{\left(t\right)}, as SymPy prints it."""
    inner = lone_atom(factor.atom, "OPEN") if factor.atom.text == "{" and not factor.joint else None
    return replace(factor, atom=inner) if inner and inner.text == "(" else None


def derivative_at(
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


def closing_differential(factors: list[Factor], start: int) -> int | None:
    depth = 0
    for index in range(start, len(factors) - 1):
        depth += {"INTEGRAL": 1, "DIFFERENTIAL": -1}.get(factors[index].atom.kind, 0)
        if depth == 0:
            return index if factors[index + 1].atom.kind == "NAME" else None
    return None


def _with_differential_outside(term: Term) -> Term:
    """Word and MathType put one bracket around the integrand and its differential."""
    for index, (sign, bracket) in enumerate(pairwise(term.factors), 1):
        if sign.atom.kind == "INTEGRAL" and len(bracket.atom.items) == 1 and not bracket.scripts:
            *earlier, last = bracket.atom.items[0]
            if len(last.factors) > 2 and last.factors[-2].atom.kind == "DIFFERENTIAL":
                integrand = bracketed([*earlier, Term(last.negative, last.factors[:-2])], bracket.atom.at)
                factors = [Factor(integrand, []), *last.factors[-2:]]
                return Term(term.negative, [*term.factors[:index], *factors, *term.factors[index + 1 :]])
    return term


def whole_integrals(terms: list[Term]) -> Iterator[Term]:
    """The terms, with those between an integral sign and its differential put in one bracket."""
    index = 0
    while index < len(terms):
        term, index = _with_differential_outside(terms[index]), index + 1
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


def end_of_body(factors: list[Factor], start: int, name: str) -> int:
    """A sum sign reaches to the end of its product, or to a further one that has no use for its index."""
    for index in range(start + 1, len(factors)):
        if factors[index].atom.kind in ("SUM", "PRODUCT") and factors[index - 1].atom.kind not in PREFIXES:
            rebinds = any(re.match(rf"\s*{re.escape(name)}\s*=", s.text) for s in factors[index].scripts)
            if rebinds or name not in words_in(factors[index:], subscripts=True):
                return index
    return len(factors)


def words_in(factors: list[Factor], *, subscripts: bool = False) -> set[str]:
    """The names at any depth that have no subscript. With `subscripts`, also the others and their letters."""
    found: set[str] = set()
    pending = list(factors)
    while pending:
        factor = pending.pop()
        atom, lowered = factor.atom, [script.text for script in factor.scripts if script.kind == "_"]
        if atom.kind == "NAME" and (subscripts or not lowered):
            found.add(atom.text)
        found.update(re.findall(r"[^\W\d_]", " ".join(lowered * subscripts)))
        inner = [*atom.arguments, *(script.atom for script in factor.scripts if script.atom)]
        pending += [Factor(x, []) for x in inner] + [
            f for terms in atom.items for x in terms for f in x.factors
        ]
    return found
