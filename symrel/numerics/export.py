"""A measure as the source of a standalone function."""

from __future__ import annotations

import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

from symrel.algebra.numeric.doubt import ROUNDING, doubts
from symrel.algebra.numeric.graph import Graph, Term, in_order
from symrel.algebra.numeric.kernel import MatrixExponential
from symrel.algebra.numeric.program import frontier, lower
from symrel.algebra.numeric.translate import input_name
from symrel.errors import ModelError, Unsupported
from symrel.files import write_whole
from symrel.measures.base import one_of
from symrel.model.node import Node
from symrel.model.requirements import Domain
from symrel.numerics.compile import measure_signature
from symrel.numerics.job import Shape
from symrel.numerics.languages import LANGUAGES, PYTHON, Language, Listing
from symrel.numerics.printer import Names, assignments
from symrel.numerics.routine import SMALL_MODEL, Signature, domain_bounds, kernels_of

# Exported code cannot raise its precision, so it gives NaN where fewer digits than these are sure.
_SURE_DIGITS = 8
_COMMENT_WIDTH = 100
_LONGEST_FORMULA = 3000
_PARTS_WITH_A_FORMULA = 100


def export(
    system: Node,
    measure: str | Callable[..., Any],
    args: Iterable[sp.Symbol | str] | sp.Symbol | str | None = None,
    values: Mapping[Any, Any] | None = None,
    language: str | None = None,
    *,
    name: str | None = None,
    path: str | os.PathLike[str] | None = None,
    **options: Any,
) -> str:
    """The source of a function of `args` in "python", "c", "octave" or "matlab", also written to `path`.

    Without `args`, it takes each parameter that `values` does not fix: time first, then by name. The language
    and the function's name follow `path` unless they are given.
    """
    file = None if path is None else Path(path)
    chosen = _language(language, file)
    signature = measure_signature(system, measure, () if args is None else args, values, options)
    if args is None:
        used = in_order(signature.job.terms(Graph())[1])
        free = {term.data for term in used if term.op == "input"}.difference(signature.values)
        signature = replace(signature, args=tuple(sorted(free, key=lambda x: (x != "t", x))))
    if name is not None and Names(chosen.dialect.reserved).new(name) != name:
        raise ModelError(f'"{name}" cannot be the name of a function in {chosen.dialect.name}')
    source = _source(signature, chosen, name or (file.stem if file else signature.job.name))
    if file is not None:
        write_whole(file, source)
    return source


def _language(language: str | None, file: Path | None) -> Language:
    if language is not None or file is None:
        spelt = str(language or "python").lower()
        return LANGUAGES[one_of("language", "c" if spelt == "c99" else spelt, tuple(LANGUAGES))]
    for candidate in LANGUAGES.values():
        if candidate.suffix == file.suffix.lower():
            return candidate
    raise ModelError(
        f'cannot tell the language of "{file.name}"; end it in .py, .c or .m, or name the language'
    )


def python_listing(signature: Signature) -> str:
    """Python for a compiled function. Numerical routines that have no source of their own appear as calls."""
    language = LANGUAGES["python"]
    try:
        return _source(
            signature, language, signature.job.name, from_formula=signature.job.parts <= SMALL_MODEL
        )
    except Unsupported as error:
        opaque = {"call": "routine_{number}({all})"}
        dialect = replace(PYTHON, templates={**PYTHON.templates, **opaque})
        try:
            return _source(
                signature, replace(language, dialect=dialect), signature.job.name, from_formula=False
            )
        except Unsupported:
            return f"# A function is built for each combination of counts: {_printable(error.message)}\n"


def _source(signature: Signature, language: Language, name: str, from_formula: bool = True) -> str:
    graph, job = Graph(repeated=True), signature.job
    args = [graph.input(arg) for arg in signature.args]
    shape, terms = job.terms(graph)
    signature.fixed(terms)
    terms, strict = _without_kernels(terms, graph.dependents(args)), job.as_written
    needed = [term.data for term in graph.dependents(args).intersection(in_order(terms)) if term.op == "call"]
    routines = sorted({kernel.label for kernel in needed if not isinstance(kernel, MatrixExponential)})
    if routines and "call" not in language.dialect.templates:
        formula = signature.formula_terms(graph) if from_formula else None
        if formula is None:
            raise Unsupported(
                f"{job.name} of this model needs a numerical routine ({', '.join(routines)}) and has "
                "no short closed formula, so it cannot stand alone; use compile(), or export another measure"
            )
        terms, strict, routines = signature.with_short_rule(graph, formula) or formula, True, []
    conditions = [x for value, domain in domain_bounds(signature, graph) for x in _conditions(value, domain)]
    solved = [term for term in frontier([*terms, *conditions], set(args)) if kernels_of([term])]
    known = dict(zip(solved, map(float, signature.values_of(solved)), strict=True))
    guards = _guards(terms, known, strict)
    conditions = [x for x in dict.fromkeys([*conditions, *guards]) if x is not graph.one]
    fixed = [x for x in in_order([*terms, *conditions], known) if x.op == "input" and x not in args]
    fixed.sort(key=lambda term: term.data)

    names = Names(language.dialect.reserved)
    function = names.new(name)
    identifiers = {term.data: names.new(re.sub(r"#\d+$", "", term.data)) for term in (*args, *fixed)}
    graph.labels.update({term: "value" for term in terms if term not in graph.labels})
    program = lower([*terms, *conditions], [*args, *fixed], known)
    lines, outputs = assignments(
        program, language.dialect, list(identifiers.values()), names, conditions=len(conditions)
    )
    constants = [
        (
            identifiers[x.data],
            language.constant.format(language.dialect.number(float(signature.values[x.data]))),
        )
        for x in fixed
    ]
    keys = tuple(range(len(terms))) if shape.listed else shape.keys
    comment = _comment(signature, identifiers, keys, bool(guards), routines)
    arguments = [identifiers[arg] for arg in signature.args]
    return language.write(
        Listing(
            function,
            comment,
            arguments,
            constants + lines,
            outputs[len(terms) :],
            outputs[: len(terms)],
            keys,
        )
    )


def _without_kernels(terms: list[Term], moving: set[Term]) -> list[Term]:
    """The terms with plain arithmetic in place of each moving kernel that has such a form."""
    written: dict[Term, Term] = {}
    for call in (term for term in in_order(terms) if term.op == "call" and term in moving):
        graph = call.graph
        plain = call.data.written_out(graph, graph.substitute_all(call.args, written))
        if plain is not None:
            written.update(zip(graph.call(call.data, call.args), plain, strict=True))
    return terms[0].graph.substitute_all(terms, written) if written else terms


def _conditions(value: Term, domain: Domain) -> list[Term]:
    graph = value.graph
    found = [graph.apply("lt" if domain in (Domain.POSITIVE, Domain.POSITIVE_COUNT) else "le", 0, value)]
    if domain is Domain.PROBABILITY:
        found.append(graph.apply("le", value, 1))
    return [*found, graph.apply("eq", graph.apply("floor", value), value)] if domain.whole else found


def _guards(terms: Sequence[Term], known: Mapping[Term, float], strict: bool) -> list[Term]:
    allowance = 10.0**-_SURE_DIGITS / ROUNDING
    return [
        term.graph.apply("le", bound, (term.graph.apply("abs", term) + sys.float_info.min) * allowance)
        for term, bound in zip(terms, doubts(terms, known, strict=strict), strict=True)
        if bound
    ]


def _comment(
    signature: Signature,
    identifiers: Mapping[str, str],
    keys: Sequence[Any] | None,
    guarded: bool,
    routines: Sequence[str],
) -> list[str]:
    paragraphs = [f"{signature.job.title}. Written by symrel.", "", *_formulas(signature, identifiers), ""]
    if keys is not None:
        paragraphs.append(f"The results are for: {', '.join(map(str, keys))}.")
    paragraphs += [
        f'{new} is the parameter "{old}".'
        for old, new in identifiers.items()
        if new != old and "#" not in old
    ]
    if signature.job.is_mean_over_interval:
        paragraphs.append(
            "Over short intervals the formula cancels, and Gauss's rule is used where it can be."
        )
    lost = f", or where rounding leaves fewer than {_SURE_DIGITS} sure digits" * guarded
    paragraphs.append(f"The result is NaN where an argument is outside its domain{lost}.")
    if routines:
        paragraphs.append(
            f"Each routine_N is part of symrel ({', '.join(routines)}), so this is only to be read."
        )
    wrap = textwrap.TextWrapper(_COMMENT_WIDTH, subsequent_indent="    ", break_on_hyphens=False).wrap
    return [line for paragraph in paragraphs for line in wrap(_printable(paragraph)) or [""]]


def _formulas(signature: Signature, identifiers: Mapping[str, str]) -> list[str]:
    job = signature.job
    formula = job.formula() if job.parts <= _PARTS_WITH_A_FORMULA else None
    if formula is not None:
        shape, expressions = Shape.of(formula)
        lefts = (
            [job.name]
            if shape == Shape()
            else [f"{job.name}[{key}]" for key in shape.keys or range(len(expressions))]
        )
        printer = _RenamingPrinter(identifiers)
        lines = [f"{left} = {printer.doprint(each)}" for left, each in zip(lefts, expressions, strict=True)]
        if sum(map(len, lines)) <= _LONGEST_FORMULA:
            return lines
    return ["The formula is too long for one expression. The steps below are its parts."]


class _RenamingPrinter(sp.StrPrinter):
    def __init__(self, identifiers: Mapping[str, str]) -> None:
        super().__init__()
        self.identifiers = identifiers

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.identifiers.get(input_name(symbol), symbol.name)

    _print_Dummy = _print_Symbol


def _printable(text: str) -> str:
    """Text that stays inside a one-line comment. In C, a backslash or ??/ would join two lines."""
    escaped = "".join(c if " " <= c <= "~" else f"<U+{ord(c):04X}>" for c in text)
    return escaped.replace("\\", "<U+005C>").replace("??", "? ?")
