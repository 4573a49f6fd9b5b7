"""Symbolic MTTF beside SymPy and fiabilipym, and how evaluation grows with the number of parts."""

import itertools

import sympy as sp
from sympy.core.cache import clear_cache

import symrel as sr
from tests.benchmarks.harness import Row, best_time, faster, in_fresh_process, seconds

RUNS = itertools.count()
SCALING = """
import json, resource, time, tracemalloc
import symrel as sr

def run(size):
    parts = [sr.Component(f"p{{i}}") for i in range(size)]
    system = sr.Series(*(sr.KOutOfN(3, *parts[i : i + 4]) for i in range(0, size, 4)))
    values = {{f"lambda_p{{i}}": (1 + i % 97) * 1e-7 for i in range(size)}} | {{"t": 1000}}
    return [sr.evaluate(system, measure, values) for measure in ("reliability", "mttf")]

run(8)
if {traced}:
    tracemalloc.start()
start = time.perf_counter()
run({size})
elapsed = time.perf_counter() - start
process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
allocated = tracemalloc.get_traced_memory()[1] / 2**20
print(json.dumps({{"seconds": elapsed, "allocated": allocated, "process": process}}))
"""


def rates(count):
    return sr.symbols(f"lambda_1:{count + 1}")


def ours(count):
    # Fresh part names keep every cache of ours cold.
    run = next(RUNS)
    return sr.mttf(
        sr.Parallel(*(sr.Component(f"p{i}_{run}", rate=rate) for i, rate in enumerate(rates(count))))
    )


def by_integrate(count):
    survival = 1 - sp.Mul(*(1 - sp.exp(-rate * sr.t) for rate in rates(count)))
    return sp.integrate(survival, (sr.t, 0, sp.oo))


def by_fiabilipym(count):
    from fiabilipym import Component, System

    parts = [Component(f"p{i}", rate) for i, rate in enumerate(rates(count))]
    system = System()
    system["E"] = parts
    for part in parts:
        system[part] = "S"
    return system.mttf


def run():
    point = {rate: i + 1 for i, rate in enumerate(rates(5))}
    assert ours(5).subs(point) == by_integrate(5).subs(point) == by_fiabilipym(5).subs(point)
    five = best_time(lambda: ours(5), setup=clear_cache)
    integrate = best_time(lambda: by_integrate(5), repeats=2, setup=clear_cache)
    yield faster("MTTF of 5 distinct parallel parts", five, "sympy.integrate", integrate, 100)
    peer = best_time(lambda: by_fiabilipym(5), repeats=2, setup=clear_cache)
    yield faster("The same", five, "fiabilipym", peer, 100)
    twelve = best_time(lambda: ours(12), setup=clear_cache)
    yield faster("MTTF of 12 parts, 4,095 terms", twelve, "sympy.integrate on 5", integrate, 1)

    def measured(size, traced):
        return in_fresh_process(SCALING.format(size=size, traced=traced))

    small, large = (
        min((measured(size, False) for _ in range(2)), key=lambda m: m["seconds"]) for size in (1000, 10_000)
    )
    ratio = large["seconds"] / small["seconds"]
    work = "Build 10,000 parts, evaluate R and MTTF"
    yield Row(
        work,
        seconds(large["seconds"]),
        f"1,000 parts: {seconds(small['seconds'])}",
        f"{ratio:.1f}x",
        "at most 15x",
        ratio <= 15,
    )
    few, many = (measured(size, True)["allocated"] for size in (1000, 10_000))
    yield Row(
        "Its peak allocation",
        f"{many:.0f} MB",
        f"1,000 parts: {few:.1f} MB",
        f"{many / few:.1f}x",
        "at most 15x",
        many / few <= 15,
    )
    total = large["process"]
    yield Row(
        "Its whole process",
        f"{total:.0f} MB",
        f"1,000 parts: {small['process']:.0f} MB",
        f"{total / small['process']:.1f}x",
        "under 500 MB",
        total < 500,
    )
