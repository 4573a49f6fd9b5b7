"""The states and rates of a chain as users give them: their names, and the faults they may have."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.errors import ModelError, TooLarge


def state_name(state: Hashable) -> str:
    """How a state is written in `P_<state>` and in pictures. Sets are sorted, so that it never varies."""
    if isinstance(state, frozenset):
        return "{" + ", ".join(sorted(map(state_name, state))) + "}"
    if type(state) is tuple and "frozenset(" in str(state):
        return "(" + ", ".join(map(state_name, state)) + ")"
    return f"({state[0]!r})" if type(state) is tuple and len(state) == 1 else str(state)


def arrow_text(source: Hashable, target: Hashable, name: str | None) -> str:
    where = f' of chain "{name}"' if name else ""
    return f"the rate from state {state_name(source)} to state {state_name(target)}{where}"


def rate_reader(name: str | None) -> Callable[[Any, Hashable, Hashable], sp.Expr]:
    """`exact`, called once for each distinct rate."""
    known: dict[tuple[type, Any], sp.Expr] = {}

    def read(rate: Any, source: Hashable, target: Hashable) -> sp.Expr:
        try:
            return known[type(rate), rate]
        except (KeyError, TypeError):
            pass
        plain = isinstance(rate, sp.Mul) and all(x.is_Rational or x.is_Symbol for x in rate.args)
        value = rate if plain else exact(rate, arrow_text(source, target, name))
        if isinstance(rate, Hashable):
            known[type(rate), rate] = value
        return value

    return read


def hashable(state: Any, name: str | None) -> Hashable:
    try:
        hash(state)
    except TypeError:
        raise ModelError(
            f"a state must be hashable, such as a number, text or a tuple, not {state!r}", element=name
        ) from None
    return state


def too_many_states(limit: int, cause: str = "") -> TooLarge:
    return TooLarge(
        f"the chain {cause or f'has more than {limit:,} states'}; if it is finite, raise the limit on "
        "states with limits(states=...), or merge states that behave alike"
    )
