"""The steps that solve a chain, in a textbook's order: graph, equations, transform, solution."""

from collections.abc import Callable, Sequence

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import s
from symrel.algebra.trees import subexpressions, written_size
from symrel.errors import TooLarge
from symrel.markov import exact
from symrel.markov.equations import forward_equations, generator_matrix, net_flows
from symrel.measures.recorder import Recorder
from symrel.model.chain import MarkovChain, state_name
from symrel.model.inventory import inventory

_MATRIX_STATES = 7
_SHOWN_STATES = 20
_SOLVED_STATES = 8
# In nodes of the expression tree.
_SHOWN_SIZE = 160
_CONDITION_SIZE = 40
_MOST_CONDITIONS = 15


def record_conditions(record: Recorder, results: Sequence[Expr]) -> None:
    """State which denominators must not vanish, where the signs of the symbols do not settle that."""
    if not record.active:
        return
    nodes = subexpressions(results, lambda node: () if isinstance(node, sp.RootSum) else node.args)
    bases = dict.fromkeys(x.base for x in nodes if x.is_Pow and x.exp.is_negative and x.base.is_Add)
    doubtful = [x for x in bases if any(term.could_extract_minus_sign() for term in x.args)]
    short = [x for x in doubtful if written_size(x) <= _CONDITION_SIZE][:_MOST_CONDITIONS]
    for base in short:
        below = [-term for term in base.args if term.could_extract_minus_sign()]
        sides = sorted(
            (base + sp.Add(*below), sp.Add(*below)), key=lambda x: (x.is_number, sp.default_sort_key(x))
        )
        record.condition(sp.Ne(*sides, evaluate=False))
    if len(short) < len(doubtful):
        record.assume("No denominator is zero. Where one is, the limit holds, and evaluate() gives it.")


class ChainSteps:
    """Writes nothing where the recorder is silent, and only a summary for a chain too large to read."""

    def __init__(
        self, chain: MarkovChain, record: Recorder, time: Expr | None = None, *, brief: bool = False
    ) -> None:
        self.chain, self.record = chain, record
        self.time = time if time is not None and time.is_Symbol else inventory(chain).time
        self.shown = record.active and len(chain.states) <= _SHOWN_STATES
        self.each = [[state] for state in range(len(chain.states))] if self.shown else []
        self.chances = self.names("P", self.time)
        self.frequency = sp.Dummy("z") if "s" in inventory(chain).symbols else s
        for note in chain.notes:
            record.assume(note)
        if record.active and not self.shown and not brief:
            record.assume(
                f"The chain has {len(chain.states):,} states and {len(chain.arrows):,} transitions, so its "
                "equations are left out; kolmogorov() gives them."
            )

    def names(self, letter: str, argument: Expr | None = None) -> list[Expr]:
        return [self.record.name(letter, state_name(self.chain.states[x]), argument) for (x,) in self.each]

    def _listed(self, states: Sequence[int]) -> str:
        names = [f'"{state_name(self.chain.states[state])}"' for state in states]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def graph(self) -> None:
        chain = self.chain
        if not self.shown:
            return
        whose = f' of "{chain.name}"' if chain.name else ""
        states = f"The state graph{whose} has the states {self._listed(range(len(chain.states)))}"
        down = f", and is down in {self._listed(sorted(chain.down))}." if chain.down else "."
        if len(chain.states) <= _MATRIX_STATES:
            reason = f"{states}{down} Each row of its generator holds the rates out of one state."
            self.record.step(
                reason, self.record.name("G", chain.name), sp.ImmutableMatrix(generator_matrix(chain))
            )
            return
        for source, target, rate in chain.arrows:
            name = self.record.name(
                "q", f"{state_name(chain.states[source])} to {state_name(chain.states[target])}"
            )
            self.record.step(f"{states}{down} Its transitions have these rates.", name, rate)

    def equations(self) -> None:
        self.graph()
        if not self.shown:
            return
        reason = "Kolmogorov's equations balance the flow of probability into and out of each state."
        for equation in forward_equations(self.chain, self.chances, self.time):
            self.record.step(reason, equation.lhs, equation.rhs)
        for state, chance in self.chain.start:
            self.record.step(
                "At the start, every other state has probability 0.", self.chances[state].func(0), chance
            )

    def solved(self, reason: str, names: Sequence[Expr], solve: Callable[[], Sequence[Expr]]) -> bool:
        """One step for each state, if they are few and short."""
        try:
            values = solve() if self.shown and len(self.each) <= _SOLVED_STATES else []
        except TooLarge:
            return False
        if not values or max(map(written_size, values)) > _SHOWN_SIZE:
            return False
        for name, value in zip(names, values, strict=False):
            self.record.step(reason, name, value, detail=True)
        return True

    def transformed(self, *, solve: bool = True) -> list[Expr]:
        """The equations and their Laplace transforms. Returns the transforms' names."""
        self.equations()
        if not self.shown:
            return []
        chain, record, frequency = self.chain, self.record, self.frequency
        if chain.clock is not None:
            reason = "The clock's cumulative hazard is a new time, in which every rate is constant."
            record.step(reason, record.name("tau"), chain.clock.cumulative_hazard(self.time))
        names, start = self.names("L", frequency), dict(chain.start)
        reason = "With L for the Laplace transform of P, the equations become algebraic."
        for state, flow in enumerate(net_flows(chain, names)):
            record.step(reason, frequency * names[state] - start.get(state, 0), flow, detail=True)
        if solve:
            self.solved(
                "Solving them gives the transforms.",
                names,
                lambda: exact.transforms(chain, self.each, frequency),
            )
        return names

    def inverted(self, solution: exact.Transient, age: Expr, *, each_state: bool) -> None:
        """The roots of the denominators, and with `each_state` the probabilities in terms of them."""
        if not self.shown:
            return
        record, short = self.record, {}
        for root in solution.roots:
            name = record.name(self.frequency.name, str(len(short) + 1))
            record.step("A quadratic factor of the denominator has these roots.", name, root)
            short[sp.exp(sp.Mul(root, age))] = sp.exp(name * age)
        for polynomial in solution.polynomials:
            (variable,) = (x for x in polynomial.free_symbols if x.is_Dummy and x.name == "x")
            reason = "This factor of the denominator is beyond a quadratic, so the inverse is a sum over its roots."
            record.step(
                reason,
                record.name("p", None, self.frequency),
                polynomial.xreplace({variable: self.frequency}),
            )
            record.assume("The roots in a sum over roots are distinct. Where two meet, the limit holds.")
        if each_state and not solution.polynomials:
            self.solved(
                "Partial fractions invert the transforms.",
                self.chances,
                lambda: [x.xreplace(short) for x in exact.Transient(self.chain, self.each, age).values],
            )

    def balanced(self, *, solve: bool = True) -> list[Expr]:
        """The equations of the steady state. Returns the names of its probabilities."""
        self.equations()
        names = self.names("pi")
        if self.shown:
            reason = "In the steady state the derivatives vanish, and the probabilities add up to 1."
            for flow in net_flows(self.chain, names):
                self.record.step(reason, sp.S.Zero, flow, detail=True)
            self.record.step(reason, sp.Add(*names), sp.S.One, detail=True)
        if solve:
            self.solved(
                "The limit from the initial state is:", names, lambda: exact.long_run(self.chain, self.each)
            )
        return names

    def moment(self, name: Expr, order: int, result: Expr) -> None:
        chain, record = self.chain, self.record
        self.equations()
        if result is sp.oo:
            record.step("The chain can reach states from which it never fails.", name, result)
            return
        working = [state for (state,) in self.each if state not in chain.down]
        if self.shown and order == 1:
            names, start = self.names("T"), dict(chain.start)
            reason = "The Laplace transform of P at s = 0 is the mean time T in a working state. There the equations are:"
            flows = net_flows(chain, names)
            for state in working:
                record.step(reason, -start.get(state, sp.S.Zero), flows[state], detail=True)
            self.solved(
                "Solving them gives:",
                [names[state] for state in working],
                lambda: [x for state, x in enumerate(exact.mean_times(chain)) if state not in chain.down],
            )
            record.step(
                "The times in the working states add up.",
                name,
                sp.Add(*(names[x] for x in working)),
                detail=True,
            )
        reason = (
            "The result is:"
            if self.shown and order == 1
            else "Solving the equations of the working states gives:"
        )
        if order > 1:
            reason = f"The moment is {order}! times the sum of the working states' mean times, solved {order} times over."
        record.step(reason, name, result)
