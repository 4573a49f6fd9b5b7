"""Chooses how a dynamic leaf is solved: by a textbook formula, by its chain, or by integrals."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from symrel.bounds import current_limits, limits
from symrel.errors import TooLarge, Unsupported
from symrel.markov.build import chain_of
from symrel.markov.isolate import Subsystem
from symrel.markov.slots import Folded
from symrel.measures.dynamic.by_chain import ChainLifetime, ChainSolution
from symrel.measures.dynamic.by_formula import textbook_lifetime
from symrel.measures.dynamic.by_integrals import integral_lifetime
from symrel.measures.dynamic.lifetime import DynamicLifetime
from symrel.model.dynamic import recovers
from symrel.model.node import Node, bottom_up, transform
from symrel.model.parts import Component
from symrel.model.spellings import with_one_spelling
from symrel.model.structure import Negating

Result = TypeVar("Result")

# A product of chains may have this many states beyond twice its largest factor. Past that, integrating wins.
_JOINT_STATES = 300

# A block's chain is built once, and kept just as long as the block is.
_known: WeakKeyDictionary[Node, dict[Hashable, Any]] = WeakKeyDictionary()


def _once(build: Callable[[Node], Result], leaf: Node) -> Result:
    block = leaf.block if isinstance(leaf, Subsystem) else leaf
    known, key = _known.setdefault(block, {}), (build, current_limits(), getattr(block, "notes", ()))
    if key not in known:
        # From a twin, since a result that held the block itself would keep it for ever.
        known[key] = build(with_one_spelling(block.renamed(block.name)))
    return known[key]


def chosen_lifetime(leaf: Node) -> DynamicLifetime:
    return _once(_lifetime, leaf)


def _lifetime(block: Node) -> DynamicLifetime:
    return textbook_lifetime(block, lambda: _general(block)) or _general(block)


def _general(block: Node) -> DynamicLifetime:
    try:
        return ChainLifetime(chain_of(block, absorbing=True))
    except (TooLarge, Unsupported):
        if (lifetime := integral_lifetime(block)) is None:
            raise
        return lifetime


def recovering_chain(leaf: Node) -> ChainSolution | None:
    return _once(_recovering, leaf)


def _recovering(block: Node) -> ChainSolution | None:
    if not any(recovers(node) or isinstance(node, Negating) for node in bottom_up(block)):
        return None
    return ChainSolution(chain_of(block, absorbing=False))


def joint_lifetime(model: Node, leaves: list[Node]) -> ChainLifetime | None:
    """All of a first-failure model with these dynamic leaves as one chain, if that is small."""
    parts: dict[Node, Node] = {}
    largest = 0
    for leaf in leaves:
        lifetime = chosen_lifetime(leaf).by_chain()
        if not isinstance(lifetime, ChainLifetime):
            return None
        parts[leaf] = (Folded if isinstance(leaf, Subsystem) else Component)(
            leaf.name or "", law=lifetime.chain
        )
        largest = max(largest, len(lifetime.chain.states))
    try:
        with limits(states=min(current_limits().states, 2 * largest + _JOINT_STATES)):
            return ChainLifetime(
                chain_of(transform(model, lambda node: parts.get(node, node)), absorbing=True)
            )
    except (TooLarge, Unsupported):
        return None
