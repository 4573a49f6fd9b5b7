"""Where repair and dependence enter the measures. A static model passes through and imports nothing more."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sympy import Expr

from symrel.errors import TooLarge
from symrel.measures.lifetimes import is_dynamic
from symrel.measures.recorder import Recorder
from symrel.model.dynamic import Dynamic, recovers
from symrel.model.inventory import inventory
from symrel.model.node import Node

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term
    from symrel.measures.dynamic.lifetime import DynamicLifetime


def first_failure_model(system: Node) -> Node:
    """A model with the same time to first failure: static, over independent leaves that hold all repairs."""
    return _isolated(system, first_failure=True)


def state_model(system: Node) -> Node:
    """A static model over independent leaves that is down at just the same times."""
    return _isolated(system, first_failure=False)


def _isolated(system: Node, first_failure: bool) -> Node:
    nodes = inventory(system).nodes
    if not any(isinstance(x, Dynamic) or x.kind == "chain" or (first_failure and recovers(x)) for x in nodes):
        return system
    from symrel.markov.isolate import isolate

    return isolate(system, first_failure=first_failure)


def dynamic_lifetime(leaf: Node) -> DynamicLifetime:
    """The lifetime of a leaf that is more than a part with a law."""
    from symrel.measures.dynamic.choice import chosen_lifetime

    return chosen_lifetime(leaf)


def joint_moment(model: Node, order: Expr, record: Recorder) -> Expr | None:
    """A moment of a first-failure model from one linear solve, where that is better than integrating."""
    lifetime = None if model.is_part else _whole_lifetime(model)
    try:
        return lifetime.moment(order, record) if lifetime else None
    except TooLarge:
        return None


def joint_moment_term(model: Node, graph: Graph, order: Expr) -> Term | None:
    lifetime = _whole_lifetime(model)
    return lifetime.moment_term(graph, order) if lifetime else None


def _whole_lifetime(model: Node) -> DynamicLifetime | None:
    leaves = [x for x in inventory(model).nodes if x.is_part and x.kind != "house event" and is_dynamic(x)]
    if not leaves:
        return None
    from symrel.measures.dynamic.choice import joint_lifetime

    return dynamic_lifetime(model) if model.is_part else joint_lifetime(model, leaves)
