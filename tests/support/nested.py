"""Random nested dynamic models, and their measures from a state space that shares no code with symrel.

A model is described by `Item`s. Every copy is written out, and nothing is counted, lumped or split off.
"""

import itertools
import math
import random
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

import symrel as sr

VALUES = {
    "a": 0.7,
    "b": 1.2,
    "c": 0.4,
    "mu": 3.4,
    "nu": 1.8,
    "q": 0.15,
    "d": 0.25,
    "p": 0.8,
    "f": 0.5,
    "g": 1.5,
}
LEAVES = ("rate", "q", "erlang", "chain")


class Item(NamedTuple):
    """`settings` holds counts, names of parts, and names of parameters."""

    kind: str
    settings: tuple
    inputs: tuple = ()


def part(name, rate="a", repair=None):
    return Item("rate", (name, rate, repair))


def vote(needed, *inputs):
    return Item("vote", (needed,), inputs)


def below(item):
    return list(dict.fromkeys([x for child in item.inputs for x in below(child)] + [item]))


def leaves(item):
    return [x for x in below(item) if x.kind in LEAVES]


def size(item):
    return item.settings[0] * size(item.inputs[0]) if item.kind == "copies" else 1


def random_item(seed, *, parts=5, repair=0.3, negation=0.0):
    rng, names, free = random.Random(seed), itertools.count(), []

    def leaf(repair):
        name, kind = f"p{next(names)}", rng.choices(LEAVES, [12, 2, 1, 1])[0]
        mended = rng.choice(["mu", "nu"]) if kind in ("rate", "chain") and rng.random() < repair else None
        return Item(kind, (name, "q" if kind == "q" else rng.choice("aabc"), mended))

    def make(room, repair, pool):
        usable = [x for x in pool if repair or not any(y.settings[2] for y in leaves(x))]
        if usable and rng.random() < 0.15:
            return rng.choice(usable)
        pool.append(block(room, repair, pool) if room > 1 else leaf(repair))
        return pool[-1]

    def copies(room, repair, pool):
        count = rng.choice([n for n in (0, 1, 2, 2, 2, 2, 3, 3) if n <= room])
        inner = make(room // max(count, 1), repair, [])
        shared = [x for x in pool if x.kind in LEAVES and (repair or not x.settings[2])] + [leaf(repair)]
        if rng.random() < 0.3:
            common, kind = rng.choice(shared), rng.choice(["vote", "vote", "standby", "order"])
            kind = "vote" if kind == "order" and repair else kind
            pair = tuple(rng.sample([inner, common], 2))
            return Item("copies", (count, (common.settings[0],)), (Item(kind, settings(kind, 2), pair),))
        return Item("copies", (count, ()), (inner,))

    def settings(kind, total):
        if kind == "standby":
            return rng.choice([0, 0, "d", 1]), rng.choice([1, "p"])
        return (rng.choice([1, total, rng.randint(1, total)]),) if kind in ("vote", "load") else ()

    def block(room, repair, pool):
        kind = rng.choices(["vote", "standby", "load", "order"], [4, 3, 2, 1.5])[0]
        repair = 0 if kind == "order" else repair
        cuts = sorted(rng.sample(range(1, room), min(room - 1, rng.choice([0, 1, 1, 1, 2]))))
        rooms = [b - a for a, b in itertools.pairwise([0, *cuts, room])]
        inputs = [
            (copies if n > 1 and (not cuts or rng.random() < 0.3) else make)(n, repair, pool) for n in rooms
        ]
        inputs = tuple(dict.fromkeys(inputs))
        inputs += (leaf(repair),) * (sum(map(size, inputs)) == 0)
        if kind == "vote" and inputs[0].kind != "copies" and rng.random() < negation:
            inputs = (Item("not", (), inputs[:1]), *inputs[1:])
        return Item(kind, settings(kind, sum(map(size, inputs))), inputs)

    return block(parts, repair, free)


def chain_rates(item, value):
    """A part that wears, and may be restored from either of its later states."""
    _, rate, repair = item.settings
    rates = {(0, 1): value(rate), (1, 2): value(rate)}
    if item.kind == "chain":
        rates |= {(0, 2): value("c"), (1, 0): value("b")} | ({(2, 0): value(repair)} if repair else {})
    return rates


def chain_start(item, value):
    return {0: 1 - value("q"), 2: value("q")} if item.kind == "chain" and item.settings[1] == "b" else {0: 1}


def load_factor(failed, value):
    return 1 + value("f") * failed if failed else value("g")


def model_of(item, value):
    """`value` turns the name of a parameter into a symbol or a number."""
    kind, settings, inputs = item.kind, item.settings, [model_of(x, value) for x in item.inputs]
    if kind == "rate":
        return sr.Component(settings[0], value(settings[1]), settings[2] and value(settings[2]))
    if kind == "q":
        return sr.Component(settings[0], q=value("q"))
    if kind == "erlang":
        return sr.Component(settings[0], law=sr.Erlang(2, value(settings[1])))
    if kind == "chain":
        chain = sr.MarkovChain(chain_rates(item, value), chain_start(item, value), [2])
        return sr.Component(settings[0], law=chain)
    if kind == "copies":
        return sr.Copies(inputs[0], settings[0], shared=settings[1])
    if kind == "standby":
        dormant, switch = (value(x) if isinstance(x, str) else x for x in settings)
        return sr.Standby(*inputs, dormant=dormant, switch=switch)
    if kind == "load":
        return sr.LoadSharing(settings[0], inputs, factor=lambda failed: load_factor(failed, value))
    if kind == "vote":
        total = sum(map(size, item.inputs))
        usual = {1: sr.Parallel, total: sr.Series}.get(settings[0])
        return usual(*inputs) if usual else sr.KOutOfN(settings[0], *inputs)
    return (sr.Not if kind == "not" else sr.PriorityAnd)(*inputs)


def written_out(item, path=()):
    if item.kind in LEAVES:
        name, *rest = item.settings
        return [
            Item(item.kind, (name + "".join(f"[{i}]" for i, shared in path if name not in shared), *rest))
        ]
    if item.kind == "copies":
        count, shared = item.settings
        return [x for i in range(count) for x in written_out(item.inputs[0], (*path, (i + 1, shared)))]
    return [item._replace(inputs=tuple(x for child in item.inputs for x in written_out(child, path)))]


class StateSpace:
    """A state holds each leaf's condition, each node's memory, and the queue for repair."""

    def __init__(self, item, value, crews=None, order="priority", most=400):
        (self.root,) = written_out(item)
        self.value, self.crews, self.order = value, crews, order
        self.ranks = [x.settings[0] for x in leaves(item)]
        self.nodes, self.leaves = below(self.root), leaves(self.root)
        self.governed = {x: [y for y in self.nodes if self._governs(y, x)] for x in self.leaves}
        start = {}
        for choice in itertools.product(*(self._start(x).items() for x in self.leaves)):
            fresh = dict.fromkeys(self.nodes, 0) | {
                x: own for x, (own, _) in zip(self.leaves, choice, strict=True)
            }
            for state, share in self._settled(fresh, None):
                key = (tuple(state.values()), ())
                start[key] = start.get(key, 0) + share * math.prod(chance for _, chance in choice)
        states, arrows = [key for key in start if start[key] > 0], []
        index = {key: i for i, key in enumerate(states)}
        for key in states:
            if len(states) > most:
                raise OverflowError("too many states")
            for following, rate in self._moves(dict(zip(self.nodes, key[0], strict=True)), key[1]):
                if rate > 0 and index.setdefault(following, len(states)) == len(states):
                    states.append(following)
                arrows += [(index[key], index[following], rate)] if rate > 0 else []
        self.rates = np.zeros((len(states), len(states)))
        for a, b, rate in arrows:
            self.rates[a, b] += rate
        self.start = np.array([start.get(key, 0) for key in states], float)
        self.down = np.array(
            [self._down(dict(zip(self.nodes, own, strict=True)))[self.root] for own, _ in states]
        )

    def _governs(self, node, leaf):
        holders = [unit for unit in node.inputs if leaf in below(unit)]
        common = len(holders) == len(node.inputs) > 1 and leaf not in holders
        if node.kind not in ("standby", "load") or not holders or common:
            return False
        outside = [self.root]
        for item in outside:
            outside += item.inputs if item != node else ()
        return node.kind == "load" or leaf not in outside

    def _start(self, leaf):
        return (
            {0: 1 - self.value("q"), 2: self.value("q")}
            if leaf.kind == "q"
            else chain_start(leaf, self.value)
        )

    def _down(self, state):
        down = {}
        for node in self.nodes:
            failed = [down[x] for x in node.inputs]
            if node.kind in ("vote", "load"):
                down[node] = failed.count(False) < node.settings[0]
            elif node.kind == "order":
                down[node] = all(failed) and not state[node]
            else:
                down[node] = not failed[0] if node.kind == "not" else state[node] == (-1 if failed else 2)
        return down

    def _settled(self, state, before):
        """A standby node remembers its running unit, or -1. A priority gate remembers a broken order."""
        outcomes = [(state, 1.0)]
        for node in self.nodes:
            if node.kind in ("standby", "order"):
                outcomes = [
                    (each | {node: memory}, chance * share)
                    for each, chance in outcomes
                    for memory, share in self._answers(node, each[node], self._down(each), before)
                ]
        return outcomes

    def _answers(self, node, memory, down, before):
        failed = [down[x] for x in node.inputs]
        if node.kind == "order":
            return [(int(memory or any(b and not a for a, b in itertools.pairwise(failed))), 1)]
        if memory == -1:
            mended = any(before[x] and not down[x] for x in node.inputs)
            return [(failed.index(False) if mended else -1, 1)]
        if not failed[memory] or all(failed):
            return [(-1 if failed[memory] else memory, 1)]
        switch = self.value("p") if node.settings[1] == "p" else 1
        return [(failed.index(False), switch), (-1, 1 - switch)]

    def _pace(self, leaf, state, down):
        pace = 1
        for node in self.governed[leaf]:
            if node.kind == "load":
                pace *= load_factor(min(sum(down[x] for x in node.inputs), len(node.inputs) - 1), self.value)
            elif state[node] == -1 or leaf not in below(node.inputs[state[node]]):
                pace *= self.value("d") if node.settings[0] == "d" else node.settings[0]
        return pace

    def _served(self, leaf, state, queue):
        if self.crews is None:
            return 1
        if self.order == "arrival":
            return leaf in queue[: self.crews]
        waiting = [
            self.ranks.index(x.settings[0].split("[")[0]) for x in self.leaves if state[x] and x.settings[2]
        ]
        rank = self.ranks.index(leaf.settings[0].split("[")[0])
        return min(max(self.crews - sum(x < rank for x in waiting), 0) / waiting.count(rank), 1)

    def _moves(self, state, queue):
        down = self._down(state)
        for leaf in self.leaves:
            pace, (_, rate, repair), own = self._pace(leaf, state, down), leaf.settings, state[leaf]
            queued = self.order == "arrival" and repair
            if leaf.kind in ("erlang", "chain"):
                moves = [
                    (b, pace * x, queue) for (a, b), x in chain_rates(leaf, self.value).items() if a == own
                ]
            elif leaf.kind == "rate" and not own:
                moves = [(2, pace * self.value(rate), (*queue, leaf) if queued else queue)]
            elif repair:
                rest = tuple(x for x in queue if x != leaf)
                moves = [(0, self.value(repair) * self._served(leaf, state, queue), rest)]
            else:
                moves = []
            for target, speed, waiting in moves:
                for following, share in self._settled(state | {leaf: target}, down):
                    yield (tuple(following.values()), waiting), speed * share

    def measures(self, time):
        """By name, with the second moment as "moment" and `time` as the interval."""
        up, count = ~self.down, len(self.down)
        whole = self.rates - np.diag(self.rates.sum(1))
        stopped, failing = whole * up[:, None], self.rates @ self.down * up
        lives, late = self.start @ linalg.expm(stopped * time), _limit(whole, self.start)
        # Two more columns add up the time spent down and the failures.
        both = linalg.expm(np.block([[whole, np.c_[self.down, failing]], [np.zeros((2, count + 2))]]) * time)
        *now, spent, failures = self.start @ both[:count]
        found = {
            "reliability": lives @ up,
            "unreliability": lives @ self.down,
            "density": lives @ failing,
            "point_availability": now @ up,
            "point_unavailability": now @ self.down,
            "average_unavailability": spent / time,
            "average_failure_frequency": failures / time,
            "availability": late @ up,
            "unavailability": late @ self.down,
            "failure_frequency": late @ failing,
            "mttf": math.inf,
            "moment": math.inf,
        }
        if lives @ up > 1e-9:
            found["hazard"] = found["density"] / found["reliability"]
        if late @ failing > 1e-12:
            found["mean_up_time"], found["mean_down_time"] = (
                np.array([up, self.down]) @ late / (late @ failing)
            )
        if _limit(stopped, self.start) @ up < 1e-13:
            live = up & np.isfinite(
                csgraph.dijkstra(stopped > 0, indices=np.flatnonzero(self.start), min_only=True)
            )
            times = np.linalg.inv(-stopped[np.ix_(live, live)])
            found["mttf"], found["moment"] = (
                (self.start[live] @ times).sum(),
                2 * (self.start[live] @ times @ times).sum(),
            )
        return found


def _limit(generator, start):
    step = linalg.expm(generator)
    for _ in range(50):
        step = np.maximum(step @ step, 0)
        step /= step.sum(1, keepdims=True)
    return start @ step
