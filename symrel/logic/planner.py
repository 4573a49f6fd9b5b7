"""Chooses how each module is solved: as a group, by conditioning, or by a decision diagram."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import replace

import sympy as sp

from symrel.errors import TooLarge
from symrel.logic.circuit import FAILS, WORKS, Circuit, Gate, Kind
from symrel.logic.modules import Core, bundled, find_modules, flattened, separated
from symrel.logic.networks import SINK
from symrel.logic.plan import Diagram, Fixed, Group, Opposite, Pivot, Plan, Unsolved
from symrel.model.structure import Copies

_ALWAYS, _NEVER = Fixed(True), Fixed(False)
Rewrite = Callable[[Core], int]
_REWRITES: Sequence[Rewrite] = (flattened, separated, bundled, separated)

# Conditioning is for what a person could follow. It also keeps Copies as counts, which earns it more room.
_FEW_VARIABLES = 14
_FEW_GATES = 40
_FEW_SHARED = 3
_FEW_PIVOTS = 12
_FEW_COPIES = 50
_PIVOTS_FOR_FEW_COPIES = 40
_PIVOTS_FOR_MANY_COPIES = 600
_DEEPEST_PIVOT = 24


class NeedsCopiesWrittenOut(Exception):
    def __init__(self, copies: set[Copies]) -> None:
        self.copies = copies


class _OutOfPivots(Exception):
    pass


class Planner:
    def __init__(self, circuit: Circuit, *, pivots: bool = True) -> None:
        self.circuit = circuit
        self.pivots = pivots
        self._plans: dict[int, Plan] = {WORKS: _ALWAYS, FAILS: _NEVER}
        self._branches: dict[Plan, tuple[int, int, Container[int]]] = {}
        # The pivots left to the conditioning that is under way, on behalf of Copies (True) or not (False).
        self._pivots_left: dict[bool, int] = {}
        self._depth = 0

    def solve(
        self, literal: int, atoms: Container[int] = (), rewrites: Sequence[Rewrite] = _REWRITES
    ) -> Plan:
        """The plan for a literal. `atoms` are modules that have their plans already."""
        if literal & ~1 in self._plans:
            return self._plan(literal)
        modules = find_modules(self.circuit, literal >> 1, atoms)
        wanted: set[Copies] = set()
        for number in modules:
            gate = self.circuit.gates[number]
            if gate.copies or 2 * number in self._plans:
                continue
            if gate.unit is not None:
                self._plans[2 * number] = gate.unit
                continue
            core = Core.of(self.circuit, number, modules)
            try:
                if all(2 * variable in self._plans for variable in core.variables):
                    self._plans[2 * number] = self._named(self._module(core, rewrites), gate.name)
            except NeedsCopiesWrittenOut as need:
                wanted |= need.copies
        if wanted:
            raise NeedsCopiesWrittenOut(wanted)
        return self._plan(literal)

    def turning(self, pivot: Pivot, mends: bool) -> Plan | None:
        """The event that the pivot's repair mends its module, or else breaks it, unless counts prevent it."""
        if_works, if_failed, atoms = self._branches[pivot]
        event = [if_works, if_failed ^ 1] if mends else [if_works ^ 1, if_failed]
        try:
            return self.solve(self.circuit.all(event), atoms)
        except NeedsCopiesWrittenOut:
            return None

    def _plan(self, literal: int) -> Plan:
        if literal not in self._plans:
            plan = self._plans[literal ^ 1]
            if isinstance(plan, Fixed):
                return _NEVER if plan.works else _ALWAYS
            self._plans[literal] = plan.of if isinstance(plan, Opposite) else Opposite(plan)
        return self._plans[literal]

    def _named(self, plan: Plan, name: str | None) -> Plan:
        if name is None or plan.name is not None or not isinstance(plan, Group | Pivot | Diagram | Opposite):
            return plan
        named = replace(plan, name=name)
        if plan in self._branches:
            self._branches[named] = self._branches[plan]
        return named

    def _module(self, core: Core, rewrites: Sequence[Rewrite]) -> Plan:
        plans = {variable: self._plans[2 * variable] for variable in core.variables}
        settled = {v: WORKS if plan.works else FAILS for v, plan in plans.items() if isinstance(plan, Fixed)}
        if settled:
            return self.solve(self.circuit.replaced(core.gates, settled), core.variables, rewrites)
        if core.is_one_group:
            return self._group(core)
        for index, rewrite in enumerate(rewrites):
            literal = rewrite(core)
            if literal != 2 * core.gates[-1]:
                return self.solve(literal, core.variables, rewrites[index + 1 :])
        counted = [gate for number in core.gates if (gate := self.circuit.gates[number]).copies]
        allowance = _allowance(core, counted) if self.pivots else 0
        plan = self._conditioned(core, bool(counted), allowance) if allowance else None
        if not self.pivots and (counted or _has_few_shared(core)):
            plan = self._factored(core)
        if plan is None and counted:
            raise NeedsCopiesWrittenOut({copies for gate in counted for copies in gate.copies})
        return plan or self._diagram(core)

    def _group(self, core: Core) -> Plan:
        gate = core.top
        counted = [self.circuit.counted(member) for member in gate.members]
        members = tuple((self._plan(event), sp.S(number)) for event, number in counted)
        if gate.kind is Kind.VOTE:
            return Group(sp.S(gate.number), members, name=gate.name)
        if len(members) == 1 and members[0][1] == 1 and isinstance(members[0][0], Opposite):
            return members[0][0]
        needed = self.circuit.total(gate.members) if gate.kind is Kind.ALL else 1
        return Group(sp.S(needed), members, name=gate.name)

    def _conditioned(self, core: Core, for_copies: bool, allowance: int) -> Plan | None:
        """Condition until only groups are left, or give None if that takes too many steps."""
        if for_copies in self._pivots_left:
            return self._pivot(core, for_copies)
        self._pivots_left[for_copies] = allowance
        try:
            return self._pivot(core, for_copies)
        except _OutOfPivots:
            return None
        finally:
            del self._pivots_left[for_copies]

    def _pivot(self, core: Core, for_copies: bool) -> Plan | None:
        variable = _best_pivot(core)
        if variable is None:
            return None
        self._pivots_left[for_copies] -= 1
        if self._pivots_left[for_copies] < 0 or self._depth >= _DEEPEST_PIVOT:
            raise _OutOfPivots
        literals = [self.circuit.replaced(core.gates, {variable: state}) for state in (WORKS, FAILS)]
        if_works, if_failed = self._one_level_down(literals, core)
        if if_works is if_failed:
            return if_works
        if isinstance(if_works, Fixed) and isinstance(if_failed, Fixed):
            return self._plan(2 * variable + if_failed.works)
        plan = Pivot(self._plans[2 * variable], if_works, if_failed)
        self._branches[plan] = (literals[0], literals[1], core.variables)
        return plan

    def _factored(self, core: Core) -> Plan | None:
        """Take out a shared event that settles the module alone, as a common cause does."""
        variable = _best_pivot(core)
        if variable is None or self._depth >= _DEEPEST_PIVOT:
            return None
        if_works, if_failed = (self.circuit.replaced(core.gates, {variable: s}) for s in (WORKS, FAILS))
        if if_failed != FAILS and if_works != WORKS:
            return None
        kind, rest = (Kind.ALL, if_works) if if_failed == FAILS else (Kind.ANY, if_failed)
        return self._one_level_down([self.circuit.joined(kind, [2 * variable, rest])], core)[0]

    def _one_level_down(self, literals: Sequence[int], core: Core) -> list[Plan]:
        self._depth += 1
        try:
            return [self.solve(literal, core.variables) for literal in literals]
        finally:
            self._depth -= 1

    def _diagram(self, core: Core) -> Plan:
        from symrel.logic.bdd import build_table

        try:
            variables, table = build_table(core)
        except TooLarge as error:
            return Unsolved(
                tuple(self._plans[2 * variable] for variable in core.variables), core, error.message
            )
        if not variables:
            return _ALWAYS if table.root else _NEVER
        return Diagram(tuple(self._plans[2 * variable] for variable in variables), table)


def _allowance(core: Core, counted: Sequence[Gate]) -> int:
    """How many pivots a core is worth, which is none if it is plainly a job for a diagram."""
    if any(not isinstance(gate.number, int) or gate.number > _FEW_COPIES for gate in counted):
        return _PIVOTS_FOR_MANY_COPIES
    is_small = len(core.gates) <= _FEW_GATES and (bool(counted) or len(core.variables) <= _FEW_VARIABLES)
    if not (is_small or _has_few_shared(core)):
        return 0
    return _PIVOTS_FOR_FEW_COPIES if counted else _FEW_PIVOTS


def _has_few_shared(core: Core) -> bool:
    """Whether only a few events keep the core from being a tree of groups."""
    repeated = [number for number, times in core.mentions().items() if times > 1]
    has_network = any(core.circuit.gates[number].wiring for number in core.gates)
    return len(repeated) <= _FEW_SHARED and core.variables.keys() >= set(repeated) and not has_network


def _best_pivot(core: Core) -> int | None:
    """The variable that most stands in the way of independence: shared, or in the middle of a network."""
    gates = core.circuit.gates
    score = {variable: 4 * (times - 1) for variable, times in core.mentions().items()}
    under_copies: set[int] = set()
    for number in reversed(core.gates):
        gate = gates[number]
        children = [member >> 1 for member in gate.members]
        if gate.copies or number in under_copies:
            under_copies.update(children)
        # A variable inherits a little from a shared gate above it.
        inherited = min(score.get(number, 0), 1)
        for child, ends in zip(
            children, gate.wiring.ends if gate.wiring else [()] * len(children), strict=True
        ):
            score[child] += inherited + (bool(ends) + sum(junction > SINK for junction in ends))
    # A variable that belongs to each copy separately is no single event.
    candidates = [v for v in core.variables if gates[v].copy_some == core.top.copy_some]
    shared_by_copies = [v for v in candidates if v in under_copies]
    best = max(shared_by_copies or candidates, key=score.__getitem__, default=None)
    return best if best is not None and (shared_by_copies or score[best]) else None
