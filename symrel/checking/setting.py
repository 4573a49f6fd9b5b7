"""What stands beside a claim: values, the time that is meant, and names for the results of parts."""

import re
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact, t
from symrel.checking.diagnosis.variants import rate_symbols
from symrel.checking.question import Question
from symrel.checking.reading import as_printed
from symrel.errors import ParseError, SymrelError
from symrel.formats.formula.layout import Span
from symrel.formats.formula.names import canonical_name
from symrel.formats.formula.vocabulary import Vocabulary, pointed, whole_text
from symrel.model.node import Node

_PART_RESULT = re.compile(r"([RpQqFAU])(?:[_\d].*)?")
_LIFETIME_MEASURES = ("reliability", "unreliability", "density", "hazard", "mttf", "moment")
# With more nodes than this, only those that the claim names get their results worked out.
_FEW_NODES = 30


def given_value(definition: Span, question: Question, vocabulary: Vocabulary) -> dict[sp.Symbol, Expr]:
    """The parameter and its value in "λ = 1e-3 /h". Nothing for any other definition."""
    left, *sides = definition.sides()
    name = left.as_name()
    matches = vocabulary.names.resembling(name[0]) if name and sides else []
    known = [question.symbols[x] for x in matches if x in question.symbols]
    if not known:
        return {}
    readings = as_printed(sides[-1], vocabulary)
    value = readings[0].value if len(readings) == 1 else vocabulary.read(sides[-1])
    return {} if value.free_symbols else {known[0]: value}


def stated_time(statement: Span, question: Question, vocabulary: Vocabulary) -> Expr | None:
    """The time in R(1000) = ..., R(1/λ) = ... or A(∞) = ... . In R(T) = ..., a new T is made a name of t."""
    left, *sides = statement.sides()
    argument = (left.as_name() or ("", None))[1] if sides and "at" in question.options else None
    if not argument or argument.strip() == "t":
        return None
    text = whole_text(argument).sides()[-1]
    if readings := as_printed(text, vocabulary):
        time = readings[0].value
    elif text.as_name() and text.text.strip("\\") != "infty" and _is_label(text, question, vocabulary):
        return None
    else:
        try:
            time = vocabulary.read(text)
        except ParseError:
            return None  # A label such as R(2oo3) or R(k, n).
    with suppress(ParseError):
        # In R(3) = 1 - (1 - exp(-λt))³, the 3 is no time.
        if question.facts.time in vocabulary.read(sides[-1]).free_symbols - time.free_symbols:
            return None
    asked = exact(question.options["at"], "at")
    if asked not in (question.facts.time, t, time) and asked.is_number and time.is_number:
        raise pointed(ParseError(f"the claim is for another time than at={asked}"), left)
    return time if asked in (question.facts.time, t) else None


def _is_label(argument: Span, question: Question, vocabulary: Vocabulary) -> bool:
    """Whether a lone name says what the result depends on, as in R(p) and R(n), and not when."""
    matches = vocabulary.names.resembling(argument.text)
    if not matches:
        if canonical_name(argument.text).split("_")[0] in ("T", "tau", "x", "u"):
            vocabulary.add({canonical_name(argument.text): question.facts.time})
        return canonical_name(argument.text) not in ("oo", "inf")
    symbol = question.symbols.get(matches[0])
    return symbol is None or symbol in {*question.facts.counts, *rate_symbols(question.system)}


def part_results(unknown: str, text: str, question: Question) -> tuple[dict[str, Expr], str]:
    """For an unknown name such as R_v or q_K2: what each name with that letter means, and a note on it."""
    match = _PART_RESULT.fullmatch(unknown)
    measure = _part_measure(match[1], question) if match and not question.is_structural else None
    if match is None or measure is None:
        return {}, ""
    options = {"at": question.options["at"]} if "at" in question.options else {}
    found = {}
    for name, node in _named_nodes(match[1], text, question):
        with suppress(SymrelError):
            if (formula := Question.of(node, measure, **options).formula) is not None:
                found[name] = formula.xreplace({t: question.facts.time})
    subject = "the part" if unknown == match[1] else "the part or block that it names"
    return found, f"{unknown} was read as the {measure.replace('_', ' ')} of {subject}."


def _part_measure(letter: str, question: Question) -> str | None:
    working = letter in "RpA"
    if letter in "RF" or (letter in "pQq" and question.measure.name in _LIFETIME_MEASURES):
        return "reliability" if working else "unreliability"
    if question.measure.name == "average_unavailability":
        return None  # It could be a mean or a value at a time.
    return "point_" * ("at" in question.options) + ("availability" if working else "unavailability")


def _named_nodes(letter: str, text: str, question: Question) -> Iterator[tuple[str, Node]]:
    nodes = [x for x in question.facts.nodes if x.name and (x is not question.system or x.is_part)]
    plain = re.sub(r"[\W_]", "", canonical_name(text))
    for node in nodes:
        if len(nodes) <= _FEW_NODES or re.sub(r"[\W_]", "", str(node.name)) in plain:
            yield f"{letter}_{node.name}", node
    if len(question.facts.parts) == 1 and letter in "pq":
        yield letter, next(iter(question.facts.parts.values()))
