"""Checking a list of minimal cut sets or path sets."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symrel.algebra.trees import subexpressions
from symrel.checking.question import Question
from symrel.checking.reading import members
from symrel.checking.verdict import Verdict
from symrel.errors import ModelError, TooLarge, suggestion
from symrel.formats.formula.layout import Span
from symrel.formats.formula.vocabulary import Vocabulary, whole_text
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.model.unroll import unroll

Sets = list[frozenset[str]]

_MOST_SETS = 200_000
_MOST_PRODUCTS = 5_000
_SHOWN = 4
_OR = re.compile(r"[∨∪|]|\\(?:lor|vee|cup)(?![A-Za-z])|\b(?:or|OR)\b")
_AND = re.compile(r"[∧∩]|\\(?:land|wedge|cap)(?![A-Za-z])|\b(?:and|AND)\b")
_LISTED = re.compile(r"\\?\{([^{}]*?)\\?\}")


def check_sets(question: Question, claim: Any, values: Mapping[Any, Any] | None) -> Verdict:
    facts = question.facts
    counts = {x: value for x, value in facts.bind(values).items() if x in facts.counts}
    question = question.fixing(counts)
    true = question.result()
    if isinstance(claim, int) or (
        isinstance(claim, str) and re.fullmatch(r"\d{1,99}", claim) and claim not in facts.parts
    ):
        hint = "" if int(claim) == true.count() else f"There are {true.count():,} such sets."
        return Verdict("different" if hint else "equal", "proof", sp.Integer(int(claim)), hint=hint)
    system = question.system.subs(counts)
    names = list(inventory(unroll(system)).parts)
    claimed = sorted(set(_sets(claim, names)), key=lambda each: (len(each), sorted(each)))
    listed = list(itertools.islice(true, _MOST_SETS + len(claimed)))
    kind = question.measure.name.removesuffix("_sets")
    known, wanted = set(listed), set(claimed)
    missing = [each for each in listed if each not in wanted]
    complete = len(listed) < _MOST_SETS + len(claimed)
    extra = [each for each in claimed if each not in known and (complete or len(each) < len(listed[-1]))]
    if not missing and not extra:
        return Verdict("equal", "proof", claimed)
    padded = [each for each in extra if any(smaller < each for smaller in listed)]
    false = [each for each in extra if each not in padded]
    faults = [
        *[f"Missing: {_shown(missing, true.count() - len(claimed) + len(extra))}."] * bool(missing),
        *[f"Not minimal: {_shown(padded, len(padded))}."] * bool(padded),
        *[f"Not {kind} sets: {_shown(false, len(false))}."] * bool(false),
    ]
    limit = question.options.get("max_order")
    if limit is not None and any(len(each) > limit for each in false):
        faults.append(f"Only sets up to order {limit} were asked for.")
    uncovered = [each for each in missing[:1000] if not any(other <= each for other in claimed)]
    witness = next(iter(false or uncovered), None)
    state = None if witness is None else {x: sp.Integer((x in witness) == (kind == "path")) for x in names}
    notes = ("In the counterexample, 1 is a part that works and 0 is one that has failed.",) * bool(state)
    return Verdict("different", "proof", claimed, state, " ".join(faults), notes=notes)


def _shown(sets: Sets, count: int) -> str:
    first = ", ".join("{" + ", ".join(sorted(each)) + "}" for each in sets[:_SHOWN])
    return first + f" and {count - _SHOWN:,} more" * (count > _SHOWN)


def _part(item: Any, vocabulary: Vocabulary) -> str:
    name = str(item.name if isinstance(item, Node | sp.Symbol) else item).strip()
    matches = vocabulary.names.resembling(name)
    if len(matches) != 1:
        copied = f"{name}[1]" in vocabulary.values
        advice = f'; name one copy, such as "{name}[1]"' if copied else suggestion(name, vocabulary.values)
        raise ModelError(f'the model has no part "{name}"{advice}')
    return str(vocabulary.values[matches[0]].name)


def _sets(claim: Any, names: list[str]) -> Sets:
    symbols = {name: sp.Symbol(name) for name in names}
    aliases = {f"x_{name}": symbol for name, symbol in symbols.items()}
    vocabulary = Vocabulary(aliases | symbols, open_ended=False)
    if isinstance(claim, str):
        return _sets_in_text(whole_text(claim).source, vocabulary)
    if isinstance(claim, sp.Basic) and not isinstance(claim, sp.FiniteSet):
        return _multiplied_out(claim, vocabulary)
    if not isinstance(claim, Iterable):
        raise ModelError("the claim must be sets of names, or a Boolean sum of products")
    groups = (
        [each] if isinstance(each, str | Node) or not isinstance(each, Iterable) else each for each in claim
    )
    return [frozenset(_part(item, vocabulary) for item in each) for each in groups]


def _sets_in_text(text: str, vocabulary: Vocabulary) -> Sets:
    signed = _AND.sub(lambda x: "*".ljust(len(x[0])), _OR.sub(lambda x: "+".ljust(len(x[0])), text))
    if "\\" not in signed and not any("&" in name for name in vocabulary.values):
        signed = signed.replace("&", "*")
    span, *others = members(Span(signed, 0, len(signed)), vocabulary)
    if others:
        raise ModelError("the claim must be one list of sets or one formula, and no chain of equalities")
    body = text[span.start : span.end]
    if not re.match(r"[\s\[]*\\?\{", body) or ("+" in span.text and "," not in body):
        return _multiplied_out(vocabulary.read(span), vocabulary)
    if stray := re.search(r"(?<![\\\w])(?!and\b)\w+", _LISTED.sub(" ", body)):
        raise ModelError(f'"{stray[0]}" stands outside the braces of any set')
    listed = (re.split(r"[,;]", each) for each in _LISTED.findall(body))
    return [frozenset(_part(name, vocabulary) for name in names if name.strip()) for names in listed]


def _multiplied_out(expression: sp.Basic, vocabulary: Vocabulary) -> Sets:
    """A flat sum of products lists its sets as they are. One with brackets is reduced by absorption."""
    sets: dict[sp.Basic, Sets] = {}
    nested = False
    for node in subexpressions([expression]):
        inputs = [sets[argument] for argument in node.args]
        if node.is_Symbol:
            sets[node] = [frozenset([_part(node, vocabulary)])]
        elif node.is_Integer and node >= 0 or node in (sp.true, sp.false):
            sets[node] = [frozenset()] * bool(node)
        elif isinstance(node, sp.Add | sp.Or):
            sets[node] = [each for group in inputs for each in group]
        elif isinstance(node, sp.Mul | sp.And) or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
            product: Sets = [frozenset()]
            for group in inputs:
                nested |= len(group) > 1
                if len(product) * len(group) > _MOST_PRODUCTS * 10:
                    raise TooLarge(
                        f"multiplied out, this claim has more than {_MOST_PRODUCTS * 10:,} products"
                    )
                product = list(dict.fromkeys(a | b for a in product for b in group))
            sets[node] = product
        else:
            raise ModelError("a sum of products has only names, + for or, and products for and")
    return _minimal(sets[expression]) if nested else sets[expression]


def _minimal(sets: Sets) -> Sets:
    kept: Sets = []
    for _, group in itertools.groupby(sorted(set(sets), key=len), key=len):
        candidates = list(group)
        if len(kept) * len(candidates) > _MOST_PRODUCTS**2:
            raise TooLarge("this claim has too many products to reduce")
        kept += [each for each in candidates if not any(smaller <= each for smaller in kept)]
    return kept
