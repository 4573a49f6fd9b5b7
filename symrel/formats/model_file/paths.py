"""Which states can be reached, and which edges of a network lie on a path."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from symrel.markov import digraph

Ends = tuple[Hashable, Hashable]


def reached(arrows: Iterable[Ends], starts: Iterable[Hashable]) -> set[Hashable]:
    following = defaultdict(list)
    for a, b in arrows:
        following[a].append(b)
    return digraph.reached(following, starts)


def idle_edges(edges: Sequence[Ends], source: Hashable, sink: Hashable, directed: bool) -> list[int]:
    """The positions of edges that no path from source to sink takes. Among directed cycles, some may hide."""
    usable = list(edges)
    if directed:
        usable = [(a, b) for a, b in usable if a != sink and b != source]
        ahead, behind = reached(usable, [source]), reached(((b, a) for a, b in usable), [sink])
        usable = [(a, b) for a, b in usable if a in ahead and b in behind]
    between = _between(usable, source, sink)
    used = {(a, b) for a, b in usable if a != b and a in between and b in between}
    # A link that is written in both directions is in use if either is.
    return [i for i, (a, b) in enumerate(edges) if (a, b) not in used and (b, a) not in used]


def _between(edges: Iterable[Ends], source: Hashable, sink: Hashable) -> set[Hashable]:
    """The nodes that share a cycle with an added edge from source to sink, by Tarjan's low points."""
    neighbours = defaultdict(list)
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    order, low = {source: 0, sink: 1}, {sink: 1}
    parents: dict[Hashable, Hashable] = {}
    stack = [(sink, iter(neighbours[sink]))]
    while stack:
        node, rest = stack[-1]
        for other in rest:
            if other not in order:
                order[other] = low[other] = len(order)
                parents[other] = node
                stack.append((other, iter(neighbours[other])))
                break
            low[node] = min(low[node], order[other])
        else:
            stack.pop()
            if stack:
                low[parents[node]] = min(low[parents[node]], low[node])
    found = {source, sink}
    for node, parent in parents.items():
        if parent in found and low[node] < order[parent]:
            found.add(node)
    return found
