"""The steps that solve a chain, in a textbook's order: graph, equations, transform, solution."""

from collections.abc import Callable, Sequence
from functools import cached_property

import sympy as sp
from sympy import Expr

from symrel.algebra.exact import s
from symrel.algebra.exppoly import decay
from symrel.algebra.trees import subexpressions, written_size
from symrel.errors import TooLarge
from symrel.markov import exact
from symrel.markov.digraph import closed_classes, rows_of
from symrel.markov.elimination import flow_into
from symrel.markov.equations import flows, forward_equations, generator_matrix
from symrel.measures.recorder import SUBSTITUTE, Recorder
from symrel.model.chain import MarkovChain
from symrel.model.inventory import inventory
from symrel.model.states import state_name

Solve = Callable[[exact.Groups], Sequence[Expr]]

SOLVE = "Solve this linear system."
NEVER = "The chain can reach states from which it never fails."
DISTINCT = "The roots of a denominator are taken to be distinct. Where two meet, the limit holds."
INVERT = "Partial fractions invert the transforms."
FLOW = "The frequency of failure is the flow from working states to failed ones."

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
    powers = dict.fromkeys(x for x in nodes if x.is_Pow and x.exp.is_negative and x.base.is_Add)
    signed = [x for x in powers if any(term.could_extract_minus_sign() for term in x.base.args)]
    if any(not x.exp.is_Integer for x in signed):
        record.assume(DISTINCT)
    doubtful = list(dict.fromkeys(x.base for x in signed if x.exp.is_Integer))
    # A count that is none of 1 to m is above m.
    for count in dict.fromkeys(x.as_coeff_Add()[1] for x in doubtful):
        less = [count - x for x in doubtful if (count - x).is_Integer]
        if count.is_Symbol and count.is_integer and less and sorted(less) == list(range(1, len(less) + 1)):
            record.condition(sp.Gt(count, max(less), evaluate=False))
            doubtful = [x for x in doubtful if not (count - x).is_Integer]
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
    """Writes nothing where the recorder is silent, and only a summary for a chain too large to read.

    With `working_only`, the solution leaves out the failed states, which a lifetime does not need.
    """

    def __init__(
        self, chain: MarkovChain, record: Recorder, time: Expr | None = None, *, working_only: bool = False
    ) -> None:
        self.chain, self.record, self.at = chain, record, time
        self.time = time if time is not None and time.is_Symbol else inventory(chain).time
        self.shown = record.active and len(chain.states) <= _SHOWN_STATES
        self.states = range(len(chain.states) if self.shown else 0)
        self.wanted = [state for state in self.states if not (working_only and state in chain.down)]
        self.chances = self._names("P", self.time)
        self.frequency = sp.Dummy("z") if self.shown and "s" in inventory(chain).symbols else s
        self._remark = ""
        for note in chain.notes:
            record.assume(note)

    def _names(self, letter: str, argument: Expr | None = None) -> list[Expr]:
        return [self.record.name(letter, self._text(state), argument) for state in self.states]

    def _text(self, state: int) -> str:
        return state_name(self.chain.states[state])

    def _listed(self, states: Sequence[int], conjunction: str = "and") -> str:
        names = [f'"{self._text(state)}"' for state in states]
        return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def graph(self) -> None:
        chain, record = self.chain, self.record
        if not self.shown:
            return
        label = None if chain.name == "system" else chain.name
        whose = f' of "{label}"' if label else ""
        down = f", and is down in {self._listed(sorted(chain.down))}" if chain.down else ""
        states = f"The state graph{whose} has the states {self._listed(self.states)}{down}."
        if len(chain.states) <= _MATRIX_STATES:
            matrix = sp.ImmutableMatrix(generator_matrix(chain))
            name = sp.MatrixSymbol(record.name("G", label).name, *matrix.shape)
            record.step(f"{states} Each row of its generator holds the rates out of one state.", name, matrix)
            return
        for source, target, rate in chain.arrows:
            name = record.name("q", f"{self._text(source)} to {self._text(target)}")
            record.step(f"{states} Its transitions have these rates.", name, rate)

    def equations(self, *, detail: bool = False, initial: bool = True) -> None:
        chain, record = self.chain, self.record
        self.graph()
        if not self.shown:
            record.assume(
                f"The chain has {len(chain.states):,} states and {len(chain.arrows):,} transitions, so its "
                "equations are left out; kolmogorov() gives them."
            )
            return
        reason = "Kolmogorov's equations balance the flow of probability into and out of each state."
        for equation in forward_equations(chain, self.chances, self.time):
            record.step(reason, equation.lhs, equation.rhs, detail=detail)
        reason = f"The chain starts in state {self._listed([state for state, _ in chain.start], 'or')}."
        for state, chance in chain.start if initial else ():
            record.step(reason, self.chances[state].func(0), chance, detail=detail)

    def _solved(self, reason: str, names: Sequence[Expr], solve: Solve) -> None:
        """One step for each wanted state, if they are few and short."""
        if not 0 < len(self.wanted) <= _SOLVED_STATES:
            return
        try:
            values = solve([[state] for state in self.wanted])
        except TooLarge:
            return
        if max(map(written_size, values)) <= _SHOWN_SIZE:
            for state, value in zip(self.wanted, values, strict=True):
                self.record.step(reason, names[state], value)

    def summed(self, names: Sequence[Expr], values: Sequence[Expr]) -> None:
        """Have the chances of being up and down, once they are given a name, start from their states."""
        if not self.shown:
            return
        up = sp.Add(*(names[state] for state in self.states if state not in self.chain.down))
        self.record.introduce(values[0], up, f"The probabilities of the working states add up.{self._remark}")
        if len(values) == 1:
            self.record.introduce(
                1 - values[0], 1 - up, f"Every state but the working ones is a failure.{self._remark}"
            )
        else:
            down = sp.Add(*(names[state] for state in self.chain.down))
            self.record.introduce(
                values[1], down, f"The probabilities of the failed states add up.{self._remark}"
            )

    def crossing(self, frequency: Expr) -> None:
        if self.shown:
            rows = rows_of(len(self.chain.states), self.chain.arrows)
            flow = flow_into(self.chain.down, rows, dict(enumerate(self.limits)))
            self.record.introduce(frequency, flow, FLOW)

    def chances_then(self) -> list[Expr]:
        return [chance.func(self.at) for chance in self.chances]

    @cached_property
    def limits(self) -> list[Expr]:
        return self._names("pi")

    def transformed(self, solution: exact.Transient | None) -> None:
        """The equations, their Laplace transforms, and the solution if it is given."""
        self.equations()
        if not self.shown:
            return
        chain, record, frequency = self.chain, self.record, self.frequency
        if chain.clock is not None:
            reason = "The clock's cumulative hazard is a new time, in which every rate is constant."
            record.step(reason, record.name("tau"), chain.clock.cumulative_hazard(self.time))
        names, start = self._names("L", frequency), dict(chain.start)
        reason = "With L for the Laplace transform of P, the equations become algebraic."
        for state, (inflow, outflow) in enumerate(flows(chain, names)):
            if state in self.wanted:
                left = (frequency + outflow / names[state]) * names[state]
                record.step(reason, left, start.get(state, 0) + inflow, detail=True)
        if solution:
            self._solved(SOLVE, names, lambda groups: solution.transforms(groups, frequency))

    def inverted(self, solution: exact.Transient, age: Expr, *, each_state: bool) -> None:
        """The roots of the denominators, and with `each_state` the probabilities in terms of them."""
        if not self.shown:
            return
        record = self.record
        short: dict[Expr, Expr] = {}
        for position, (roots, gap) in enumerate(solution.inverter.roots.items()):
            names = [record.name(self.frequency.name, str(2 * position + i)) for i in (1, 2)]
            for name, root in zip(names, roots, strict=True):
                record.step("A quadratic factor of the denominator has these roots.", name, root)
                short[decay(-root, age)] = sp.exp(name * age)
            for radical in (
                x for x in sp.Mul.make_args(gap) if x.is_Pow and x.base.is_Add and x.exp == sp.S.Half
            ):
                short[1 / radical] = gap / radical / (names[0] - names[1])
        if solution.inverter.sums_over_roots:
            record.assume(DISTINCT)
            self._remark = " The inverse transform is a sum of residues over the roots of the denominator."
        elif each_state:
            self._solved(INVERT, self.chances_then(), lambda x: [y.xreplace(short) for y in solution.of(x)])

    def balanced(self, solution: exact.LongRun | None) -> None:
        """The equations of the steady state, and the solution if it is given."""
        chain = self.chain
        several_ends = self.shown and len(closed_classes(rows_of(len(chain.states), chain.arrows))) > 1
        self.equations(detail=True, initial=several_ends)
        if not self.shown:
            return
        names = self.limits
        reason = (
            "In the steady state, each state's outflow equals its inflow, and the probabilities add up to 1."
        )
        for inflow, outflow in flows(chain, names):
            self.record.step(reason, outflow, inflow)
        self.record.step(reason, sp.Add(*names), sp.S.One)
        if solution:
            self._solved(SOLVE, names, solution.of)

    def moment(self, name: Expr, order: int, result: Expr) -> None:
        chain, record = self.chain, self.record
        if order > 1 and result is not sp.oo:
            self.transformed(exact.Transient(chain, self.time))
            times = "" if order == 2 else f" taken {order - 1} times,"
            reason = (
                f"The moment is {(-1) ** (order - 1) * order} times the derivative,{times} at "
                f"{self.frequency.name} = 0, of the sum of the working states' transforms."
            )
            record.step(reason, name, result)
            return
        self.equations(detail=True)
        if result is sp.oo:
            record.step(NEVER, name, result)
        elif not self.shown:
            record.step(
                "The mean times in the working states solve a linear system, and add up.", name, result
            )
        else:
            names, start = self._names("T"), dict(chain.start)
            reason = "Integrated over all time, the equations give the mean time T in each working state."
            for state, (inflow, outflow) in enumerate(flows(chain, names)):
                if state in self.wanted:
                    record.step(reason, outflow, start.get(state, 0) + inflow)
            self._solved(SOLVE, names, lambda groups: exact.mean_times(chain, groups))
            record.step("The mean times add up.", name, sp.Add(*(names[state] for state in self.wanted)))
            record.step(SUBSTITUTE, name, result)
