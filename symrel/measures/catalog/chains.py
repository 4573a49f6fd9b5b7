"""The equations of a Markov chain, and the probability of each of its states.

Any other model is first turned into its chain, as by `to_markov`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import exact, s, t
from symrel.bounds import current_limits, limits
from symrel.errors import ModelError, TooLarge
from symrel.markov import equations
from symrel.markov.build import to_markov
from symrel.markov.exact import Transient
from symrel.measures.base import Measure
from symrel.measures.dynamic.by_chain import ChainSolution
from symrel.measures.dynamic.chain_steps import INVERT, SOLVE, ChainSteps
from symrel.measures.lifetimes import resolve_time
from symrel.measures.recorder import Recorder, silent
from symrel.model.chain import MarkovChain
from symrel.model.inventory import checked_system, inventory
from symrel.model.node import Node
from symrel.model.states import state_name

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term


def kolmogorov(chain: Node) -> list[sp.Eq]:
    """The forward equations for `P_<state>(t)`, one for each state in the order of `.states`."""
    return _Kolmogorov().exact(chain, silent())


def initial_conditions(chain: Node) -> list[sp.Eq]:
    """The value of each `P_<state>(0)`, in the order of `.states`."""
    return _InitialConditions().exact(chain, silent())


def generator(chain: Node) -> sp.Matrix:
    """The matrix of rates, with a row for each from-state in the order of `.states`. Its rows sum to zero."""
    return _Generator().exact(chain, silent())


def state_probabilities(chain: Node, at: Any = t) -> dict[Hashable, Expr]:
    """The probability of each state at time `at`. Failed states are left as the chain says."""
    return _StateProbabilities().exact(chain, silent(), at=at)


def steady_state(chain: Node) -> dict[Hashable, Expr]:
    """The limit of each state's probability, from the initial state."""
    return _SteadyState().exact(chain, silent())


def laplace(chain: Node, s: Any = s) -> dict[Hashable, Expr]:
    """The Laplace transform of each state's probability."""
    return _Laplace().exact(chain, silent(), s=s)


def _written(system: Node) -> tuple[MarkovChain, sp.Symbol]:
    most_states, most_terms = current_limits().states, current_limits().terms
    try:
        with limits(states=min(most_states, most_terms)):
            chain = to_markov(system)
    except TooLarge:
        if most_states <= most_terms:
            raise
        raise equations.too_large_to_write(f"more than {most_terms:,}") from None
    equations.check_size(chain)
    return chain, inventory(system).time


def _probabilities(chain: MarkovChain, time: Expr) -> list[Expr]:
    return [sp.Function(f"P_{name}")(time) for name in equations.state_names(chain)]


def _recorded(reason: str, found: list[sp.Eq], chain: MarkovChain, record: Recorder) -> list[sp.Eq]:
    for note in chain.notes:
        record.assume(note)
    for equation in found:
        record.step(reason, equation.lhs, equation.rhs)
    return found


class _Kolmogorov(Measure):
    function = kolmogorov
    title = "Kolmogorov equations"
    letter = "P"
    is_numeric = False

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> list[sp.Eq]:
        chain, time = _written(system)
        ChainSteps(chain, record).graph()
        found = equations.forward_equations(chain, _probabilities(chain, time), time)
        return _recorded(
            "Each state's probability changes by its inflow less its outflow.", found, chain, record
        )


class _InitialConditions(Measure):
    function = initial_conditions
    title = "Initial conditions"
    letter = "P"
    is_numeric = False

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> list[sp.Eq]:
        chain, _ = _written(system)
        start, names = dict(chain.start), _probabilities(chain, sp.S.Zero)
        found = [sp.Eq(name, start.get(state, sp.S.Zero), evaluate=False) for state, name in enumerate(names)]
        return _recorded("The chain starts with these probabilities.", found, chain, record)


class _Generator(Measure):
    function = generator
    title = "Generator matrix"
    letter = "G"
    is_numeric = False

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> sp.Matrix:
        chain, time = _written(system)
        matrix = equations.generator_matrix(chain, equations.pace(chain, time))
        if record.active:
            states = ", ".join(f'"{state_name(state)}"' for state in chain.states)
            name = sp.MatrixSymbol("G", *matrix.shape)
            equation = sp.Eq(name, sp.ImmutableMatrix(matrix), evaluate=False)
            _recorded(
                f"Each row holds the rates out of one state, in the order {states}.",
                [equation],
                chain,
                record,
            )
        return matrix


class _ByState(Measure):
    def solution(self, system: Node) -> ChainSolution:
        return ChainSolution(to_markov(system), each_state=True)

    def stated(
        self, chain: MarkovChain, values: Sequence[Expr], reason: str, record: Recorder, argument: Expr | None
    ) -> dict[Hashable, Expr]:
        for state, value in zip(chain.states, values, strict=True) if record.active else ():
            name = f"{self.letter}_{state_name(state)}"
            record.step(reason, sp.Dummy(name) if argument is None else sp.Function(name)(argument), value)
        return dict(zip(chain.states, values, strict=True))


class _StateProbabilities(_ByState):
    function: ClassVar[Callable[..., Any]] = state_probabilities
    title = "State probabilities"
    letter = "P"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> dict[Hashable, Expr]:
        solution, at = self.solution(system), resolve_time(options.get("at", sp.oo), checked_system(system))
        values = solution.probabilities(record, at)
        if at is sp.oo:
            return _SteadyState().stated(
                solution.chain, values, "Solve this linear system, from the initial state.", record, None
            )
        return self.stated(solution.chain, values, INVERT, record, at)

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Mapping[Hashable, Term]:
        solution, at = self.solution(system), resolve_time(options.get("at", sp.oo), checked_system(system))
        return dict(zip(solution.chain.states, solution.terms(graph, graph.of(at)), strict=True))


class _SteadyState(_StateProbabilities):
    function = steady_state
    title = "Steady state"
    letter = "pi"


class _Laplace(_ByState):
    function = laplace
    title = "Laplace transforms"
    letter = "L"

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> dict[Hashable, Expr]:
        solution, frequency = self._read(system, options["s"])
        values = Transient(solution.chain, t).transforms(solution.groups, frequency)
        if any(value.has(sp.zoo, sp.nan) for value in values):
            raise ModelError(f"the Laplace transforms have a pole at s = {frequency}")
        ChainSteps(solution.chain, record).transformed(None)
        return self.stated(solution.chain, values, SOLVE, record, frequency)

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Mapping[Hashable, Term]:
        solution, frequency = self._read(system, options["s"])
        return dict(
            zip(solution.chain.states, solution.call(graph, "Transform", graph.of(frequency)), strict=True)
        )

    def time_power(self, system: Node, /, **options: Any) -> int:
        return 1

    def _read(self, system: Node, given: Any) -> tuple[ChainSolution, Expr]:
        solution, frequency = self.solution(system), exact(given, "s")
        solution.require_constant_rates("the Laplace transform")
        if frequency.is_Symbol and frequency.name in inventory(system).symbols:
            raise ModelError(
                f'the model has a parameter named "{frequency}"; pass another symbol for the transform, '
                'as in s=symbols("z")'
            )
        return solution, frequency
