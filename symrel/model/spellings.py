"""One spelling for equal rates, such as a log(4) and 2 a log(2), lest a formula divide by zero."""

import sympy as sp
from sympy import Expr

from symrel.algebra.trees import written_size
from symrel.model.inventory import change_expressions, inventory
from symrel.model.node import Node

_LARGEST_RATE = 60
_LARGEST_FACTORED = 10**9
_HIGHEST_POWER = 12


def with_one_spelling(block: Node) -> Node:
    """Each rate that is a rational multiple of an earlier one is written as that multiple."""
    rates = [r.value for r in inventory(block).requirements if _may_have_spellings(r.value)]
    first: dict[Expr, Expr] = {}
    changes: dict[Expr, Expr] = {}
    for rate in rates if len(rates) > 1 else ():
        multiple, form = sp.expand(_by_primes(rate)).primitive()
        if multiple != 0:
            changes[rate] = multiple * first.setdefault(form, rate / multiple)
    if len(first) == len(changes):
        return block
    return change_expressions(block, lambda value: changes.get(value, value))


def _may_have_spellings(rate: Expr) -> bool:
    if not rate.args or written_size(rate) > _LARGEST_RATE:
        return False
    exponents = [power.exp for power in rate.atoms(sp.Pow)]
    is_rational = all(x.is_Integer for x in exponents) and not rate.has(sp.exp, sp.log)
    return not is_rational and not any(abs(x) > _HIGHEST_POWER for x in exponents if x.is_Rational)


def _by_primes(rate: Expr) -> Expr:
    def primes(number: Expr) -> dict[int, int]:
        is_small = number.is_Rational and 0 < number.p < _LARGEST_FACTORED and number.q < _LARGEST_FACTORED
        return sp.factorrat(number) if is_small else {}

    # Stand-ins for the primes, since SymPy would join 2**x and 5**x again.
    def prime(value: int) -> Expr:
        return sp.Dummy(f"prime{value}", positive=True, dummy_index=value)

    changes: dict[Expr, Expr] = {}
    for node in rate.atoms(sp.Pow, sp.log):
        if factors := primes(node.args[0]):
            number = sp.Mul(*(prime(value) ** count for value, count in factors.items()))
            if node.is_Pow:
                whole, rest = sp.expand(node.exp).as_coeff_Add()
                kept = whole if whole.is_Integer and abs(whole) <= _HIGHEST_POWER else sp.S.Zero
                changes[node] = node.base**kept * number ** (whole - kept + rest)
            else:
                changes[node] = sp.log(number)
    return rate.xreplace(changes)
