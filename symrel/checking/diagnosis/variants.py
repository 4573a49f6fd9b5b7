"""Models that are wrong in one way, built from the right one."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable

import sympy as sp
from sympy import Expr

from symrel.errors import TooLarge, Unsupported
from symrel.model.chain import Arrows, MarkovChain
from symrel.model.dynamic import Dynamic, innermost
from symrel.model.inventory import inventory
from symrel.model.node import Node, fold, transform
from symrel.model.parts import Component
from symrel.model.structure import And, Copies, Network, Or, Parallel, Series, Threshold, Vote
from symrel.model.unroll import unroll

DUALS: dict[type, type[Vote]] = {Series: Parallel, Parallel: Series, Or: And, And: Or}
_MOST_MENTIONS = 2_000
_MOST_PATHS = 40
_DEEPEST = 200


def components(system: Node) -> list[Component]:
    return [part for part in inventory(system).parts.values() if isinstance(part, Component)]


def described(node: Node) -> str:
    """A block by its name, or else by what it holds."""
    if node.name:
        return node.label
    names = [innermost(x).name or "..." for x in node.inputs[:4]] + ["..."] * (len(node.inputs) > 4)
    return f"{type(node).__name__}({', '.join(names)})"


def replaced(system: Node, old: Node, new: Node) -> Node:
    return transform(system, lambda node: new if node == old else node)


def with_q(system: Node, chance: Callable[[Component], Expr | None]) -> Node:
    """Each part with the failure probability that `chance` gives it, if any."""

    def change(node: Node) -> Node:
        q = chance(node) if isinstance(node, Component) else None
        return node if q is None else Component(str(node.name), q=q)

    return transform(system, change)


def with_threshold(node: Threshold, k: Expr) -> Node:
    return type(node)(k, *node.inputs, name=node.name)


def swapped(node: Node) -> Node:
    return DUALS[type(node)](*node.inputs, name=node.name) if type(node) in DUALS else node


def all_swapped(system: Node) -> Node:
    return transform(system, swapped)


def without(system: Node, absent: Collection[Node]) -> Node:
    def combine(node: Node, inputs: list[Node | None]) -> Node | None:
        kept = [x for x in inputs if x is not None]
        if node in absent or (inputs and not kept):
            return None
        if len(kept) == len(inputs):
            return node.rebuilt(kept) if kept else node
        if isinstance(node, Network):
            return node.with_edges([(*ends, x) for ends, x in zip(node.ends, inputs, strict=True) if x])
        if not isinstance(node, Vote | Dynamic):
            raise Unsupported(f"{node.label} cannot do without an input")
        return node.rebuilt(kept)

    rest = fold(system, combine)
    if rest is None:
        raise Unsupported("nothing is left")
    return rest


def shared_parts(system: Node) -> list[str]:
    """The parts that more than one path from the top leads to."""
    facts = inventory(system)
    paths = Counter({system: 1})
    for node in reversed(facts.nodes):
        for child in node.inputs:
            paths[child] = min(paths[child] + paths[node], 2)
    in_copies = {name for node in facts.nodes if isinstance(node, Copies) for name in node.shared}
    return [part.name for part in components(system) if paths[part] > 1 or part.name in in_copies]


def unshared(system: Node, names: set[str]) -> Node:
    """The model with a part of its own at each mention of the named ones. The first keeps its name."""
    mentions: Counter[str] = Counter()
    visits = itertools.count()

    def copy(node: Node, depth: int) -> Node:
        if next(visits) > _MOST_MENTIONS or depth > _DEEPEST:
            raise TooLarge("the tree is too large to write out")
        if node.is_part and node.name in names:
            mentions[str(node.name)] += 1
            count = mentions[str(node.name)]
            return node if count == 1 else node.renamed(f"{node.name} (mention {count})")
        inputs = [copy(child, depth + 1) for child in node.inputs]
        if isinstance(node, Copies):
            return Copies(inputs[0], node.n, node.shared - names)
        return node.rebuilt(inputs) if inputs else node

    return copy(system, 0)


def independent_paths(system: Node) -> Node:
    from symrel.measures.catalog.sets import path_sets

    facts = inventory(system)
    if facts.counts or len(facts.nodes) > _MOST_PATHS or (paths := path_sets(system)).count() > _MOST_PATHS:
        raise TooLarge("there are too many paths to write out")
    parts = inventory(unroll(system)).parts
    numbered = enumerate(map(sorted, paths), 1)
    return Parallel(*(Series(*(parts[x].renamed(f"{x} (path {i})") for x in path)) for i, path in numbered))


def is_redundant(node: Node) -> bool:
    return isinstance(node, Network | Dynamic) or (isinstance(node, Vote) and node.needed != node.total)


def of_rated_parts(node: Node) -> bool:
    return all(getattr(innermost(x), "rate", None) is not None for x in node.inputs)


def as_rates(system: Node, blocks: Collection[Node]) -> Node:
    """From the inside out, each of `blocks` as one part with the rate 1/MTTF."""
    from symrel.measures.equivalent import as_exponential

    numbers = itertools.count(1)

    def combine(node: Node, inputs: list[Node]) -> Node:
        rebuilt = node.rebuilt(inputs) if inputs else node
        return as_exponential(rebuilt, f"equivalent part {next(numbers)}") if node in blocks else rebuilt

    return fold(system, combine)


def has_repair(system: Node) -> bool:
    if isinstance(system, MarkovChain):
        return bool(repair_arrows(system))
    return any(part.repairable for part in components(system))


def repairable_count(system: Node) -> int:
    """How many parts can be under repair at once; 0 if a count is a symbol."""
    scopes = inventory(system).scopes
    total = sp.Add(*(sp.Mul(*(c.n for c in scopes[x.name])) for x in components(system) if x.repairable))
    return int(total) if total.is_Integer else 0


def _depths(chain: MarkovChain) -> dict[int, int]:
    following: dict[int, list[int]] = {}
    for source, target, _ in chain.arrows:
        following.setdefault(source, []).append(target)
    depths = {position: 0 for position, _ in chain.start}
    queue = list(depths)
    for state in queue:
        for target in following.get(state, ()):
            if target not in depths:
                depths[target] = depths[state] + 1
                queue.append(target)
    return depths


def repair_arrows(chain: MarkovChain) -> list[tuple[int, int, Expr]]:
    """A chain does not mark its repairs; they are taken to be the transitions back towards the start."""
    depths = _depths(chain)
    back = [(a, b, rate) for a, b, rate in chain.arrows if depths.get(b, 0) < depths.get(a, 0)]
    return [arrow for arrow in back if arrow[1] not in chain.down or arrow[0] in chain.down]


def with_crews(chain: MarkovChain, crews: int) -> MarkovChain:
    """The chain with min(failures, crews) times the rate of one repair on each step back."""
    depths, back = _depths(chain), {(a, b): rate for a, b, rate in repair_arrows(chain)}
    if crews and len({a for a, _ in back}) < len(back):
        raise Unsupported("a state has several repairs, so the order of repair is not known")
    single = min(back, key=lambda pair: depths[pair[0]])
    if crews and not all((rate / back[single]).is_Rational for rate in back.values()):
        raise Unsupported("the repair rates differ")
    rates = {pair: min(depths[pair[0]], crews) * back[single] for pair in back}
    return chain.with_arrows(Arrows.of((a, b, rates.get((a, b), rate)) for a, b, rate in chain.arrows))


def _sorted(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    return sorted(set(symbols), key=lambda x: x.name)


def rate_symbols(system: Node) -> list[sp.Symbol]:
    """The symbols that are a failure or repair rate by themselves."""
    rates = [x for part in components(system) for x in (part.rate, part.repair) if x is not None]
    rates += system.arrows.rates if isinstance(system, MarkovChain) else ()
    return _sorted(x for rate in rates if (x := rate.as_coeff_Mul()[1]).is_Symbol)


def small_symbols(system: Node, more: Iterable[sp.Symbol]) -> list[list[sp.Symbol]]:
    """The groups of symbols that an author may have taken as small together."""
    facts, parts = inventory(system), components(system)
    failing = [x for part in parts for x in (part.rate, part.q) if x is not None]
    repairs = [part.repair for part in parts if part.repair is not None]
    for chain in (node for node in facts.nodes if isinstance(node, MarkovChain)):
        repairs += [rate for _, _, rate in repair_arrows(chain)]
        failing += chain.arrows.rates
    excluded = {x for rate in repairs for x in rate.free_symbols} | facts.counts | {facts.time}
    # A stress within a predicted rate, such as a temperature, is never small.
    rates = [part.rate for part in parts if part.rate is not None]
    excluded |= {x for rate in rates for call in rate.atoms(sp.Function) for x in call.free_symbols}
    # In (1 - beta) lambda and beta lambda, only lambda is in every rate that it affects as a plain factor.
    in_sums = {
        x for rate in failing for f in sp.Mul.make_args(rate) if f.is_Add for x in f.free_symbols if rate != f
    }
    everything = {x for rate in failing for x in rate.free_symbols} - excluded
    groups = [
        _sorted(everything - in_sums),
        _sorted(everything),
        [facts.time],
        _sorted(set(more) - {facts.time}),
    ]
    return [group for position, group in enumerate(groups) if group and group not in groups[:position]]
