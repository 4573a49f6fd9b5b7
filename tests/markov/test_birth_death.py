import random

import pytest
import sympy as sp

import symrel as sr
from symrel.markov.birth_death import line_mttf

a, b, m = sr.symbols("a b m")
VALUES = {a: sp.Rational(1, 3), b: sp.Rational(2, 7), m: sp.Integer(5)}


def line(size):
    forward = {(i, i + 1): a + (size - 2 - i) * b for i in range(size - 1)}
    return forward | {(i, i - 1): m for i in range(1, size - 1)}


@pytest.mark.parametrize("seed", range(12))
def test_lines_and_near_lines_agree_with_a_linear_solve(seed):
    rng = random.Random(seed)
    size = rng.randint(13, 16)
    rates = line(size)
    del rates[5, 4]
    if seed % 3 == 0:
        rates[rng.choice([(7, 2), (3, size - 1), (2, 6)])] = b
    start = rng.choice([0, 1, 9, size - 2])
    chain = sr.MarkovChain(dict(rng.sample(list(rates.items()), len(rates))), start, failed=[size - 1])
    assert (line_mttf(chain) is None) == (seed % 3 == 0)
    working = [i for i, state in enumerate(chain.states) if state != size - 1]
    times = (-sr.generator(chain).extract(working, working)).subs(VALUES).LUsolve(sp.ones(size - 1, 1))
    assert sr.mttf(chain).subs(VALUES) == times[working.index(chain.states.index(start))]


def test_a_long_line_can_be_substituted_and_printed():
    result = sr.mttf(sr.MarkovChain(line(100), 0, failed=[99]))
    step = total = 0
    for i in range(99):
        step = (1 + VALUES[m] * step) / (VALUES[a] + (98 - i) * VALUES[b])
        total += step
    assert result.subs(VALUES) == total
    assert max(len(str(result)), len(sr.latex(result))) < 40_000
