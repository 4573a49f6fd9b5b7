"""Chooses how a dynamic leaf is solved: by a textbook formula, by its chain, or by integrals."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from sympy import Expr

from symrel.bounds import Limits, current_limits, limits
from symrel.errors import TooLarge, Unsupported
from symrel.markov.build import chain_of
from symrel.markov.isolate import Subsystem
from symrel.markov.lumping import reduced
from symrel.measures.dynamic.by_chain import ChainLifetime, ChainSolution
from symrel.measures.dynamic.by_formula import textbook_lifetime
from symrel.measures.dynamic.by_integrals import integral_lifetime
from symrel.measures.dynamic.lifetime import DynamicLifetime
from symrel.measures.lifetimes import is_dynamic
from symrel.measures.recorder import Recorder, silent
from symrel.model.dynamic import recovers
from symrel.model.inventory import inventory
from symrel.model.node import Node, bottom_up, transform
from symrel.model.parts import Component

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

# A product of chains may have this many states beyond twice its largest factor. Past that, integrating wins.
_JOINT_STATES = 300


def _block(leaf: Node) -> Node:
    return leaf.block if isinstance(leaf, Subsystem) else leaf


def chosen_lifetime(leaf: Node) -> DynamicLifetime:
    return _chosen(_block(leaf), current_limits())


@lru_cache(maxsize=32)
def _chosen(block: Node, active: Limits) -> DynamicLifetime:
    return textbook_lifetime(block, lambda: _general(block)) or _general(block)


def _general(block: Node) -> DynamicLifetime:
    try:
        return ChainLifetime(reduced(chain_of(block, absorbing=True), absorbing=True))
    except (TooLarge, Unsupported):
        if (lifetime := integral_lifetime(block)) is None:
            raise
        return lifetime


def repaired_chain(leaf: Node) -> ChainSolution | None:
    """The chain of a leaf that can work again after it has failed. None for any other."""
    block = _block(leaf)
    if not any(map(recovers, bottom_up(block))):
        return None
    return ChainSolution(reduced(chain_of(block, absorbing=False)))


def whole_moment(model: Node, order: Expr, record: Recorder) -> Expr | None:
    if model.is_part:
        return None
    lifetime = _joint(model)
    try:
        # A failed attempt must leave no steps behind.
        found = lifetime and lifetime.moment(order, silent())
    except TooLarge:
        return None
    return lifetime.moment(order, record) if lifetime and found is not None and record.active else found


def whole_moment_term(model: Node, graph: Graph, order: Expr) -> Term | None:
    lifetime = chosen_lifetime(model) if model.is_part else _joint(model)
    return None if lifetime is None else lifetime.moment_term(graph, order)


def _joint(model: Node) -> ChainLifetime | None:
    """All of a first-failure model as one chain, if that is small."""
    leaves = [x for x in inventory(model).parts.values() if x.kind != "house event" and is_dynamic(x)]
    parts: dict[Node, Node] = {}
    largest = 0
    for leaf in leaves:
        lifetime = chosen_lifetime(leaf).by_chain()
        if not isinstance(lifetime, ChainLifetime):
            return None
        parts[leaf] = Component(leaf.name or "", law=lifetime.chain)
        largest = max(largest, len(lifetime.chain.states))
    try:
        with limits(states=min(current_limits().states, 2 * largest + _JOINT_STATES)):
            chain = chain_of(transform(model, lambda node: parts.get(node, node)), absorbing=True)
    except (TooLarge, Unsupported):
        return None
    return ChainLifetime(reduced(chain, absorbing=True))
