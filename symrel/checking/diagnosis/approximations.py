"""The usual approximations."""

from collections.abc import Callable, Iterator
from functools import partial

import sympy as sp
from sympy import Expr

from symrel.algebra.rational import tidy
from symrel.algebra.trees import written_size
from symrel.checking.diagnosis import variants
from symrel.checking.diagnosis.slip import COMPLEMENTS, Slip, complement, on_model
from symrel.checking.question import Question
from symrel.checking.wording import listed
from symrel.model.chain import MarkovChain
from symrel.model.dynamic import Dynamic
from symrel.model.node import Node
from symrel.model.parts import Component

_SERIES_WORK = 1_000
_LINEAR = ("λt", "λ/μ", "λT/2")
_CUT_METHODS = {
    "rare_event": "the rare-event approximation, the sum over the minimal cut sets",
    "mcub": "the min-cut upper bound (MCUB), an approximation that takes the cut sets as independent",
}


def _odds(part: Component) -> Expr | None:
    return part.rate / part.repair if part.rate is not None and part.repair else None


def cut_set_approximations(question: Question, linear: bool) -> Iterator[Slip]:
    """With `linear`, those that also take each part's probability to first order."""
    name, options = question.measure.name, question.options
    change = complement if name in ("reliability", "availability") else None
    models: dict[str, Callable[[Component], Expr | None]] = {}
    if name in ("reliability", "unreliability"):
        time = question.facts.time
        models[""] = lambda part: None
        if any(part.rate is not None for part in variants.components(question.system)):
            models["λt"] = lambda part: None if part.rate is None else part.rate * time
    elif name in ("availability", "unavailability") and variants.has_repair(question.system):
        models["λ/(λ + μ)"] = lambda part: None if (odds := _odds(part)) is None else tidy(odds / (1 + odds))
        models["λ/μ"] = _odds
    elif name == "average_unavailability":
        half = sp.S.Half * options["interval"]
        models["λT/2"] = lambda part: None if part.rate is None else part.rate * half
    for q, chance in models.items():
        if linear != (q in _LINEAR):
            continue
        asked = partial(on_model, question, variants.with_q, chance, measure="unreliability")
        if q == "λT/2":
            what = "what comes of multiplying the parts' averages λT/2, whereas the product must be averaged"
            yield from (
                Slip("averages_multiplied", what, asked(method=x), on_formula=True)
                for x in ("exact", "rare_event")
            )
            continue
        for method, what in _CUT_METHODS.items():
            if q or method != options.get("method"):
                what += f", with {q} for each part's probability" * linear
                yield Slip(
                    method, what, asked(method=method), change, is_approximation=True, on_formula=linear
                )
        if linear:
            what = f"the approximation that takes {q} for each part's probability of being failed"
            yield Slip(
                "linear_probability",
                what,
                asked(method="exact"),
                change,
                is_approximation=True,
                on_formula=True,
            )
    if options.get("method", "exact") != "exact" and not linear:
        yield Slip(
            "other_measure",
            "the exact probability, and not the approximation",
            partial(question.about, method="exact"),
        )


def path_set_bound(question: Question) -> Iterator[Slip]:
    static = not any(isinstance(node, Dynamic | MarkovChain) for node in question.facts.nodes)
    if question.measure.name in COMPLEMENTS and static and not variants.has_repair(question.system):
        what = (
            "the path-set bound of Esary and Proschan, an approximation that takes the paths as independent"
        )
        yield Slip("path_bound", what, on_model(question, variants.independent_paths), is_approximation=True)


def equivalent_rates(question: Question) -> Iterator[Slip]:
    if question.is_structural or any(part.q is not None for part in variants.components(question.system)):
        return
    groups = [node for node in question.facts.nodes if variants.is_redundant(node)]
    inner = [node for node in groups if node is not question.system]
    ageing = [part for part in variants.components(question.system) if part.law is not None]
    choices: dict[str, list[Node]] = {"each redundant group": inner}
    if question.measure.name != "mttf":
        choices["each redundant group, and the whole system,"] = [*groups, question.system]
        choices["the whole system"] = [question.system]
    choices["each part that ages"] = [*ageing]
    choices["each part that ages and each redundant group"] = [*ageing, *inner]
    choices |= {node.label: [node] for node in reversed(inner[-6:])}
    seen: set[frozenset[Node]] = {frozenset()}
    for subject, nodes in choices.items():
        if frozenset(nodes) not in seen:
            seen.add(frozenset(nodes))
            subject = nodes[0].label if len(nodes) == 1 and nodes[0].name else subject
            what = f"the equivalent-rate approximation, in which {subject} is given the constant rate 1/MTTF"
            yield Slip(
                "equivalent_rates", what, on_model(question, variants.as_rates, nodes), is_approximation=True
            )


def leading_order(question: Question, claim: Expr | None) -> Iterator[Slip]:
    if question.is_structural:
        return
    for small in variants.small_symbols(question.system, question.option_symbols.values()):
        for terms in (1, 2, 3) if claim is None or may_be_series(claim, small) else ():
            what, change = leading_order_words(small, terms), partial(leading_terms, small, terms)
            yield Slip(
                "leading_order", what, lambda: question, change, is_approximation=True, on_formula=True
            )


def may_be_series(claim: Expr, small: list[sp.Symbol]) -> bool:
    """A series keeps no exponential of its small symbols."""
    return not any(power.has(*small) for power in claim.atoms(sp.exp))


def leading_order_words(small: list[sp.Symbol], terms: int) -> str:
    order = "the leading-order approximation" + f" with {terms} terms" * (terms > 1)
    return f"{order} for small {listed([x.name for x in small])}"


def leading_terms(small: list[sp.Symbol], terms: int, formula: Expr) -> Expr:
    from symrel.algebra.series import approximate

    present = [x for x in small if x in formula.free_symbols]
    # Each further term multiplies out a higher power of all the rates.
    affordable = terms == 1 or written_size(formula) * terms <= _SERIES_WORK
    series = approximate(formula, present, terms) if present and affordable else sp.nan
    # That a probability is near 1 is no approximation to give credit for.
    return sp.nan if series.is_number else series
