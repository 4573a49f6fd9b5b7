"""A measure as the source of a standalone function."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

from symrel.algebra.numeric.graph import Graph, Term, in_order
from symrel.algebra.numeric.program import lower
from symrel.errors import ModelError, Unsupported
from symrel.files import write_whole
from symrel.measures.base import one_of
from symrel.measures.numbers.hazards import end_of_life
from symrel.model.node import Node
from symrel.model.requirements import Domain
from symrel.numerics.compile import measure_signature
from symrel.numerics.export.bodies import Bodies
from symrel.numerics.export.comment import comment, printable
from symrel.numerics.export.forms import Forms
from symrel.numerics.export.languages import LANGUAGES, Body, Language, Listing
from symrel.numerics.model_ranges import moving_ranges
from symrel.numerics.negative_hazards import NegativeHazards
from symrel.numerics.printer import Names
from symrel.numerics.routine import SMALL_MODEL, Signature, domain_bounds

_EARLIER = (1e-6, 0.25, 0.5, 0.75)
_ANY_TIMES = (1e-9, 1e-3, 1.0, 1e3, 1e9)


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
    return export_with_notes(system, measure, args, values, language, name, path, options)


def export_with_notes(
    system: Node,
    measure: str | Callable[..., Any],
    args: Iterable[sp.Symbol | str] | sp.Symbol | str | None,
    values: Mapping[Any, Any] | None,
    language: str | None,
    name: str | None,
    path: str | os.PathLike[str] | None,
    options: dict[str, Any],
    notes: Sequence[str] = (),
) -> str:
    """`notes` go into the comment, for what only the caller knows, such as the units of a file."""
    file = None if path is None else Path(path)
    chosen = _language(language, file)
    signature = measure_signature(system, measure, () if args is None else args, values, options)
    if args is None:
        used = in_order(signature.job.terms(Graph())[1])
        free = {term.data for term in used if term.op == "input"}.difference(signature.values)
        signature = replace(signature, args=tuple(sorted(free, key=lambda x: (x != "t", x))))
    if name is not None and Names(chosen.dialect.reserved).new(name) != name:
        raise ModelError(f'"{name}" cannot be the name of a function in {chosen.dialect.name}')
    if file and chosen.suffix == ".m" and Names(chosen.dialect.reserved).new(file.stem) != file.stem:
        raise ModelError(f'MATLAB calls a function by the name of its file, which "{file.stem}" cannot be')
    name = name or (file.stem if file else signature.job.name)
    try:
        source = _source(signature, chosen, name, notes)
    except Unsupported:
        source = _source(signature, chosen, name, notes, formula_alone=True)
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
    try:
        return _source(signature, LANGUAGES["python"], signature.job.name, to_read=True)
    except Unsupported as error:
        return f"# A function is built for each combination of counts: {printable(error.message)}\n"


def _source(
    signature: Signature,
    language: Language,
    name: str,
    notes: Sequence[str] = (),
    *,
    formula_alone: bool = False,
    to_read: bool = False,
) -> str:
    graph, dialect = Graph(repeated=True), language.dialect
    args = [graph.input(arg) for arg in signature.args]
    shape, terms = signature.job.terms(graph)
    given = sorted(signature.fixed(terms), key=lambda term: term.data)
    conditions = [x for value, domain in domain_bounds(signature, graph) for x in _conditions(value, domain)]
    conditions += _earlier_hazards(signature, graph)
    cautions = {
        graph.apply("lt", each.value, 0): printable(each.caution) for each in moving_ranges(signature)
    }
    forms = Forms(signature, args, [*terms, *conditions, *cautions])
    if graph.zero in forms.conditions and not to_read:
        raise Unsupported(
            "with a count or shape this large, exported code cannot keep 8 digits; use compile()"
        )
    conditions = [x for x in dict.fromkeys([*conditions, *forms.conditions]) if x is not graph.one]
    wanted = formula_alone or (forms.is_slow(terms) and not (to_read and signature.job.parts > SMALL_MODEL))
    formula = signature.formula_terms(graph) if wanted else None
    outputs = [*forms.of([] if formula and formula_alone else terms, formula), *conditions, *cautions]
    graph.labels.update({x: "answer" for x in outputs[: len(terms)] if x.args and x not in graph.labels})
    fixed = [x for x in in_order(outputs, forms.known) if x.op == "input" and x not in args]
    fixed.sort(key=lambda term: term.data)

    names = Names(dialect.reserved)
    name = names.new(name)
    identifiers = {term.data: names.new(re.sub(r"#\d+$", "", term.data)) for term in (*args, *fixed)}
    bodies = Bodies(dialect, names, opaque=to_read)
    program = lower(outputs, [*args, *fixed], forms.known)
    main = bodies.main(program, list(identifiers.values()), len(conditions) + len(cautions))
    constants = [
        (identifiers[x.data], language.constant.format(dialect.number(float(signature.values[x.data]))))
        for x in fixed
    ]
    keys = tuple(range(len(terms))) if shape.listed else shape.keys
    results, tests = main.results[: len(terms)], main.results[len(terms) :]
    folded = [f"{x.data} = {float(signature.values[x.data]):.15g}" for x in given if x not in fixed]
    notes = [*notes, *[f"These values are built in: {', '.join(folded)}."] * bool(folded)]
    listing = Listing(
        Body(name, main.args[: len(args)], [*constants, *main.assignments], results),
        bodies.integrands,
        comment(signature.job, identifiers, keys, [*notes, *bodies.notes, *forms.notes]),
        tests[: len(conditions)],
        list(zip(tests[len(conditions) :], cautions.values(), strict=True)),
        keys,
    )
    return language.write(listing)


def _earlier_hazards(signature: Signature, graph: Graph) -> Iterator[Term]:
    """That no hazard which the arguments could make negative is so, at a few times before the last."""
    for scan in NegativeHazards(signature).scans:
        end = end_of_life(scan.hazard, graph)
        lasts = [graph.of(time.value) for time in signature.job.times]
        times = [last * share for last in lasts for share in _EARLIER] or map(graph.of, _ANY_TIMES)
        for time in times:
            rate = graph.of(scan.hazard, {scan.age: time})
            # A NaN, as at a pole, shows nothing.
            negative = graph.apply("lt", rate, 0)
            yield graph.apply("eq", negative * graph.apply("lt", time, end) if end else negative, 0)


def _conditions(value: Term, domain: Domain) -> list[Term]:
    graph = value.graph
    found = [graph.apply("lt" if domain in (Domain.POSITIVE, Domain.POSITIVE_COUNT) else "le", 0, value)]
    if domain is Domain.PROBABILITY:
        found.append(graph.apply("le", value, 1))
    return [*found, graph.apply("eq", graph.apply("floor", value), value)] if domain.whole else found
