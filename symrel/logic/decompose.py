"""A model split into plans whose inputs are independent."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property, lru_cache
from threading import Lock

from symrel.bounds import Limits, current_limits
from symrel.errors import TooLarge, Unsupported
from symrel.logic.circuit import FAILS, Count
from symrel.logic.plan import Diagram, Opposite, Pivot, Plan, Unit, Unsolved, inputs_first
from symrel.logic.planner import NeedsCopiesWrittenOut, Planner
from symrel.logic.translate import translate
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.model.structure import Copies

_PAIRS_FOR_COHERENCE = 100_000


class Decomposition:
    """`order` holds each plan once, after its inputs, and ends with `root`.

    `units` leaves out the parts that were found not to matter.
    """

    def __init__(self, system: Node, pivots: bool) -> None:
        written_out: set[Copies] = set()
        while True:
            circuit, top = translate(system, written_out)
            self._planner = Planner(circuit, pivots=pivots)
            try:
                self.root = self._planner.solve(top)
                break
            except NeedsCopiesWrittenOut as need:
                written_out |= need.copies
        self.order = tuple(inputs_first(self.root))
        self.units = tuple(plan for plan in self.order if isinstance(plan, Unit))
        self.unsolved = tuple(plan for plan in self.order if isinstance(plan, Unsolved))
        self._system, self._top = system, top
        self._lock = Lock()

    @cached_property
    def coherent(self) -> bool:
        """True only if no failure can mend the system. Where that is too costly to prove, it is False."""
        if self._negations_cancel():
            return True
        try:
            plain = decompose(self._system, pivots=False) if self._has_pivots else self
        except (TooLarge, Unsupported):
            return False
        return _is_monotone(plain.order)

    def is_nonnegative(self, count: Count) -> bool:
        """Whether this is certain, given that no k of the model is negative or above its n."""
        return self._planner.circuit.is_nonnegative(count)

    def turning(self, pivot: Pivot, mends: bool) -> Plan | None:
        """The event that the pivot's repair mends its module, or else breaks it, if that has a plan."""
        with self._lock:
            return self._planner.turning(pivot, mends)

    def _negations_cancel(self) -> bool:
        gates = self._planner.circuit.gates
        reached, pending = {self._top}, [self._top]
        while pending:
            literal = pending.pop()
            gate = gates[literal >> 1]
            if gate.unit is not None and literal & 1:
                return False
            fresh = {member ^ (literal & 1) for member in gate.members} - reached
            reached |= fresh
            pending += fresh
        return True

    @property
    def _has_pivots(self) -> bool:
        return any(isinstance(plan, Pivot) for plan in self.order)

    @cached_property
    def rises_everywhere(self) -> bool:
        """Whether no gate is negated, so that every plan rises with each of its inputs."""
        circuit = self._planner.circuit
        gates = (circuit.gates[number] for number in circuit.below(self._top >> 1))
        return self._top == FAILS or not (self._top & 1 or any(m & 1 for gate in gates for m in gate.members))


def _is_monotone(order: tuple[Plan, ...]) -> bool:
    """Whether every unit acts with a positive sign, in a decomposition that has no pivots."""
    signs: dict[Plan, set[bool]] = defaultdict(set, {order[-1]: {True}})
    for plan in reversed(order):
        if isinstance(plan, Unit) and False in signs[plan]:
            return False
        own = (
            _signs(plan) if isinstance(plan, Diagram) else [not isinstance(plan, Opposite)] * len(plan.inputs)
        )
        if own is None:
            return False
        for child, sign in zip(plan.inputs, own, strict=True):
            signs[child].update(sign == above for above in signs[plan])
    return True


def _signs(diagram: Diagram) -> list[bool] | None:
    """For each variable, whether the diagram rises with it or falls. None if it may do both."""
    table = diagram.table
    if len(table) > _PAIRS_FOR_COHERENCE:
        return None
    rows = list(table.rows())
    pairs = table.pairs([p for _, a, b in rows for p in ((a, b), (b, a))], _PAIRS_FOR_COHERENCE)
    if pairs is None:
        return None
    possible: dict[tuple[int, int], bool] = {}

    def can_hold(pair: tuple[int, int]) -> bool:
        return possible.get(pair, pair[0] not in (0, pair[1]) and pair[1] != 1)

    for pair, (_, high, low) in pairs.items():
        possible[pair] = can_hold(high) or can_hold(low)
    rising = {level for level, high, low in rows if can_hold((high, low))}
    falling = {level for level, high, low in rows if can_hold((low, high))}
    return None if rising & falling else [level in rising for level in range(len(diagram.variables))]


def decompose(system: Node, *, pivots: bool = True) -> Decomposition:
    """Split a model whose leaves are independent. Without `pivots`, the plans form a tree."""
    decomposition = decompose_partly(system, pivots=pivots)
    if decomposition.unsolved:
        raise TooLarge(decomposition.unsolved[0].reason)
    return decomposition


def decompose_partly(system: Node, *, pivots: bool = True) -> Decomposition:
    """Like `decompose`, but modules that are past the limit on nodes stay as `Unsolved` plans."""
    checked_system(system)
    return _cached(id(system), system, pivots, current_limits())


@lru_cache(maxsize=8)
def _cached(identity: int, system: Node, pivots: bool, limits: Limits) -> Decomposition:
    # Identity is in the key because equal parts may differ in the steps behind their rates.
    return Decomposition(system, pivots)
