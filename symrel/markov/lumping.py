"""Smaller chains with the same answers."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction

import sympy as sp

from symrel.algebra.rational import PolynomialRing
from symrel.errors import ModelError, TooLarge
from symrel.markov.digraph import reached, rows_of
from symrel.model.chain import Arrows, MarkovChain
from symrel.model.states import state_name

# A rate as exact multiples of numbered monomials, so that sums of rates compare without SymPy.
Multiples = list[tuple[int, int | Fraction]]

# Past this many transitions, looking for equivalent states costs more than it is likely to save.
_LUMPED_ARROWS = 50_000
_NAMED_MERGES = 6


def lump(chain: MarkovChain) -> MarkovChain:
    """The smallest chain that merges states with the same future, exactly.

    Merged states are all failed or all working, and have equal total rates into every other group. A group
    takes the name of the initial state if it holds that, and otherwise of its first state.
    """
    if not isinstance(chain, MarkovChain):
        raise ModelError(f"lump takes a MarkovChain, not a {type(chain).__name__}; make one with to_markov")
    initial = {state for state, _ in chain.start}
    groups = [sorted(group, key=lambda state: (state not in initial, state)) for group in _equivalent(chain)]
    if len(groups) == len(chain.states):
        return chain
    groups.sort(key=min)
    merges = [[state_name(chain.states[state]) for state in group] for group in groups if len(group) > 1]
    note = f"The {len(chain.states):,} states fall into {len(groups):,} groups that behave alike."
    if sum(map(len, merges)) <= 2 * _NAMED_MERGES:
        note = " ".join(f"State {_listed(x[:1])} also stands for {_listed(x[1:])}." for x in merges)
        note = f"States that behave alike are merged. {note}"
    return _merged(chain, chain.arrows, groups, [chain.states[group[0]] for group in groups], [note])


def reduced(chain: MarkovChain, *, absorbing: bool) -> MarkovChain:
    """The least that tells working from failed. With `absorbing`, the failed states become one dead end."""
    arrows = [arrow for arrow in chain.arrows if not (absorbing and arrow[0] in chain.down)]
    live = sorted(reached(rows_of(len(chain.states), arrows), (state for state, _ in chain.start)))
    failed = [state for state in live if absorbing and state in chain.down]
    is_last = failed in ([], live[-1:])
    if len(live) < len(chain.states) or len(arrows) < len(chain.arrows) or not is_last:
        groups = [[state] for state in live if not (absorbing and state in chain.down)]
        names = [chain.states[state] for (state,) in groups]
        if failed:
            groups.append(failed)
            free = len(failed) > 1 and "failed" not in names
            names.append("failed" if free else chain.states[failed[0]])
        chain = _merged(chain, arrows, groups, names)
    return lump(chain) if len(chain.arrows) <= _LUMPED_ARROWS else chain


def _listed(names: Sequence[str]) -> str:
    return " and ".join(f'"{name}"' for name in names)


def _merged(
    chain: MarkovChain,
    arrows: Iterable[tuple[int, int, sp.Expr]],
    groups: Sequence[Sequence[int]],
    names: Sequence[Hashable],
    notes: Sequence[str] = (),
) -> MarkovChain:
    """Each group becomes one state, with the transitions of its first member."""
    home = {state: position for position, group in enumerate(groups) for state in group}
    first = {group[0] for group in groups}
    rates: dict[tuple[int, int], list[sp.Expr]] = defaultdict(list)
    for source, target, rate in arrows:
        if source in first and home[source] != home[target]:
            rates[home[source], home[target]].append(rate)
    start: dict[int, sp.Expr] = {}
    for state, chance in chain.start:
        start[home[state]] = start.get(home[state], 0) + chance
    return MarkovChain.numbered(
        names,
        Arrows.of((*pair, x[0] if len(x) == 1 else sp.Add(*x)) for pair, x in rates.items()),
        start.items() if len(start) > 1 else [(next(iter(start)), sp.S.One)],
        (position for position, group in enumerate(groups) if group[0] in chain.down),
        chain.clock,
        chain.name,
        (*chain.notes, *notes),
    )


def _monomials(shape: sp.Expr) -> list[tuple[Hashable, Fraction]]:
    # A ring of its own, since each term of one ring for all rates would hold a power of every symbol.
    ring = PolynomialRing([shape])
    try:
        top, bottom = ring.fraction(shape)
    except (TooLarge, ZeroDivisionError):
        return [(shape, Fraction(1))]
    content = bottom.content()
    below = ring.to_expr(bottom / content)
    return [
        (
            (frozenset(x for x in zip(ring.generators, powers, strict=False) if x[1]), below),
            Fraction(int(c), int(content)),
        )
        for powers, c in top.terms()
    ]


def _multiples(rates: Sequence[sp.Expr]) -> list[Multiples]:
    split = [[term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(rate)] for rate in rates]
    shapes = dict.fromkeys(shape for terms in split for _, shape in terms)
    numbers: dict[Hashable, int] = {}
    expanded = {x: [(numbers.setdefault(m, len(numbers)), c) for m, c in _monomials(x)] for x in shapes}
    exact = [
        [(m, c * Fraction(int(scale.p), int(scale.q))) for scale, shape in terms for m, c in expanded[shape]]
        for terms in split
    ]
    return [[(m, c.numerator if c.denominator == 1 else c) for m, c in terms] for terms in exact]


def _equivalent(chain: MarkovChain) -> list[set[int]]:
    """The coarsest partition, by splitting with all but the largest piece of each split."""
    multiples = _multiples(chain.arrows.rates)
    negated = [[(monomial, -weight) for monomial, weight in terms] for terms in multiples]
    # With the generator's diagonal, the rates into all groups add up to zero, so one group can be left out.
    into: list[list[tuple[int, Multiples]]] = [[] for _ in chain.states]
    arrows = chain.arrows
    for source, target, label in zip(arrows.sources, arrows.targets, arrows.labels, strict=True):
        into[target].append((source, multiples[label]))
        into[source].append((source, negated[label]))
    groups = [x for x in (set(range(len(chain.states))) - chain.down, set(chain.down)) if x]
    home = {state: position for position, group in enumerate(groups) for state in group}
    waiting = {min(range(len(groups)), key=lambda position: len(groups[position]))}
    while waiting:
        for position, pieces in _pieces(groups[waiting.pop()], into, home).items():
            rest = groups[position]
            for piece in pieces:
                rest.difference_update(piece)
            if not rest:
                rest.update(pieces.pop())
            made = [position, *range(len(groups), len(groups) + len(pieces))]
            for piece in pieces:
                home.update(dict.fromkeys(piece, len(groups)))
                groups.append(set(piece))
            if position not in waiting:
                made.remove(max(made, key=lambda each: len(groups[each])))
            waiting.update(made)
    return groups


def _pieces(
    splitter: set[int], into: Sequence[Sequence[tuple[int, Multiples]]], home: Mapping[int, int]
) -> dict[int, list[list[int]]]:
    """By group, the states with a rate into `splitter`, gathered by that rate."""
    sums: dict[int, dict[int, int | Fraction]] = defaultdict(dict)
    for target in splitter:
        for source, terms in into[target]:
            rate = sums[source]
            for monomial, weight in terms:
                rate[monomial] = rate.get(monomial, 0) + weight
    alike: dict[int, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
    for source, rate in sums.items():
        if key := frozenset(item for item in rate.items() if item[1]):
            alike[home[source]][key].append(source)
    return {position: list(pieces.values()) for position, pieces in alike.items()}
