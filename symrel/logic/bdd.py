"""The binary decision diagram of a module's core.

Several variable orders are tried with little room, then with more, and the most promising gets it all.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from oxidd.bcdd import BCDDManager
from oxidd.util import DDMemoryError

from symrel.bounds import current_limits
from symrel.logic.circuit import Gate, Kind
from symrel.logic.engine import (
    Function,
    Manager,
    checkpoint,
    extract,
    in_own_thread,
    new_manager,
    past_node_limit,
)
from symrel.logic.frontier import transitions
from symrel.logic.modules import Core
from symrel.logic.networks import Wiring
from symrel.logic.ordering import candidate_orders
from symrel.logic.table import Table
from symrel.progress import track

# The nodes that each trial may make, and how many orders go on from there.
_ROUNDS = ((60_000, 4), (450_000, 2), (2_000_000, 1))
# Once it is out of its manager, a node costs this many times more.
_COST_OF_EXTRACTION = 4
_GATES_WORTH_REMEMBERING = 60


def build_table(core: Core) -> tuple[list[int], Table]:
    """The variables that matter, from the top level down, and the diagram over them."""
    build = _remembered if len(core.gates) >= _GATES_WORTH_REMEMBERING else _build
    numbers = [0, *core.variables, *core.gates]
    local = {number: 2 * position for position, number in enumerate(numbers)}
    gates = (core.circuit.gates[number] for number in core.gates)
    shape = tuple((g.kind, g.number, g.wiring, *(local[m >> 1] + (m & 1) for m in g.members)) for g in gates)
    positions, table = build(_Job(shape, current_limits().nodes, core))
    return [numbers[position] for position in positions], table


@dataclass(frozen=True)
class _Job:
    """Cores of one shape have one diagram, so probabilities and cut sets of a tree can share it."""

    shape: Hashable
    limit: int
    core: Core = field(compare=False)


def _build(job: _Job) -> tuple[list[int], Table]:
    variables, table = in_own_thread(lambda: _race(job.core), len(job.core.variables))
    position = {variable: index for index, variable in enumerate(job.core.variables, 1)}
    return [position[variable] for variable in variables], table


_remembered = lru_cache(maxsize=8)(_build)


def _race(core: Core) -> tuple[list[int], Table]:
    limit = current_limits().nodes
    orders: Iterable[list[int]] = candidate_orders(core)
    for room, going_on in _ROUNDS:
        failures = []
        for order in orders:
            builder = _Builder(core, order, min(room + 4 * len(order), limit), trial=True)
            if built := builder.build():
                return built
            failures.append((builder.progress, order))
        orders = [order for _, order in sorted(failures, reverse=True)[:going_on]]
        if len(orders) == 1 and room > _ROUNDS[0][0] or room >= limit:
            break
    if built := _Builder(core, next(iter(orders)), limit, trial=False).build():
        return built
    raise past_node_limit(
        f"the decision diagram of a module with {len(core.variables):,} events",
        "get rigorous bounds from unreliability_bounds()",
    )


@dataclass
class _Builder:
    core: Core
    order: list[int]
    room: int
    # A trial counts dead nodes too, so that its outcome does not depend on when garbage is collected.
    trial: bool
    # The steps that fitted, and the nodes that they left unused.
    progress: tuple[int, int] = (0, 0)

    def build(self) -> tuple[list[int], Table] | None:
        capacity = self.room + self.room // 8 + 100 if self.trial else self.room
        try:
            self.manager = new_manager(BCDDManager, capacity, len(self.order))
            root = self._root()
            if root.node_count() * _COST_OF_EXTRACTION > max(current_limits().nodes, _ROUNDS[-1][0] * 4):
                return None
            levels, table = extract(root, self.manager.false(), self.manager.true())
        except DDMemoryError:
            return None
        finally:
            self.manager = None
        return [self.order[level] for level in levels], table

    def _root(self) -> Function:
        functions = {variable: self.manager.var(level) for level, variable in enumerate(self.order)}
        uses_left = self.core.mentions()
        for number in track(self.core.gates, "decision diagram", slow=self.room > _ROUNDS[-1][0]):
            gate = self.core.circuit.gates[number]
            functions[0] = self.manager.true()
            inputs = [~functions[m >> 1] if m & 1 else functions[m >> 1] for m in gate.members]
            try:
                functions[number] = self._gate(gate, inputs)
            except DDMemoryError:
                if self.trial or not self._made_room():
                    raise
                functions[number] = self._gate(gate, inputs)
            for member in gate.members:
                uses_left[member >> 1] -= 1
                if not uses_left[member >> 1]:
                    del functions[member >> 1]
        return functions[self.core.gates[-1]]

    def _made_room(self) -> bool:
        """Collect garbage after a gate did not fit, and say whether another try is worth its time."""
        self.manager.gc()
        return bool(self.room - self.manager.num_inner_nodes() > 2 * self.progress[1])

    def _gate(self, gate: Gate, inputs: list[Function]) -> Function:
        for result in _steps(self.manager, gate, inputs, self.room):  # noqa: B007
            checkpoint()
            unused = self.room - self.manager.approx_num_inner_nodes()
            if self.trial and (unused < 0 or self.manager.gc_count()):
                raise DDMemoryError
            self.progress = (self.progress[0] + 1, unused)
        return result


def _steps(manager: Manager, gate: Gate, inputs: list[Function], room: int) -> Iterator[Function]:
    """Partial results, of which the last is the gate's function."""
    if gate.wiring is not None:
        yield from _connections(manager, gate.wiring, inputs, room)
        return
    # From the bottom level up, each step only adds nodes on top.
    inputs = sorted(inputs, key=lambda f: -(f.node_level() or 0))
    if gate.kind is Kind.VOTE:
        needed = int(gate.number)
        at_least = [manager.true()] + [manager.false()] * needed
        for done, f in enumerate(inputs, 1):
            for count in range(min(done, needed), max(0, needed - len(inputs) + done - 1), -1):
                at_least[count] = f.ite(at_least[count - 1], at_least[count])
            yield at_least[needed]
        return
    result = manager.true() if gate.kind is Kind.ALL else manager.false()
    for f in inputs:
        yield (result := result & f if gate.kind is Kind.ALL else result | f)


def _connections(
    manager: Manager, wiring: Wiring, inputs: Sequence[Function], room: int
) -> Iterator[Function]:
    layers = []
    for position, targets in transitions(wiring):
        layers.append((inputs[position], targets))
        room -= _COST_OF_EXTRACTION * targets.shape[1]
        if room < 0:
            raise DDMemoryError
        yield manager.false()
    decided = functions = [manager.false(), manager.true()]
    for edge, targets in reversed(layers):
        pairs = zip(*targets.tolist(), strict=True)
        functions = decided + [edge.ite(functions[high], functions[low]) for high, low in pairs]
        yield functions[-1]
