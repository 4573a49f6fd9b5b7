"""Symbolic mean times to failure beside SymPy and Storm, and the memory of large chains.

Each tool is timed in a new process, after a run on a small chain, from its own input to the formula: symrel
from a table of transitions, Storm from its PRISM program, and DomainMatrix from the matrix.
"""

import functools
import itertools
import json
import subprocess
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import sympy as sp
from sympy.polys.matrices import DomainMatrix

import symrel as sr
from symrel.markov.elimination import passage_moment
from symrel.markov.exact import Exact
from tests.benchmarks.harness import Row, faster, in_fresh_process, seconds

PEER_SECONDS = 30


def units(count):
    return [sr.Component(f"u{i}", *sr.symbols(f"l{i} m{i}")) for i in range(count)]


def parallel(count):
    return sr.to_markov(sr.Parallel(*units(count)))


def birth_death(size):
    """A running unit fails at rate a, each waiting spare at rate b, and one crew repairs at rate m."""
    a, b, m = sr.symbols("a b m")
    rates = {(i, i + 1): a + (size - 2 - i) * b for i in range(size - 1)}
    return sr.MarkovChain(rates | {(i, i - 1): m for i in range(1, size - 1)}, 0, failed=[size - 1])


def parallel_block(count):
    return sr.Parallel(*units(count))


def sample(model):
    """Whole numbers for the parameters, at which all tools must agree."""
    symbols = set().union(*(rate.free_symbols for rate in sr.to_markov(model).transitions.values()))
    return dict(zip(sorted(symbols, key=str), itertools.count(2), strict=False))


def by_symrel(model):
    is_chain = isinstance(model, sr.MarkovChain)
    table = (dict(model.transitions), model.initial, model.failed) if is_chain else None
    start = time.perf_counter()
    result = sr.mttf(sr.MarkovChain(*table) if is_chain else model)
    return time.perf_counter() - start, result.xreplace({x: sp.Integer(n) for x, n in sample(model).items()})


def as_one_fraction(chain):
    """The general solver, which `mttf` passes over for a long line. Storm too gives one reduced fraction."""
    start = time.perf_counter()
    solver = Exact(sr.MarkovChain(dict(chain.transitions), chain.initial, chain.failed))
    result = passage_moment(solver.rows, solver.start, chain.down, 1, solver.field.one).to_expr()
    return time.perf_counter() - start, result.xreplace({x: sp.Integer(n) for x, n in sample(chain).items()})


def by_domain_matrix(chain):
    working = [i for i, state in enumerate(chain.states) if state not in chain.failed]
    matrix = -sr.generator(chain).extract(working, working)
    start = time.perf_counter()
    left, right = DomainMatrix.from_Matrix(matrix).unify(DomainMatrix.from_Matrix(sp.ones(len(working), 1)))
    top, bottom = left.solve_den(right)
    result = top.to_Matrix()[0] / left.domain.to_sympy(bottom)
    return time.perf_counter() - start, result.subs(sample(chain))


def by_storm(chain):
    import stormpy

    values, last = sample(chain), len(chain.states) - 1
    lines = ["ctmc", *(f"const double {x}_;" for x in values), "module chain", f"s : [0..{last}] init 0;"]
    for source, target, rate in chain.arrows:
        if source not in chain.down:
            renamed = rate.xreplace({x: sp.Symbol(f"{x}_") for x in values})
            lines.append(f"[] s={source} -> {renamed} : (s'={target});")
    failed = " | ".join(f"s={state}" for state in chain.down)
    lines += ["endmodule", 'rewards "time" true : 1; endrewards']
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.sm")
        path.write_text("\n".join(lines), encoding="ascii")
        start = time.perf_counter()
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    properties = stormpy.parse_properties(f'R{{"time"}}=? [F {failed}]', program)
    model = stormpy.build_model[stormpy.RationalFunction](program, properties)
    checked = stormpy.model_checking(model, properties[0], only_initial_states=True)
    result = checked[model.initial_states[0]]
    took = time.perf_counter() - start
    numbers = {f"{x}_": stormpy.RationalFunctionCoefficient(n) for x, n in values.items()}
    return took, Fraction(str(result.evaluate({x: numbers[x.name] for x in result.gather_variables()})))


def report(tool, model):
    a, b = sr.symbols("x y")
    tool(sr.MarkovChain({(0, 1): a, (1, 0): b, (1, 2): a}, 0, failed=[2]))
    took, value = tool(model)
    print(json.dumps([took, str(value)]))


@functools.cache
def timed(tool, model):
    """Seconds and the value at the sample, from a new process with empty caches. None past the time limit."""
    try:
        code = f"from tests.benchmarks.bench_markov import *; report({tool}, {model})"
        return in_fresh_process(code, PEER_SECONDS)
    except subprocess.TimeoutExpired:
        return None


def beside(work, model, name, tool, at_least=None, peer_model=None, our_tool="by_symrel"):
    ours, peer = timed(our_tool, model), timed(tool, peer_model or model)
    if peer is None:
        target, met = (
            ("", None)
            if at_least is None
            else (f"at least {at_least}x", at_least * ours[0] < PEER_SECONDS / 2)
        )
        return Row(work, seconds(ours[0]), f"{name}: stopped after {PEER_SECONDS} s", "", target, met)
    if peer_model is None and ours[1] != peer[1]:
        raise AssertionError(f"{name} gives {peer[1]} for {model}, and symrel {ours[1]}")
    return faster(work, ours[0], name, peer[0], at_least)


def large(sizes):
    """Groups of repairable copies, with repair 1e9 times faster than failure. Down with 3 failed."""
    import resource

    def rule(state):
        for i, (failed, size) in enumerate(zip(state, sizes, strict=True)):
            if failed < size:
                yield (*state[:i], failed + 1, *state[i + 1 :]), (size - failed) * (i + 1)
            if failed:
                yield (*state[:i], failed - 1, *state[i + 1 :]), failed * 10**9

    start = time.perf_counter()
    chain = sr.MarkovChain.explore((0,) * len(sizes), rule, lambda state: sum(state) >= 3)
    built = time.perf_counter()
    for measure in ("mttf", "unavailability", "unreliability", "point_unavailability"):
        sr.evaluate(chain, measure, {"t": 1})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([len(chain.states), built - start, time.perf_counter() - built, peak]))


def run():
    work = "MTTF of 3 distinct repairable units, 6 symbols"
    yield beside(work, "parallel(3)", "DomainMatrix", "by_domain_matrix", 5)
    yield beside(work, "parallel(3)", "Storm", "by_storm", 20)
    work = "MTTF of a 100-state birth-death chain, 3 symbols, as {}"
    line, peer = "birth_death(100)", ("Storm on 10 states", "by_storm")
    yield beside(work.format("sums of products"), line, *peer, 1, "birth_death(10)")
    yield beside(work.format("one fraction"), line, *peer, None, "birth_death(10)", "as_one_fraction")
    if timed("by_symrel", line)[1] != timed("as_one_fraction", line)[1]:
        raise AssertionError("the two forms of the birth-death chain's MTTF differ")
    work = "MTTF of {} distinct repairable units in parallel, as a sum over subsets"
    yield beside(work.format(4), "parallel_block(4)", "Storm", "by_storm", peer_model="parallel(4)")
    yield Row(work.format(12), seconds(timed("by_symrel", "parallel_block(12)")[0]), "", "")
    for shape, sizes in (("a line", [99_999]), ("a plane", [316, 316]), ("17 dimensions", [1] * 17)):
        code = f"from tests.benchmarks.bench_markov import large; large({sizes})"
        states, building, solving, peak = in_fresh_process(code)
        figures = f"{peak:,.0f} MB; {seconds(building)} to build, {seconds(solving)} for 4 measures"
        yield Row(
            f"A stiff chain of {states:,} states in {shape}", figures, "", "", "within 2 GB", peak < 2048
        )
