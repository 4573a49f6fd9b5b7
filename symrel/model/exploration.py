"""The search for all the states that a rule reaches."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.bounds import current_limits
from symrel.errors import ModelError, warn
from symrel.model.requirements import Domain, Requirement
from symrel.model.states import arrow_text, hashable, rate_reader, too_many_states
from symrel.progress import track

Rule = Callable[[Any], Iterable[tuple[Any, Any]] | Mapping[Any, Any] | None]

# These stop a rule that yields for ever, or whose states grow for ever, before memory runs out.
_TRANSITIONS_PER_STATE = 40
_BYTES_PER_STATE = 1_000
_LARGEST_STATE = 200_000
# SymPy takes some seconds to build this many rates, and minutes for a chain that runs to the limit.
_RATES_BEFORE_A_WARNING = 20_000
_PLAIN_RATES = (sp.Expr, float, int, Real)


def search(
    index: dict[Hashable, int], rule: Rule, name: str | None, *, may_be_endless: bool = False
) -> Iterator[tuple[int, int, sp.Expr]]:
    """Breadth first. `index` gains each state as it is found."""
    # The rates are read only once the search has ended, since that takes far longer than the search.
    rows, states, read = _explored(index, rule, name, may_be_endless)[::-1], list(index), rate_reader(name)
    for source, state in enumerate(states):
        row: dict[int, sp.Expr] = {}
        for target, given in zip(*rows.pop(), strict=True):
            rate = read(given, state, states[target])
            if target in row:
                for term in (row[target], rate):
                    what = arrow_text(state, states[target], name)
                    Requirement(term, Domain.NONNEGATIVE, what, name).check()
                rate += row[target]
            row[target] = rate
        yield from ((source, target, rate) for target, rate in row.items() if target != source)


def _explored(
    index: dict[Hashable, int], rule: Rule, name: str | None, may_be_endless: bool
) -> list[tuple[list[int], list[Any]]]:
    """For each state, the states that follow it and their rates as given."""
    limit, states, rows = current_limits().states, list(index), []
    roomy = max(limit, 10_000)
    moves_left, bytes_left = roomy * _TRANSITIONS_PER_STATE, roomy * _BYTES_PER_STATE
    formulas: set[sp.Expr] = set()
    for state in track(iter(states), "Exploring states"):
        moves = rule(state) or ()
        if not isinstance(moves, Iterable):
            raise ModelError(f"the rule must yield (next_state, rate), but gave {moves!r}", element=name)
        targets, rates = [], []
        for count, move in enumerate(moves.items() if isinstance(moves, Mapping) else moves):
            if not (isinstance(move, tuple | list) and len(move) == 2):
                raise ModelError(f"the rule must yield (next_state, rate), but gave {move!r}", element=name)
            following, rate, moves_left = hashable(move[0], name), move[1], moves_left - 1
            if moves_left < 0 or count > roomy:
                raise too_many_states(limit, "has a rule that yields transitions without end")
            if not isinstance(rate, _PLAIN_RATES):
                rate = exact(rate, arrow_text(state, following, name))
            if getattr(rate, "is_Number", True) and not rate:
                continue
            targets.append(index.setdefault(following, len(states)))
            rates.append(rate)
            if targets[-1] == len(states):
                states.append(following)
                size = _deep_size(following) if len(states).bit_count() == 1 else sys.getsizeof(following)
                if (bytes_left := bytes_left - size) < 0 or size > _LARGEST_STATE:
                    raise too_many_states(limit, "has states that keep growing")
                if len(states) > limit:
                    raise too_many_states(limit)
        rows.append((targets, rates))
        if may_be_endless:
            formulas.update(x for x in rates if isinstance(x, sp.Expr) and x.args)
            if len(formulas) > _RATES_BEFORE_A_WARNING:
                may_be_endless = False
                warn(
                    f"the rule has given {_RATES_BEFORE_A_WARNING:,} different rates in symbols, and is "
                    f"still finding states; if it lacks a bound, stop it now, as the limit of {limit:,} "
                    "states may be minutes away"
                )
    return rows


def _deep_size(state: Hashable) -> int:
    size, pending = sys.getsizeof(state), [state]
    while pending and size <= _LARGEST_STATE:
        if isinstance(item := pending.pop(), tuple | frozenset):
            size += sys.getsizeof(item)
            pending.extend(item)
    return size
