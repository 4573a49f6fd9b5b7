"""Slips that give the right quantity of another model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Expr

from symrel.checking.diagnosis import variants
from symrel.checking.diagnosis.approximations import leading_order_words, leading_terms, may_be_series
from symrel.checking.diagnosis.slip import Slip, on_model, with_node
from symrel.checking.question import Question
from symrel.checking.wording import listed
from symrel.model.chain import MarkovChain
from symrel.model.dynamic import Dynamic, LoadSharing, PriorityAnd, Standby
from symrel.model.laws import Weibull
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.model.repair import without_repair
from symrel.model.structure import And, AtLeast, Copies, KOutOfN, Or, Parallel, Series, Threshold, Vote

_MOST_CREWS = 3


def shared_parts(question: Question) -> Iterator[Slip]:
    shared = variants.shared_parts(question.system)
    if not shared:
        return

    def what(names: list[str]) -> str:
        quoted = listed([f'"{name}"' for name in names])
        subject = f"part {quoted} is" if len(names) == 1 else f"parts {quoted} are"
        return f"what results when the shared {subject} counted as independent at each mention"

    for names in [shared, *([name] for name in shared[:8] if len(shared) > 1)]:
        yield Slip("shared_part", what(names), on_model(question, variants.unshared, set(names)))
    if question.measure.name == "unreliability":
        asked = on_model(question, variants.unshared, set(shared), method="rare_event")
        yield Slip("shared_part", f"{what(shared)}, and each OR gate is taken as a sum", asked)


def repair(question: Question) -> Iterator[Slip]:
    system = question.system
    ignored = "the result with repair ignored"
    if isinstance(system, MarkovChain):
        if variants.repair_arrows(system):
            yield Slip("repair_ignored", ignored, on_model(question, variants.with_crews, 0))
            for crews in (*range(1, _MOST_CREWS + 1), len(system.states)):
                what = (
                    _crews(crews) if crews <= _MOST_CREWS else "the result with a repair crew for each part"
                )
                yield Slip("crews", what, on_model(question, variants.with_crews, crews))
    elif variants.has_repair(system):
        from symrel.markov.build import to_markov

        yield Slip("repair_ignored", ignored, on_model(question, without_repair))
        for crews in range(1, min(variants.repairable_count(system), _MOST_CREWS + 1)):
            what = f"{_crews(crews)}, whereas the model has one for each part"
            yield Slip("crews", what, on_model(question, to_markov, crews))


def crews_to_leading_order(question: Question, claim: Expr | None) -> Iterator[Slip]:
    """As in the formulas for disk arrays, which rebuild one disk at a time."""
    small = variants.small_symbols(question.system, ())[0]
    if claim is not None and may_be_series(claim, small):
        for slip in (slip for slip in repair(question) if slip.name == "crews"):
            what = f"{leading_order_words(small, 1)} of {slip.what}"
            yield replace(slip, what=what, change=partial(leading_terms, small, 1), on_formula=True)


def _crews(count: int) -> str:
    return f"the result with {count} repair crew{'s' * (count > 1)}"


def thresholds(question: Question) -> Iterator[Slip]:
    for node in reversed(question.facts.nodes):
        if isinstance(node, Threshold):
            yield from _other_thresholds(question, node)


def _other_thresholds(question: Question, node: Threshold) -> Iterator[Slip]:
    def with_k(new: Expr) -> Callable[[], Question]:
        return with_node(question, node, partial(variants.with_threshold, node, new))

    k, n, label = node.k, node.total, variants.described(node)
    sides = ["failures", "working inputs"]
    counted, other = sides if isinstance(node, AtLeast) else reversed(sides)
    for new in dict.fromkeys([n - k + 1, k + 1, k - 1, n - k]):
        if new == k or new.is_nonpositive or (new - n).is_positive:
            continue
        if new in (k + 1, k - 1):
            also = ", which is also k counted on the wrong side" * (new == n - k + 1)
            what = f"the result with k off by one in {label}: {new} instead of {k}{also}"
            yield Slip("k_off_by_one", what, with_k(new))
        else:
            what = f"the result with k counted on the wrong side in {label}, as {other} instead of {counted}"
            yield Slip("k_wrong_side", f"{what}: {new} instead of {k}", with_k(new))
    is_whole_vote = node is question.system and isinstance(node, KOutOfN) and k != n
    if is_whole_vote and question.measure.name in ("reliability", "availability"):
        what = f"the probability that exactly {k} work, and not at least {k}"
        yield Slip("exactly_k", what, lambda: question, partial(_less, with_k(k + 1)), on_formula=True)


def _less(other: Callable[[], Question], formula: Expr) -> Expr:
    return formula - (other().formula or 0)


def series_for_parallel(question: Question) -> Iterator[Slip]:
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
        yield Slip("series_for_parallel", what, with_node(question, node, partial(variants.swapped, node)))
        if len(nodes) > 1 and node is nodes[0]:
            what = "the result with series and parallel swapped throughout"
            yield Slip("series_for_parallel", what, on_model(question, variants.all_swapped))


def dependence(question: Question) -> Iterator[Slip]:
    for node in question.facts.nodes:
        for what, new in _mistaken_for(node):
            words = f"the result with {variants.described(node)} {what}"
            yield Slip("dependence", words, with_node(question, node, new))


def _mistaken_for(node: Node) -> Iterator[tuple[str, Callable[[], Node]]]:
    if isinstance(node, Standby):
        standby = partial(Standby, *node.inputs, name=node.name)
        yield "taken as active parallel, with all units running", partial(Parallel, *node.inputs)
        if node.switch != 1:
            yield "given a perfect switch", partial(standby, dormant=node.dormant)
        if node.dormant != 0:
            cold = partial(standby, switch=node.switch)
            yield "taken as cold, with spares that cannot fail while they wait", cold
    elif isinstance(node, LoadSharing):
        unloaded = partial(KOutOfN, node.k, *node.inputs)
        yield "taken as independent, with no extra load on the survivors", unloaded
    elif isinstance(node, Component) and isinstance(node.law, Weibull):
        exponential = partial(Component, node.name, rate=1 / node.law.scale)
        yield "taken as exponential, with its Weibull shape ignored", exponential
    elif isinstance(node, PriorityAnd):
        yield "taken as a plain AND gate, with the order ignored", partial(And, *node.inputs)
    elif isinstance(node, Parallel) and node.total in (2, 3, 4) and variants.of_rated_parts(node):
        yield "taken as cold standby instead of active parallel", partial(Standby, *node.inputs)


def parts_left_out(question: Question, unmentioned: set[sp.Symbol]) -> Iterator[Slip]:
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
        what = f"the result with {listed([variants.described(x) for x in nodes])} left out"
        yield Slip("part_left_out", what, on_model(question, variants.without, nodes))


def copies(question: Question) -> Iterator[Slip]:
    for node in question.facts.nodes:
        if isinstance(node, Copies):
            for count in dict.fromkeys((node.n - 1, node.n + 1, sp.S.One)):
                if count != node.n and not count.is_nonpositive:
                    name = "part_left_out" if (node.n - count).is_positive else "copies"
                    what = f"the result with {count} instead of {node.n} copies of {node.block.label}"
                    what += ", as if one were left out" * (node.n - count == 1)
                    yield Slip(
                        name, what, with_node(question, node, partial(Copies, node.block, count, node.shared))
                    )
