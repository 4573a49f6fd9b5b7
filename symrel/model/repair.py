"""A model with its repairs dropped."""

from graphlib import CycleError, TopologicalSorter

from symrel.errors import Unsupported
from symrel.model.chain import MarkovChain
from symrel.model.inventory import inventory
from symrel.model.node import Node, transform
from symrel.model.parts import Component


def without_repair(system: Node) -> Node:
    """The same model with no `repair=` on any part."""
    inventory(system)
    return transform(system, _unrepaired)


def _unrepaired(node: Node) -> Node:
    chain = node.law if isinstance(node, Component) else node
    if isinstance(chain, MarkovChain) and (chain.recovers or _has_cycle(chain)):
        raise Unsupported(
            f"{node.label} does not say which of its transitions are repairs; set their rates to zero, as in "
            'chain.subs({"mu": 0}), or call without_repair before to_markov',
            element=node.name,
        )
    if isinstance(node, Component) and node.repair is not None:
        return node.with_fields(repair=None)
    return node


def _has_cycle(chain: MarkovChain) -> bool:
    order: TopologicalSorter[int] = TopologicalSorter()
    for source, target, _ in chain.arrows:
        order.add(target, source)
    try:
        order.prepare()
    except CycleError:
        return True
    return False
