"""The usual slips, each as the question that its maker really answered."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp
from sympy import Expr

from symrel.algebra.rational import tidy
from symrel.algebra.trees import written_size
from symrel.checking import variants
from symrel.checking.question import Question
from symrel.model.chain import MarkovChain
from symrel.model.dynamic import Dynamic, LoadSharing, PriorityAnd, Standby
from symrel.model.laws import Weibull
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.repair import without_repair
from symrel.model.structure import And, AtLeast, Copies, KOutOfN, Or, Parallel, Series, Threshold, Vote

HOURS_A_YEAR = 8760
_MOST_OF_A_KIND = 40
_MOST_CREWS = 3
_SERIES_WORK = 1_000

_COMPLEMENTS = {
    "reliability": "unreliability",
    "availability": "unavailability",
    "point_availability": "point_unavailability",
    "average_unavailability": "mean availability",
}
_COMPLEMENTS |= {b: a for a, b in _COMPLEMENTS.items()}
_LOOKALIKES = {
    "hazard": ("density",),
    "density": ("hazard",),
    "reliability": ("point_availability",),
    "unreliability": ("point_unavailability",),
    "point_availability": ("availability", "reliability"),
    "point_unavailability": ("unavailability", "unreliability"),
    "mttf": ("mean_up_time",),
    "mean_up_time": ("mttf",),
}
_IMPORTANCE_KINDS = ("birnbaum", "criticality", "fussell_vesely", "diagnostic", "raw", "rrw", "improvement")
_LINEAR = ("λt", "λ/μ", "λT/2")
_CUT_METHODS = {
    "rare_event": "the rare-event approximation, the sum over the minimal cut sets",
    "mcub": "the min-cut upper bound (MCUB), an approximation that takes the cut sets as independent",
}


@dataclass(frozen=True)
class Slip:
    """`what` completes the sentence "The claim is ...". `change` acts on the result of `question`."""

    name: str
    what: str
    question: Callable[[], Question]
    change: Callable[[Any], Any] | None = None
    is_approximation: bool = False
    # Whether `change` needs the formula, and cannot act on a number.
    on_formula: bool = False


def usual_slips(question: Question, claim: Expr | None = None) -> Iterator[Slip]:
    """The likeliest first. The shape of a `claim` that is a formula rules some out, and points to others."""
    unmentioned = set() if claim is None else set(question.symbols.values()) - claim.free_symbols
    kinds: list[Callable[[Question], Iterator[Slip]]] = [
        _other_quantities,
        partial(_cut_set_approximations, linear=False),
        _shared_parts,
        _repair,
        _thresholds,
        _equivalent_rates,
        partial(_leading_order, claim=claim),
        _path_set_bound,
        partial(_cut_set_approximations, linear=True),
        _series_for_parallel,
        _dependence,
        partial(_parts_left_out, unmentioned=unmentioned),
        _copies,
        _units,
    ]
    repairs = [part.repair for part in _parts(question) if part.repair is not None]
    if any(unmentioned & repair.free_symbols for repair in repairs):
        kinds.sort(key=lambda kind: kind is not _repair)
    for kind in kinds:
        yield from (slip for slip, _ in zip(kind(question), range(_MOST_OF_A_KIND), strict=False))


def _on(
    question: Question, model: Callable[..., Node], *arguments: Any, **options: Any
) -> Callable[[], Question]:
    return lambda: question.about(model(question.system, *arguments), **options)


def _with(question: Question, node: Node, new: Callable[[], Node]) -> Callable[[], Question]:
    return lambda: question.about(variants.replaced(question.system, node, new()))


def _complement(value: Any) -> Any:
    return 1 - value


def _odds(part: Component) -> Expr | None:
    return part.rate / part.repair if part.rate is not None and part.repair else None


def _parts(question: Question) -> list[Component]:
    return [part for part in question.facts.parts.values() if isinstance(part, Component)]


def _other_quantities(question: Question) -> Iterator[Slip]:
    name, words = question.measure.name, question.measure.name.replace("_", " ")
    if name in _COMPLEMENTS or question.is_structural:
        other = _COMPLEMENTS.get(name, "indicator of failure").replace("_", " ")
        what = f"the complement: the {other} instead of the {words}, as when R and Q are swapped"
        yield Slip("complement", what, lambda: question, _complement)
        if any(part.q is not None for part in _parts(question)):
            what = "the result with each part's probabilities of working and failing, p and q, swapped"
            yield Slip(
                "p_for_q",
                what,
                _on(question, variants.with_q, lambda part: None if part.q is None else 1 - part.q),
            )
    if name in ("mttf", "mean_up_time", "mean_down_time", "failure_frequency", "hazard"):
        what = "the reciprocal of the right result, as when a rate and a mean time are swapped"
        yield Slip("reciprocal", what, lambda: question, lambda value: 1 / value)
    for other in _LOOKALIKES.get(name, ()):
        if name in ("hazard", "density") or variants.has_repair(question.system):
            what = f"the {other.replace('_', ' ')}, and not the {words}"
            if other.endswith("reliability"):
                what += ", as if the system were never repaired"
            yield Slip("other_measure", what, partial(question.about, measure=other))
    if name == "importance":
        for kind in (kind for kind in _IMPORTANCE_KINDS if kind != question.options["kind"]):
            yield Slip(
                "other_measure", f'the importance of kind "{kind}"', partial(question.about, kind=kind)
            )
        per = "type" if question.options["per"] == "copy" else "copy"
        yield Slip("other_measure", f'the importance with per="{per}"', partial(question.about, per=per))


def _cut_set_approximations(question: Question, linear: bool) -> Iterator[Slip]:
    """With `linear`, those that also take each part's probability to first order."""
    name, options = question.measure.name, question.options
    change = _complement if name in ("reliability", "availability") else None
    models: dict[str, Callable[[Component], Expr | None]] = {}
    if name in ("reliability", "unreliability"):
        time = question.facts.time
        models[""] = lambda part: None
        if any(part.rate is not None for part in _parts(question)):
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
        asked = partial(_on, question, variants.with_q, chance, measure="unreliability")
        if q == "λT/2":
            what = "what comes of multiplying the parts' averages λT/2, whereas the product must be averaged"
            yield from (
                Slip("averages_multiplied", what, asked(method=x), None, False, True)
                for x in ("exact", "rare_event")
            )
            continue
        for method, what in _CUT_METHODS.items():
            if q or method != options.get("method"):
                what += f", with {q} for each part's probability" * linear
                yield Slip(method, what, asked(method=method), change, True, linear)
        if linear:
            what = f"the approximation that takes {q} for each part's probability of being failed"
            yield Slip("linear_probability", what, asked(method="exact"), change, True, True)
    if options.get("method", "exact") != "exact" and not linear:
        yield Slip(
            "other_measure",
            "the exact probability, and not the approximation",
            partial(question.about, method="exact"),
        )


def _path_set_bound(question: Question) -> Iterator[Slip]:
    static = not any(isinstance(node, Dynamic | MarkovChain) for node in question.facts.nodes)
    if question.measure.name in _COMPLEMENTS and static and not variants.has_repair(question.system):
        what = (
            "the path-set bound of Esary and Proschan, an approximation that takes the paths as independent"
        )
        yield Slip("path_bound", what, _on(question, variants.independent_paths), is_approximation=True)


def _shared_parts(question: Question) -> Iterator[Slip]:
    shared = variants.shared_parts(question.system)
    if not shared:
        return

    def what(names: list[str]) -> str:
        listed = ", ".join(f'"{name}"' for name in names[:8]) + ", ..." * (len(names) > 8)
        subject = f"part {listed} is" if len(names) == 1 else f"parts {listed} are"
        return f"what results when the shared {subject} counted as independent at each mention"

    for names in [shared, *([name] for name in shared[:8] if len(shared) > 1)]:
        yield Slip("shared_part", what(names), _on(question, variants.unshared, set(names)))
    if question.measure.name == "unreliability":
        asked = _on(question, variants.unshared, set(shared), method="rare_event")
        yield Slip("shared_part", f"{what(shared)}, and each OR gate is taken as a sum", asked)


def _repair(question: Question) -> Iterator[Slip]:
    system = question.system
    ignored = "the result with repair ignored"
    if isinstance(system, MarkovChain):
        if variants.repair_arrows(system):
            yield Slip("repair_ignored", ignored, _on(question, variants.with_crews, 0))
            for crews in (*range(1, _MOST_CREWS + 1), len(system.states)):
                what = (
                    _crews(crews) if crews <= _MOST_CREWS else "the result with a repair crew for each part"
                )
                yield Slip("crews", what, _on(question, variants.with_crews, crews))
    elif variants.has_repair(system):
        from symrel.markov.build import to_markov

        yield Slip("repair_ignored", ignored, _on(question, without_repair))
        for crews in range(1, min(variants.repairable_count(system), _MOST_CREWS + 1)):
            what = f"{_crews(crews)}, whereas the model has one for each part"
            yield Slip("crews", what, _on(question, to_markov, crews))


def _crews(count: int) -> str:
    return f"the result with {count} repair crew{'s' * (count > 1)}"


def _thresholds(question: Question) -> Iterator[Slip]:
    for node in reversed(question.facts.nodes):
        if isinstance(node, Threshold):
            k, n, label = node.k, node.total, variants.described(node)
            counted, other = (
                ("failures", "working inputs")
                if isinstance(node, AtLeast)
                else ("working inputs", "failures")
            )
            off = {x: f"the result with k off by one in {label}: {x} instead of {k}" for x in (k + 1, k - 1)}
            side = f"the result with k counted on the wrong side in {label}, as {other} instead of {counted}"
            for new in dict.fromkeys([n - k + 1, k + 1, k - 1, n - k]):
                if new != k and not new.is_nonpositive and not (new - n).is_positive:
                    what = off.get(new, f"{side}: {new} instead of {k}")
                    what += ", which is also k counted on the wrong side" * (new in off and new == n - k + 1)
                    name = "k_off_by_one" if new in off else "k_wrong_side"
                    yield Slip(name, what, _with(question, node, partial(variants.with_threshold, node, new)))
            if (
                question.measure.name in ("reliability", "availability")
                and node is question.system
                and k != n
            ):
                asked = partial(_with(question, node, partial(variants.with_threshold, node, k + 1)))
                if isinstance(node, KOutOfN):
                    yield Slip(
                        "exactly_k",
                        f"the probability that exactly {k} work, and not at least {k}",
                        lambda: question,
                        partial(_less, asked),
                        on_formula=True,
                    )


def _less(other: Callable[[], Question], formula: Expr) -> Expr:
    return formula - (other().formula or 0)


def _equivalent_rates(question: Question) -> Iterator[Slip]:
    if question.is_structural or any(part.q is not None for part in _parts(question)):
        return
    groups = [node for node in question.facts.nodes if variants.is_redundant(node)]
    inner = [node for node in groups if node is not question.system]
    ageing = [part for part in _parts(question) if part.law is not None]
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
                "equivalent_rates", what, _on(question, variants.as_rates, nodes), is_approximation=True
            )


def _leading_order(question: Question, claim: Expr | None) -> Iterator[Slip]:
    if question.is_structural:
        return
    for small in variants.small_symbols(question.system, question.option_symbols.values()):
        for terms in (1, 2, 3) if claim is None or may_be_series(claim, small) else ():
            yield Slip(
                "leading_order",
                leading_order_words(small, terms),
                lambda: question,
                partial(leading_terms, small, terms),
                True,
                True,
            )


def may_be_series(claim: Expr, small: list[sp.Symbol]) -> bool:
    """A series keeps no exponential of its small symbols."""
    return not any(power.has(*small) for power in claim.atoms(sp.exp))


def leading_order_words(small: list[sp.Symbol], terms: int) -> str:
    order = "the leading-order approximation" + f" with {terms} terms" * (terms > 1)
    return f"{order} for small {', '.join(x.name for x in small[:6])}" + ", ..." * (len(small) > 6)


def leading_terms(small: list[sp.Symbol], terms: int, formula: Expr) -> Expr:
    from symrel.algebra.series import approximate

    present = [x for x in small if x in formula.free_symbols]
    # Each further term multiplies out a higher power of all the rates.
    affordable = terms == 1 or written_size(formula) * terms <= _SERIES_WORK
    series = approximate(formula, present, terms) if present and affordable else sp.nan
    # That a probability is near 1 is no approximation to give credit for.
    return sp.nan if series.is_number else series


def _series_for_parallel(question: Question) -> Iterator[Slip]:
    nodes = [
        node
        for node in reversed(question.facts.nodes)
        if isinstance(node, Vote) and type(node) in variants.DUALS and node.total != 1
    ]
    for node in nodes:
        dual = variants.DUALS[type(node)]
        words = {Series: "in series", Parallel: "in parallel", Or: "an OR gate", And: "an AND gate"}
        what = f"the result with {variants.described(node)} taken as {words[dual]}"
        what += f" instead of {words[type(node)]}"
        what += ", which swaps series and parallel" * (dual in (Or, And))
        yield Slip("series_for_parallel", what, _with(question, node, partial(variants.swapped, node)))
        if len(nodes) > 1 and node is nodes[0]:
            what = "the result with series and parallel swapped throughout"
            yield Slip("series_for_parallel", what, _on(question, variants.all_swapped))


def _dependence(question: Question) -> Iterator[Slip]:
    for node in question.facts.nodes:
        build: dict[str, Callable[[], Node]] = {}
        if isinstance(node, Standby):
            standby = partial(Standby, *node.inputs, name=node.name)
            build["taken as active parallel, with all units running"] = partial(Parallel, *node.inputs)
            if node.switch != 1:
                build["given a perfect switch"] = partial(standby, dormant=node.dormant)
            if node.dormant != 0:
                build["taken as cold, with spares that cannot fail while they wait"] = partial(
                    standby, switch=node.switch
                )
        elif isinstance(node, LoadSharing):
            build["taken as independent, with no extra load on the survivors"] = partial(
                KOutOfN, node.k, *node.inputs
            )
        elif isinstance(node, Component) and isinstance(node.law, Weibull):
            build["taken as exponential, with its Weibull shape ignored"] = partial(
                Component, node.name, 1 / node.law.scale
            )
        elif isinstance(node, PriorityAnd):
            build["taken as a plain AND gate, with the order ignored"] = partial(And, *node.inputs)
        elif (
            isinstance(node, Parallel)
            and node.total.is_Integer
            and 1 < node.total <= 4
            and variants.of_rated_parts(node)
        ):
            build["taken as cold standby instead of active parallel"] = partial(Standby, *node.inputs)
        for what, new in build.items():
            yield Slip(
                "dependence", f"the result with {variants.described(node)} {what}", _with(question, node, new)
            )


def _units(question: Question) -> Iterator[Slip]:
    if question.is_structural:
        return
    mixed = f"as when hours and years are mixed up (a year is {HOURS_A_YEAR:,} h)"
    for factor, word in ((sp.Integer(HOURS_A_YEAR), "multiplied"), (sp.Rational(1, HOURS_A_YEAR), "divided")):
        if question.measure.time_power(question.system, **question.options) != 0:
            what = f"the right result {word} by {HOURS_A_YEAR:,}, {mixed}"
            yield Slip("hours_for_years", what, lambda: question, partial(_scaled, factor))
        for option in ("at", "interval"):
            if option in question.options and question.options[option] is not sp.oo:
                asked = partial(question.about, **{option: factor * question.options[option]})
                yield Slip(
                    "hours_for_years", f"the result with the time {word} by {HOURS_A_YEAR:,}, {mixed}", asked
                )
        for rate in variants.rate_symbols(question.system)[:8]:
            what = f"the result with {rate.name} {word} by {HOURS_A_YEAR:,}, {mixed}"
            yield Slip("hours_for_years", what, _on(question, Node.subs, {rate: factor * rate}))


def _scaled(factor: sp.Rational, value: Any) -> Any:
    return value * factor.p / factor.q


def _parts_left_out(question: Question, unmentioned: set[sp.Symbol]) -> Iterator[Slip]:
    def is_missed(node: Node) -> bool:
        return any(requirement.value.free_symbols & unmentioned for requirement in node.requirements())

    missed = [part for part in question.facts.parts.values() if is_missed(part)]
    inputs = {
        x: None for node in question.facts.nodes if isinstance(node, Vote | Dynamic) for x in node.inputs
    }
    blocks = [x for x in reversed(inputs) if not x.is_part and not isinstance(x, Copies)]
    choices = [missed] * (len(missed) > 1) + [
        [x] for x in dict.fromkeys([*missed, *question.facts.parts.values(), *blocks])
    ]
    for nodes in choices if inputs else []:
        listed = ", ".join(variants.described(x) for x in nodes[:6]) + ", ..." * (len(nodes) > 6)
        yield Slip(
            "part_left_out", f"the result with {listed} left out", _on(question, variants.without, nodes)
        )


def _copies(question: Question) -> Iterator[Slip]:
    for node in question.facts.nodes:
        if isinstance(node, Copies):
            for count in dict.fromkeys((node.n - 1, node.n + 1, sp.S.One)):
                if count != node.n and not count.is_nonpositive:
                    name = "part_left_out" if (node.n - count).is_positive else "copies"
                    what = f"the result with {count} instead of {node.n} copies of {node.block.label}"
                    what += ", as if one were left out" * (node.n - count == 1)
                    yield Slip(
                        name, what, _with(question, node, partial(Copies, node.block, count, node.shared))
                    )
