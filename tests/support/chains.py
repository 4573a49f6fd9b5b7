"""Answers for chains that share no code with symrel: dense mpmath algebra, and a simulation."""

import itertools
import math
import random

import mpmath

import symrel as sr
from tests.support.systems import physical_parts, works


def number(value):
    return mpmath.mpf(value.p) / value.q


def random_chain(seed, *, spread=1):
    """Up to seven states, often with several closed classes. Rates range over `spread` powers of ten."""
    rng = random.Random(seed)
    size = rng.randint(2, 7)
    pairs = [(i, i + 1) for i in range(size - 1)]
    pairs += [
        pair for pair in itertools.permutations(range(size), 2) if rng.random() < rng.choice([0.1, 0.3])
    ]
    rates = {pair: rng.randint(1, 4) * 10 ** rng.randrange(spread) for pair in pairs}
    return sr.MarkovChain(rates, 0, failed=rng.sample(range(1, size), rng.randint(1, min(2, size - 1))))


class Dense:
    """A chain as an mpmath matrix. Call its methods at a high precision."""

    def __init__(self, states, rates, start, failed):
        self.states, self.rates, self.start, self.failed = list(states), rates, start, set(failed)

    @classmethod
    def of_chain(cls, chain):
        return cls(chain.states, chain.transitions, chain.initial, chain.failed)

    @classmethod
    def of_system(cls, system):
        """Every set of failed parts is a state."""
        parts = physical_parts(system)
        states = [frozenset(c) for n in range(len(parts) + 1) for c in itertools.combinations(parts, n)]
        rates = {
            (state, state ^ {name}): part.repair if name in state else part.rate
            for state in states
            for name, part in parts.items()
            if name not in state or part.repairable
        }
        return cls(states, rates, frozenset(), [state for state in states if not works(system, state)])

    def generator(self, absorbing=False):
        matrix = mpmath.zeros(len(self.states))
        for (a, b), rate in self.rates.items():
            if not (absorbing and a in self.failed):
                matrix[self.states.index(a), self.states.index(b)] += number(rate)
                matrix[self.states.index(a), self.states.index(a)] -= number(rate)
        return matrix

    def at(self, time, absorbing=False):
        row = mpmath.expm(self.generator(absorbing) * time)[self.states.index(self.start), :]
        return dict(zip(self.states, row, strict=True))

    def transform(self, s, absorbing=False):
        matrix = (s * mpmath.eye(len(self.states)) - self.generator(absorbing)).T
        column = mpmath.lu_solve(matrix, [int(state == self.start) for state in self.states])
        return dict(zip(self.states, column, strict=True))

    def limit(self):
        tiny = mpmath.mpf(10) ** (-mpmath.mp.dps // 2)
        return {state: tiny * value for state, value in self.transform(tiny).items()}

    def mttf(self):
        tiny = mpmath.mpf(10) ** (-mpmath.mp.dps // 2)
        mean = sum(x for state, x in self.transform(tiny, True).items() if state not in self.failed)
        return math.inf if mean * tiny > tiny**0.25 else mean

    def down(self, chances):
        return sum(chances[state] for state in self.failed)

    def frequency(self):
        chances = self.limit()
        crossing = (pair for pair in self.rates if pair[0] not in self.failed and pair[1] in self.failed)
        return sum(chances[a] * number(self.rates[a, b]) for a, b in crossing)


def simulate_standby(rng, rates, repairs, dormant, switch):
    """One time to first failure. Spares are taken in order, and a repaired unit becomes a spare."""
    now, running, failed = 0.0, 0, set()
    while True:
        speeds = [
            repairs[i] if i in failed else rate * (1 if i == running else dormant)
            for i, rate in enumerate(rates)
        ]
        now += rng.expovariate(sum(speeds))
        (unit,) = rng.choices(range(len(rates)), speeds)
        failed ^= {unit}
        if unit == running:
            running = next((i for i in range(len(rates)) if i not in failed), None)
            if running is None or rng.random() > switch:
                return now


def assert_fits(system, lives, time):
    """Reliability at one time, and MTTF where it is finite, within four standard errors of a sample."""
    share = sum(life > time for life in lives) / len(lives)
    error = math.sqrt(share * (1 - share) / len(lives))
    assert abs(sr.evaluate(system, "reliability", {"t": time}) - share) < 4 * error
    mean = sum(lives) / len(lives)
    if math.isinf(mean):
        assert sr.evaluate(system, "mttf", {}) == math.inf
    else:
        error = math.sqrt(sum((life - mean) ** 2 for life in lives)) / len(lives)
        assert abs(sr.evaluate(system, "mttf", {}) - mean) < 4 * error
