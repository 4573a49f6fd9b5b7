"""Where repair and dependence enter the measures. A static model passes through untouched."""

from __future__ import annotations

from symrel.model.dynamic import Dynamic, recovers
from symrel.model.inventory import inventory
from symrel.model.node import Node


def first_failure_model(system: Node) -> Node:
    if not any(isinstance(n, Dynamic) or n.kind == "chain" or recovers(n) for n in inventory(system).nodes):
        return system
    from symrel.markov.isolate import isolate

    return isolate(system, first_failure=True)


def state_model(system: Node) -> Node:
    if not any(isinstance(n, Dynamic) or n.kind == "chain" for n in inventory(system).nodes):
        return system
    from symrel.markov.isolate import isolate

    return isolate(system, first_failure=False)


def joint_moment(model, order, record):  # type: ignore[no-untyped-def]
    return None


def joint_moment_term(model, graph, order):  # type: ignore[no-untyped-def]
    return None
