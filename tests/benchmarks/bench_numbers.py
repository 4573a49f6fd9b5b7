"""Compiled functions beside sympy.lambdify, Numba and RePyability, and beside the bare exponentials."""

import itertools
import random
import time
import timeit
import tracemalloc

import mpmath
import numpy as np
import sympy as sp

import symrel as sr
from symrel.algebra.numeric.arrays import Tape
from symrel.model.structure import Vote
from tests.benchmarks.harness import Row, best_time, faster, seconds
from tests.support.needs import ROOT

POINTS = 1_000_000
PEER_POINTS = 100_000
BLOCK = 8192


def bridge():
    parts = [sr.Component(f"c{i}", rate=i * 1e-6) for i in range(1, 6)]
    ends = ["sa", "sb", "ab", "az", "bz"]
    return sr.Network([(*pair, part) for pair, part in zip(ends, parts, strict=True)], "s", "z")


def tree():
    """Fifty events: four functions of three trains each, whose trains share two supplies."""
    rng = random.Random(1)
    events = (sr.Component(f"e{i}", rate=rng.randint(10, 999) * 1e-9) for i in itertools.count())
    supplies = [next(events), next(events)]

    def train(number):
        return sr.Or(supplies[number % 2], next(events), next(events), sr.And(next(events), next(events)))

    return sr.Or(*(sr.AtLeast(2 + function % 2, *map(train, range(3))) for function in range(4)))


def valve_block():
    model = sr.load(ROOT / "derivations" / "valve_block.toml")
    return model.system.subs({name: value for name, value in model.values.items() if name != "t"})


def by_hand(system):
    """The nested formula in p and 1 - p, with a binomial sum written out and its numbers as floats."""
    formula = sr.reliability(system)

    def written_out(total):
        index, first, last = total.limits[0]
        return sp.Add(*(total.function.xreplace({index: sp.Integer(i)}) for i in range(first, last + 1)))

    formula = formula.replace(lambda x: isinstance(x, sp.Sum), written_out)
    return formula.xreplace({x: sp.exp(float(x.args[0] / sr.t) * sr.t) for x in formula.atoms(sp.exp)})


def block_diagram(system):
    """The same system in RePyability: copies are nested diagrams, and a shared part is a repeated node."""
    import surpyval
    from repyability import NonRepairableRBD, PerfectReliability

    edges, models, needed, numbers = [], {}, {}, itertools.count()

    def node(model, *before):
        name = f"node {next(numbers)}"
        models[name] = model
        edges.extend((each, name) for each in before)
        return name

    def own(block):
        if isinstance(block, sr.Component):
            return surpyval.Exponential.from_params([float(block.rate)])
        return block_diagram(block)

    drawn = {}

    def draw(block, start):
        """The node that is reached from `start` while the block works."""
        if isinstance(block, sr.Component):
            end = node(drawn.get(block) or own(block), start)
            drawn.setdefault(block, end)
            return end
        if isinstance(block, sr.Network):
            a, b, cross, c, d = block.inputs
            left, right = draw(a, start), draw(b, start)
            sides = [(left, draw(cross, right), c), (right, draw(cross, left), d)]
            return node(PerfectReliability, *(draw(z, node(PerfectReliability, x, y)) for x, y, z in sides))
        assert isinstance(block, Vote)
        ends = []
        for member in block.inputs:
            if isinstance(member, sr.Copies):
                model = own(member.block)
                ends += [node(model, start) for _ in range(member.n)]
            else:
                ends.append(draw(member, start))
        end = node(PerfectReliability, *ends)
        needed[end] = int(block.needed)
        return end

    edges.append((draw(system, "in"), "out"))
    return NonRepairableRBD(edges, models, k=needed)


def timed(function, times, repeats=7):
    return best_time(lambda: function(times), repeats)


def per_call(function):
    return min(timeit.repeat(lambda: function(1e5), number=2000, repeat=7)) / 2000


def exponentials_alone(function, times):
    """The time of the function's own exponentials, with nothing around them, in blocks that stay in cache."""
    program = function._engine.routine.fast
    steps = zip(program.steps, Tape(program, [True]).varies, strict=True)
    calls = [getattr(np, op) for (op, _, _), varies in steps if varies and op in ("exp", "expm1")]
    x, out = -1e-6 * times[:: len(times) // BLOCK][:BLOCK], np.empty(BLOCK)
    return len(calls), best_time(
        lambda: [f(x, out=out) for _ in range(len(times) // BLOCK) for f in calls], 7
    )


def extra_memory(function):
    times = np.linspace(0, 4e5, 10 * POINTS)
    tracemalloc.start()
    result = function(times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def compare(name, system, measure):
    import numba

    times, work = np.linspace(0, 4e5, POINTS), f"{name}, {measure}"
    formula = by_hand(system) if measure == "reliability" else 1 - by_hand(system)
    plain, shared = sp.lambdify(sr.t, formula), sp.lambdify(sr.t, formula, cse=True)
    jitted = numba.vectorize(["f8(f8)"], target="parallel")(sp.lambdify(sr.t, formula, "math", cse=True))
    numba.set_num_threads(min(2, numba.get_num_threads()))
    start = time.perf_counter()
    ours = sr.compile(system, measure, [sr.t])
    built = time.perf_counter()
    native = sr.compile(system, measure, [sr.t], backend="native", threads=2)
    native(times[:1000])
    compiled = time.perf_counter()
    sample = times[::100].copy()
    for function in (ours, native, shared, jitted):
        np.testing.assert_allclose(function(times)[::100], plain(sample), rtol=1e-9, atol=1e-12)

    peer, by_numpy, by_native = timed(plain, times, 3), timed(ours, times), timed(native, times, 15)
    yield faster(f'{work}: 1e6 times, "numpy"', by_numpy, "sympy.lambdify", peer, 2.5)
    yield faster(f'{work}: 1e6 times, "numpy"', by_numpy, "with cse=True", timed(shared, times, 3), 1)
    yield faster(f'{work}: 1e6 times, "native", two threads', by_native, "sympy.lambdify", peer, 6)
    yield faster(f'{work}: 1e6 times, "native", two threads', by_native, "Numba", timed(jitted, times, 3), 1)
    yield faster(f"{work}: one scalar call", per_call(ours), "sympy.lambdify", per_call(plain), 1)
    count, floor = exponentials_alone(ours, times)
    yield faster(f'{work}: the floor of "numpy"', by_numpy, f"its {count} exponentials alone", floor)
    memory = max(extra_memory(ours), extra_memory(native))
    yield Row(
        f"{work}: 1e7 times",
        f"{memory:.1f} MB more",
        "the two arrays: 160 MB",
        "",
        "at most 50 MB",
        memory <= 50,
    )
    yield Row(
        f"{work}: time to compile", f"{seconds(built - start)}, native {seconds(compiled - built)}", "", ""
    )
    if measure == "reliability":
        diagram, few = block_diagram(system), times[:: POINTS // PEER_POINTS].copy()
        np.testing.assert_allclose(diagram.sf(few[::100]), ours(few[::100]), rtol=1e-9)
        yield faster(
            f'{work}: 1e5 times, "numpy"', timed(ours, few), "RePyability", timed(diagram.sf, few, 1)
        )


def cancelling():
    """Every point loses its digits in floats. mpmath needs 80 digits to keep 16 at the smallest."""
    x = sp.Symbol("x")
    formula, points = sp.expand((1 - sp.exp(-x)) ** 5), np.logspace(-12, -2, PEER_POINTS // 5)
    peer = np.frompyfunc(sp.lambdify(x, formula, "mpmath"), 1, 1)
    with mpmath.workdps(80):
        slow = timed(peer, np.array([mpmath.mpf(point) for point in points]), 1)
    ours = timed(sr.lambdify([x], formula), points, 3)
    return faster(
        "expand((1 - exp(-x))**5): 2e4 points that cancel", ours, "sympy.lambdify on mpmath", slow, 10
    )


def run():
    # Imports are no part of the time to compile.
    sr.compile(sr.Component("a", rate=1), "reliability", [sr.t], backend="native")(np.zeros(1000))
    for name, system in (("Bridge", bridge()), ("Tree of 50", tree()), ("Valve block", valve_block())):
        for measure in ("reliability", "unreliability"):
            yield from compare(name, system, measure)
    yield cancelling()
