"""The generator of a chain, and its forward equations."""

from collections import Counter
from collections.abc import Sequence

import sympy as sp
from sympy import Expr

from symrel.algebra.rational import tidy
from symrel.algebra.trees import written_size
from symrel.bounds import current_limits
from symrel.errors import ModelError, TooLarge
from symrel.model.chain import MarkovChain
from symrel.model.states import state_name


def check_size(chain: MarkovChain) -> None:
    if len(chain.states) > current_limits().terms:
        raise too_large_to_write(f"{len(chain.states):,}")


def too_large_to_write(states: str) -> TooLarge:
    return TooLarge(
        f"a chain of {states} states is too large for a formula; use evaluate() or compile() for numbers, "
        "or raise limits(terms=...)"
    )


def state_names(chain: MarkovChain) -> list[str]:
    names = [state_name(state) for state in chain.states]
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise ModelError(
            f"two states of the chain would both be written P_{name}; rename one", element=chain.name
        )
    return names


def pace(chain: MarkovChain, time: Expr) -> Expr:
    """What multiplies every rate at this time."""
    return sp.S.One if chain.clock is None else chain.clock.hazard(time)


def exit_rates(chain: MarkovChain) -> list[Expr]:
    rates: list[list[Expr]] = [[] for _ in chain.states]
    for source, _, rate in chain.arrows:
        rates[source].append(rate)
    return [_short(sp.Add(*each)) for each in rates]


def _short(rate: Expr) -> Expr:
    return min(tidy(rate), rate, key=written_size) if rate.is_Add else rate


def generator_matrix(chain: MarkovChain, factor: Expr = sp.S.One) -> sp.Matrix:
    matrix = sp.zeros(len(chain.states))
    for source, target, rate in chain.arrows:
        matrix[source, target] = _short(rate) * factor
    for state, rate in enumerate(exit_rates(chain)):
        matrix[state, state] = -rate * factor
    return matrix


def flows(chain: MarkovChain, amounts: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    """For each state, what flows in and what flows out, when the states hold these amounts."""
    inflows: list[list[Expr]] = [[] for _ in amounts]
    for source, target, rate in chain.arrows:
        inflows[target].append(_short(rate) * amounts[source])
    return [
        (sp.Add(*x), rate * own) for x, rate, own in zip(inflows, exit_rates(chain), amounts, strict=True)
    ]


def forward_equations(chain: MarkovChain, probabilities: Sequence[Expr], time: sp.Symbol) -> list[sp.Eq]:
    factor = pace(chain, time)
    return [
        sp.Eq(sp.Derivative(chance, time), factor * (inflow - outflow), evaluate=False)
        for chance, (inflow, outflow) in zip(probabilities, flows(chain, probabilities), strict=True)
    ]
