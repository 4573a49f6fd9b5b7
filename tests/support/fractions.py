"""Plans walked in exact fractions, so that tests of the logic need no tolerance."""

import zlib
from fractions import Fraction

from symrel.logic.decompose import decompose
from symrel.logic.walk import Arithmetic, Chance, walk


class Fractions(Arithmetic):
    def constant(self, value):
        return Fraction(int(value.p), int(value.q))


def some_probability(part):
    return Fraction(1 + zlib.crc32(part.name.encode()) % 96, 97)


def walked(system, q=some_probability, **options):
    decomposition = decompose(system, **options)
    return decomposition, walk(
        decomposition, lambda unit: Chance(1 - q(unit.part), q(unit.part)), Fractions()
    )


def top_probability(system, q=some_probability, **options):
    decomposition, chances = walked(system, q, **options)
    assert sum(chances[decomposition.root]) == 1
    return chances[decomposition.root].fails
