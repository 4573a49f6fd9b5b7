"""Cold standby and PriorityAnd over independent inputs with any law, as integrals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations, takewhile
from math import comb, nan
from typing import TYPE_CHECKING, TypeAlias

import sympy as sp
from sympy import Expr

from symrel.algebra.unevaluated import Integral
from symrel.errors import TooLarge, Unsupported
from symrel.measures.dynamic import ends
from symrel.measures.dynamic.chain_steps import record_conditions
from symrel.measures.dynamic.lifetime import DynamicLifetime, moment_name
from symrel.measures.first_failure import FirstFailure, Rates
from symrel.measures.lifetimes import law_of, lifetime_of
from symrel.measures.recorder import Recorder, silent
from symrel.model.dynamic import PriorityAnd, Standby, innermost, recovers
from symrel.model.laws import Erlang, Exponential, Gamma, Hazard
from symrel.model.node import Node, bottom_up
from symrel.model.parts import Component
from symrel.model.structure import Copies, leaf_names, multiplicity

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

# The chances of working and of having failed, and the density, at a time.
Curves: TypeAlias = "Callable[[Term], tuple[Term, ...]]"

# Each level of nesting multiplies the work of numerical integration by some hundreds.
_MOST_NESTED = 3
_MOST_WRITTEN = 12


def integral_lifetime(block: Node) -> DynamicLifetime | None:
    """None unless the inputs are independent, never repaired, and do not age while they wait."""
    nodes = bottom_up(block)
    if not (isinstance(block, PriorityAnd) or (isinstance(block, Standby) and block.dormant == 0)):
        return None
    names = [leaf_names(node) for node in block.inputs]
    shared = any(isinstance(node, Copies) and node.shared for node in _around(block))
    if any(map(recovers, nodes)) or shared or sum(map(len, names)) > len(set().union(*names)):
        return None
    if isinstance(block, PriorityAnd):
        return _InOrder(block)
    # A spare that is failed from the start is passed over without a switch-over, which a sum of lives misses.
    spares = block.inputs[multiplicity(block.inputs[0]) == 1 :]
    if block.switch != 1 and any(_Life(innermost(x)).at_once != 0 for x in spares):
        return None
    return _InTurn(block)


def _around(block: Node) -> list[Node]:
    return bottom_up(block, lambda node: node.inputs if node is block or isinstance(node, Copies) else ())


class _Life:
    """One input, with all that the lifetime measures know about it."""

    def __init__(self, node: Node) -> None:
        self.node, self.failure = node, FirstFailure(node, silent())
        self.failure.require_lifetime("an input of Standby or PriorityAnd")

    def survival(self, at: Expr) -> Expr:
        return self.failure.formula(at=at).result

    @cached_property
    def at_once(self) -> Expr:
        """The chance of being failed from the start."""
        return sp.S.Zero if law_of(self.node) else 1 - self.survival(sp.S.Zero)

    def density(self, at: Expr) -> Expr:
        if (law := law_of(self.node)) is not None:
            return law.density(at)
        return Rates(self.failure).densities[self.failure.decomposition.root].subs(self.failure.time, at)

    def moment(self, order: int) -> Expr:
        from symrel.measures.catalog.moments import lifetime_moment

        return lifetime_moment(self.node, sp.Integer(order), silent())

    def curves(self, time: Term) -> tuple[Term, ...]:
        from symrel.measures.numbers.system import chance_terms, density_term

        model, graph = self.failure.model, time.graph
        return (*chance_terms(model, graph, time), density_term(model, graph, time))

    def time_scales(self, graph: Graph) -> list[Term]:
        from symrel.measures.numbers.system import time_scales

        return time_scales(self.failure.model, graph)


class _OverInputs(DynamicLifetime):
    def __init__(self, block: Node) -> None:
        self.block = block

    def counted(self) -> list[tuple[Node, Expr]]:
        return [(innermost(node), multiplicity(node)) for node in self.block.inputs]

    @cached_property
    def lives(self) -> list[_Life]:
        counted = self.counted()
        total = sp.Add(*(count for _, count in counted))
        if not total.is_Integer:
            raise Unsupported(
                f"this result needs one integral for each input of {self.block.label}, so their number "
                "cannot stay a symbol; give it a value, as in system.subs({...})"
            )
        if total > _MOST_WRITTEN:
            raise self.too_many()
        return [life for node, count in counted for life in [_Life(node)] * int(count)]

    @cached_property
    def variables(self) -> list[sp.Dummy]:
        """One to integrate over for each input. None is one that an input's own integrals would capture."""
        time = sp.Dummy(positive=True)
        taken = set().union(*(life.survival(time).atoms(sp.Dummy) for life in dict.fromkeys(self.lives)))
        return [
            u for level in range(len(self.lives) + len(taken)) if (u := _variable(level + 1)) not in taken
        ]

    def jumps_at_start(self) -> bool:
        leaves = (unit.part for life in self.lives for unit in life.failure.decomposition.units)
        return any(isinstance(x, DynamicLifetime) and x.jumps_at_start() for x in map(lifetime_of, leaves))

    def too_many(self) -> TooLarge:
        return TooLarge(
            f"{self.block.label} has too many inputs for nested integrals, and no Markov chain within the "
            "limits; give its inputs constant rates or Erlang laws, or use fewer of them"
        )

    def time_scales(self, graph: Graph) -> list[Term]:
        return [scale for life in dict.fromkeys(self.lives) for scale in life.time_scales(graph)]


def _variable(level: int) -> sp.Dummy:
    return sp.Dummy(f"u_{level}" if level > 1 else "u", positive=True, dummy_index=100 + level)


class _InTurn(_OverInputs):
    """Cold standby: the life is a sum of lives, cut short by a failed switch-over."""

    block: Standby

    def counted(self) -> list[tuple[Node, Expr]]:
        """With a perfect switch, gamma lives of one rate add up to one gamma life."""
        shapes: dict[Expr, list[tuple[Node, Expr]]] = {}
        others = []
        for node, count in super().counted():
            law = law_of(node)
            if self.block.switch == 1 and isinstance(law, Exponential | Erlang | Gamma):
                shapes.setdefault(law.rate, []).append(
                    (node, count * getattr(law, "shape", getattr(law, "stages", 1)))
                )
            else:
                others.append((node, count))
        merged = (
            Component(group[0][0].name or "", law=Gamma(sp.Add(*(shape for _, shape in group)), rate))
            for rate, group in shapes.items()
        )
        return [*others, *((part, sp.S.One) for part in merged)]

    def survival(self, record: Recorder, time: Expr) -> Expr:
        switch, lives = self.block.switch, self.lives
        record.assume("A cold spare starts as new, so the lives add up and their laws are convolved.")
        if time == 0 or time is sp.oo:
            lasting = sp.S.Zero
            for life in reversed(lives):
                lasting = life.survival(time) + (1 - life.survival(time)) * switch * lasting
            return lasting
        lives = _with_closed_end(lives, switch)
        if len(lives) < len(self.lives):
            record_conditions(record, [lives[-1].survival(time)])

        def from_unit(position: int, at: Expr) -> Expr:
            life, u = lives[position], self.variables[position]
            if position == len(lives) - 1:
                return life.survival(at)
            taken_over = Integral(life.density(u) * from_unit(position + 1, at - u), (u, 0, at))
            if life.at_once != 0:
                taken_over += life.at_once * from_unit(position + 1, at)
            return life.survival(at) + switch * taken_over

        return from_unit(0, time)

    def density(self, time: Expr) -> Expr:
        """The derivative of survival would hold a density at 0, which may be infinite."""
        switch = self.block.switch
        lives = _with_closed_end(self.lives, switch)
        at_once = [life.at_once for life in lives]

        def from_unit(position: int, at: Expr) -> Expr:
            life, u = lives[position], self.variables[position]
            if position == len(lives) - 1:
                return life.density(at)
            integrand, end = life.density(u) * from_unit(position + 1, at - u), at
            if lives[position + 1].density(u).subs(u, 0).has(sp.nan, sp.zoo, sp.oo):
                # Folded, as in `_summed`, so that quadrature meets the singularity only at u = 0.
                integrand, end = integrand + life.density(at - u) * from_unit(position + 1, u), at / 2
            taken_over = Integral(integrand, (u, 0, end))
            if at_once[position] != 0:
                taken_over += at_once[position] * from_unit(position + 1, at)
            is_last = 1 - switch + switch * sp.Mul(*at_once[position + 1 :])
            return is_last * life.density(at) + switch * taken_over

        return from_unit(0, time)

    def jumps_at_start(self) -> bool:
        nodes = [life.node for life in self.lives]
        whole = self.block.switch == 1 and all(life.at_once == 0 for life in self.lives)
        sums = combinations(nodes, len(nodes) if whole else 2)
        return any(ends.first_density(x) != 0 for x in sums) or super().jumps_at_start()

    def final_hazard(self, graph: Graph) -> Term | None:
        nodes = [life.node for life in self.lives]
        return ends.final_hazard(nodes, graph.of(self.block.switch)) if len(nodes) > 1 else None

    def within_reach(self, time: Term) -> Term:
        return ends.within_reach([life.curves for life in self.lives], time)

    def _moments(self, order: int, of: Callable[[Node, int], Expr]) -> Expr | None:
        """`of(node, k)` is a unit's moment. The moments of a sum of independent lives are a binomial sum."""
        counted, switch = super().counted(), self.block.switch
        if order == 1 and (switch == 1 or not all(count.is_Integer for _, count in counted)):
            terms, earlier = [], sp.S.Zero
            for node, count in counted:
                used = count if switch == 1 or count == 1 else (1 - switch**count) / (1 - switch)
                terms.append(switch**earlier * used * of(node, 1))
                earlier += count
            return sp.Add(*terms)
        total = sp.Add(*(count for _, count in counted))
        if not total.is_Integer or total * order > 10 * _MOST_WRITTEN:
            return None
        later = [sp.S.One, *[sp.S.Zero] * order]
        for node in reversed([node for node, count in counted for _ in range(count)]):
            own = [sp.S.One, *(of(node, k) for k in range(1, order + 1))]
            mixed = (
                [comb(k, j) * own[k - j] * later[j] for j in range(1, k + 1) if later[j] != 0]
                for k in range(order + 1)
            )
            later = [
                own[k] + switch * sp.Add(*terms) if switch != 0 else own[k] for k, terms in enumerate(mixed)
            ]
        return later[order]

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        result = (
            self._moments(int(order), lambda node, k: _Life(node).moment(k)) if order.is_Integer else None
        )
        if result is not None:
            reason = (
                "A cold spare starts as new, so the lives add up for as long as the switch-overs succeed."
            )
            record.step(reason, moment_name(record, order), result)
            result = sp.oo if result.has(sp.oo) and not result.has(sp.Integral) else result
        return result

    def moment_term(self, graph: Graph, order: Expr) -> Term | None:
        from symrel.measures.numbers.system import moment_term

        names: dict[tuple[Node, int], sp.Dummy] = {}
        formula = None
        if order.is_Integer:
            formula = self._moments(
                int(order), lambda node, k: names.setdefault((node, k), sp.Dummy(positive=True))
            )
        if formula is None:
            return None
        return graph.of(
            formula, {x: moment_term(_Life(node).failure.model, graph, k) for (node, k), x in names.items()}
        )

    def terms(self, graph: Graph, time: Term) -> tuple[Term, ...]:
        lives, switch = self.lives, graph.of(self.block.switch)
        if len(lives) > 2**_MOST_NESTED:
            raise self.too_many()
        if time is graph.of(sp.oo):
            lasting = graph.of(self.survival(silent(), sp.oo))
            return lasting, 1 - lasting, graph.zero
        scales = self.time_scales(graph)
        # The life ends with unit j if j - 1 switch-overs succeed and the next does not.
        shares = [switch**j * (1 - switch) for j in range(len(lives) - 1)] + [switch ** (len(lives) - 1)]
        sums = [
            (x, _summed(lives[: j + 1], scales)(time)) for j, x in enumerate(shares) if x is not graph.zero
        ]
        return tuple(graph.sum(share * curves[k] for share, curves in sums) for k in range(3))


def _with_closed_end(lives: list[_Life], switch: Expr) -> list[_Life]:
    """Last units with constant rates become one, whose chain has a closed form and needs no integrals."""

    def has_stages(life: _Life) -> bool:
        law = law_of(life.node)
        stages = getattr(law, "stages", getattr(law, "shape", sp.S.One))
        return isinstance(law, Exponential | Erlang | Gamma) and stages.is_Integer and stages <= _MOST_WRITTEN

    last = [law_of(life.node) for life in takewhile(has_stages, reversed(lives[1:]))][::-1]
    if len(last) < 2:
        return lives
    units = (Component(f"unit {i}", law=law) for i, law in enumerate(last))
    return [*lives[: -len(last)], _Life(Standby(*units, switch=switch))]


def _summed(lives: Sequence[_Life], scales: Sequence[Term]) -> Curves:
    """By halves, so that eight lives need only three levels of integrals."""
    if len(lives) == 1:
        return lives[0].curves
    halves = lives[: len(lives) // 2], lives[len(lives) // 2 :]
    first, second = (_summed(half, scales) for half in halves)
    start = ends.first_density([life.node for life in lives])

    def curves(time: Term) -> tuple[Term, ...]:
        graph = time.graph

        def convolved(k: int) -> Term:
            if time is graph.zero:
                return graph.zero

            # Folded at t/2, so that a density that is infinite at 0 is met only where a float is exact.
            def folded(u: Term) -> Term:
                rest = graph.nonnegative(time - u)
                return first(u)[2] * second(rest)[k] + first(rest)[2] * second(u)[k]

            return graph.nonnegative(graph.integral(folded, time / 2, scales))

        a, b = first(time), second(time)
        a_at_once, b_at_once = (graph.of(sp.Mul(*(life.at_once for life in half))) for half in halves)
        works, fails = (convolved(k) + a_at_once * b[k] for k in range(2))
        density = convolved(2)
        if start != 0:
            # Two infinite densities leave something even in an empty range. NaN has the limit looked for.
            limit = graph.of(nan if start is None else start)
            density = graph.nonnegative(graph.either(graph.apply("eq", time, 0), limit, density))
        return works + a[0], fails, density + a_at_once * b[2] + b_at_once * a[2]

    return curves


class _InOrder(_OverInputs):
    """PriorityAnd: the last input fails at u, when the others have already failed in order."""

    def survival(self, record: Recorder, time: Expr) -> Expr:
        lives = self.lives
        record.assume("Each input must fail after all those before it, which gives one integral for each.")

        def failed(count: int, at: Expr) -> Expr:
            life, u = lives[count - 1], self.variables[len(lives) - count]
            if count == 1:
                return 1 - life.survival(at)
            at_once = sp.Mul(*(each.at_once for each in lives[:count]))
            integrand = sp.S.Zero if at == 0 else life.density(u) * failed(count - 1, u)
            return at_once + (Integral(integrand, (u, 0, at)) if integrand != 0 else 0)

        return 1 - failed(len(lives), time)

    def moment_term(self, graph: Graph, order: Expr) -> Term | None:
        """An earlier input that may outlive any time may outlive the last, and then the gate never fails."""

        def may_last(leaf: Node) -> bool:
            law = law_of(leaf)
            return law.expr.is_polynomial() if isinstance(law, Hazard) else law is not None

        earlier = ([x for x in bottom_up(life.node) if x.is_part] for life in self.lives[:-1])
        return graph.of(sp.oo) if any(x and all(map(may_last, x)) for x in earlier) else None

    def terms(self, graph: Graph, time: Term) -> tuple[Term, ...]:
        lives, scales = self.lives, self.time_scales(graph)
        if len(lives) > _MOST_NESTED + 1:
            raise self.too_many()

        def curves(count: int, at: Term) -> tuple[Term, ...]:
            last = lives[count - 1].curves
            if count == 1:
                return last(at)
            at_once, before = (
                last(graph.zero)[1],
                curves(count - 1, graph.zero) if at is not graph.zero else (),
            )
            if at is graph.zero:
                works, fails, _ = curves(count - 1, at)
                return last(at)[0] + at_once * works, at_once * fails, graph.zero
            works, fails = (
                at_once * before[k] + graph.nonnegative(graph.integral(integrand(count, k), at, scales))
                for k in (0, 1)
            )
            return works + last(at)[0], fails, last(at)[2] * curves(count - 1, at)[1]

        def integrand(count: int, side: int) -> Callable[[Term], Term]:
            return lambda u: lives[count - 1].curves(u)[2] * curves(count - 1, u)[side]

        return curves(len(lives), time)
