"""Seeded random systems, and answers for them by plain state enumeration."""

import itertools
import random
import warnings
from math import prod

from symrel.model.parts import Component, HouseEvent
from symrel.model.structure import And, AtLeast, Copies, KOutOfN, Network, Not, Or, Parallel, Series, Xor


def random_system(seed, parts, *, coherent=True, depth=3, copies=False):
    """A random nesting of blocks, gates and networks over `parts`, most of which appear more than once."""
    rng = random.Random(seed)
    fresh = itertools.count()

    def copied():
        template = rng.choice(parts)
        own = template.renamed(f"copy{next(fresh)}")
        if rng.random() < 0.5:
            return Copies(own, rng.randint(2, 3))
        shared = rng.choice(parts)
        return Copies(rng.choice([Series, Parallel])(own, shared), 2, shared=[shared])

    def build(level):
        if level == 0 or (level < depth and rng.random() < 0.3):
            return rng.choice(parts)
        kinds = [Series, Parallel, Or, And, KOutOfN, AtLeast, Network] + ([] if coherent else [Not, Xor])
        kind = rng.choice(kinds)
        if kind is Not:
            return Not(build(level - 1))
        if kind is Xor:
            return Xor(build(level - 1), build(level - 1))
        if kind is Network:
            ends = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "z"), ("b", "z")]
            edges = [(u, v, build(max(level - 2, 0))) for u, v in ends]
            return Network(edges, "s", "z", directed=rng.random() < 0.3)
        inputs = [build(level - 1) for _ in range(rng.randint(2, 3))]
        if copies and rng.random() < 0.4 and next(fresh) < 3:
            inputs.append(copied())
        if kind in (KOutOfN, AtLeast):
            return kind(rng.randint(1, len(inputs)), *inputs)
        return kind(*inputs)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return build(depth)


def _instances(node, path):
    if not isinstance(node, Copies):
        return [(node, path)]
    return [each for i in range(1, int(node.n) + 1) for each in _instances(node.block, (*path, (node, i)))]


def _full_name(part, path):
    return part.name + "".join(f"[{i}]" for copies, i in path if part.name not in copies.shared)


def physical_parts(node, path=()):
    """Each physical part by its full name, such as pump[2]."""
    if isinstance(node, Component):
        return {_full_name(node, path): node}
    found = {}
    for child in node.inputs:
        for instance, inner in _instances(child, path):
            found.update(physical_parts(instance, inner))
    return found


def works(node, failed, path=()):
    """Whether `node` works while the parts named in `failed` are down."""
    if isinstance(node, Component):
        return _full_name(node, path) not in failed
    if isinstance(node, HouseEvent):
        return not node.failed
    groups = [
        [works(each, failed, inner) for each, inner in _instances(child, path)] for child in node.inputs
    ]
    states = [state for group in groups for state in group]
    if isinstance(node, Series | Or):
        return all(states)
    if isinstance(node, Parallel | And):
        return any(states)
    if isinstance(node, KOutOfN):
        return sum(states) >= int(node.k)
    if isinstance(node, AtLeast):
        return states.count(False) < int(node.k)
    if isinstance(node, Not):
        return not states[0]
    if isinstance(node, Xor):
        return states[0] == states[1]
    links = [ends for ends, group in zip(node.ends, groups, strict=True) if any(group)]
    links += [] if node.directed else [(b, a) for a, b in links]
    reached = {node.source}
    for _ in links:
        reached |= {b for a, b in links if a in reached}
    return node.sink in reached


def failed_states(system):
    """Every set of failed parts with which the system is down."""
    names = list(physical_parts(system))
    subsets = (frozenset(c) for size in range(len(names) + 1) for c in itertools.combinations(names, size))
    return [failed for failed in subsets if not works(system, failed)]


def enumerated_unreliability(system, failure_probability):
    """The system's failure probability, given a function from a part to its own."""
    q = {name: failure_probability(part) for name, part in physical_parts(system).items()}
    return sum(prod(q[n] if n in failed else 1 - q[n] for n in q) for failed in failed_states(system))
