"""One spelling for equal rates, such as a log(4) and 2 a log(2), lest a formula divide by zero."""

import sympy as sp
from sympy import Expr

from symrel.algebra.trees import subexpressions, written_size
from symrel.model.inventory import change_expressions, inventory
from symrel.model.node import Node

_LARGEST_RATE = 60
_LARGEST_FACTORED = 10**9
_HIGHEST_POWER = 100
# Brackets, each counted as often as its power says.
_MOST_BRACKETS = 6
_MOST_LOGARITHMS = 20


def with_one_spelling(block: Node) -> Node:
    """Each rate that is a rational multiple of an earlier one is written as that multiple."""
    rates = [r.value for r in inventory(block).requirements if _may_have_spellings(r.value)]
    if len(rates) < 2:
        return block
    logarithms = _dependent_logarithms(rates)
    first: dict[Expr, Expr] = {}
    changes: dict[Expr, Expr] = {}
    for rate in rates:
        multiple, form = sp.expand(sp.expand(_by_primes(rate))).primitive()
        if multiple != 0:
            changes[rate] = multiple * first.setdefault(form, rate.xreplace(logarithms) / multiple)
    if len(first) == len(changes) and not logarithms:
        return block
    return change_expressions(block, lambda value: changes.get(value, value))


def _may_have_spellings(rate: Expr) -> bool:
    if not rate.args or written_size(rate) > _LARGEST_RATE:
        return False
    powers = rate.atoms(sp.Pow)
    if all(x.exp.is_Integer for x in powers) and not rate.has(sp.exp, sp.log):
        return False
    brackets = sum(node.is_Add for node in subexpressions([rate]))
    brackets += sum(abs(x.exp.as_coeff_Add()[0]) for x in powers if x.base.has(sp.Add))
    return bool(brackets <= _MOST_BRACKETS)


def _primes(number: Expr) -> dict[int, int]:
    is_small = number.is_Rational and 0 < number.p < _LARGEST_FACTORED and number.q < _LARGEST_FACTORED
    return sp.factorrat(number) if is_small else {}


def _dependent_logarithms(rates: list[Expr]) -> dict[Expr, Expr]:
    """Logarithms by those of primes, if some add up to another, as rates in series may."""
    found = {
        node: factors for rate in rates for node in rate.atoms(sp.log) if (factors := _primes(node.args[0]))
    }
    primes = sorted({prime for factors in found.values() for prime in factors})
    table = [[factors.get(prime, 0) for prime in primes] for factors in found.values()]
    if not 2 < len(found) <= _MOST_LOGARITHMS or sp.Matrix(table).rank() == len(found):
        return {}
    return {node: sp.Add(*(n * sp.log(p) for p, n in factors.items())) for node, factors in found.items()}


def _by_primes(rate: Expr) -> Expr:
    """With stand-ins for the logarithms of primes, since SymPy would join 2**x and 5**x again."""
    changes: dict[Expr, Expr] = {}
    for node in rate.atoms(sp.Pow, sp.log):
        if factors := _primes(node.args[0]):
            logarithm = sp.Add(
                *(n * sp.Dummy("log", positive=True, dummy_index=p) for p, n in factors.items())
            )
            if node.is_Pow:
                whole = sp.expand_mul(node.exp).as_coeff_Add()[0]
                kept = whole if whole.is_Integer and abs(whole) <= _HIGHEST_POWER else sp.S.Zero
                changes[node] = node.base**kept * sp.exp((node.exp - kept) * logarithm)
            else:
                changes[node] = logarithm
    return rate.xreplace(changes)
