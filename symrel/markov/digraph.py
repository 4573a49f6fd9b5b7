"""Reachability and strong components. A graph maps each state to the states that follow it."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

Vertex = TypeVar("Vertex")

# The rates out of each state, by target, in any kind of number.
Rows: TypeAlias = dict[int, dict[int, Any]]


def rows_of(size: int, arrows: Iterable[tuple[int, int, Any]]) -> Rows:
    rows: Rows = {state: {} for state in range(size)}
    for source, target, rate in arrows:
        rows[source][target] = rate
    return rows


def reached(graph: Mapping[Vertex, Iterable[Vertex]], roots: Iterable[Vertex]) -> set[Vertex]:
    found = set(roots)
    frontier = list(found)
    while frontier:
        for state in graph.get(frontier.pop(), ()):
            if state not in found:
                found.add(state)
                frontier.append(state)
    return found


def components(graph: Mapping[int, Iterable[int]]) -> list[list[int]]:
    """The strong components, each before those that it leads to (Tarjan's method)."""
    number: dict[int, int] = {}
    low: dict[int, int] = {}
    unfinished: list[int] = []
    found: list[list[int]] = []
    for root in graph:
        if root in number:
            continue
        number[root] = low[root] = len(number)
        path = [(root, iter(graph[root]), len(unfinished))]
        unfinished.append(root)
        while path:
            state, following, height = path[-1]
            for other in following:
                if other not in number:
                    number[other] = low[other] = len(number)
                    path.append((other, iter(graph[other]), len(unfinished)))
                    unfinished.append(other)
                    break
                low[state] = min(low[state], low[other])
            else:
                path.pop()
                if low[state] < number[state]:
                    low[path[-1][0]] = min(low[path[-1][0]], low[state])
                    continue
                found.append(sorted(unfinished[height:]))
                low.update(dict.fromkeys(unfinished[height:], len(graph)))
                del unfinished[height:]
    return found[::-1]


def closed_classes(graph: Mapping[int, Iterable[int]]) -> list[list[int]]:
    """The strong components that nothing leaves."""
    groups = components(graph)
    home = {state: position for position, group in enumerate(groups) for state in group}
    return [group for group in groups if all(home[b] == home[a] for a in group for b in graph[a])]


def is_acyclic(graph: Mapping[int, Iterable[int]]) -> bool:
    return len(components(graph)) == len(graph)
