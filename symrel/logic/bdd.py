"""The binary decision diagram of a module's core.

Several variable orders are tried with little room, then with more, and the most promising gets it all.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from oxidd.bcdd import BCDDFunction, BCDDManager
from oxidd.util import DDMemoryError

from symrel.bounds import current_limits
from symrel.logic.circuit import Gate, Kind
from symrel.logic.engine import (
    COST_IN_PYTHON,
    Function,
    Manager,
    checkpoint,
    extract,
    in_own_thread,
    largest_table,
    new_manager,
    past_node_limit,
)
from symrel.logic.frontier import transitions
from symrel.logic.modules import Core
from symrel.logic.networks import Wiring
from symrel.logic.ordering import candidate_orders
from symrel.logic.pieces import ite_in_pieces
from symrel.logic.table import Table
from symrel.progress import track

# The nodes that each trial may make, and how many orders go on from there.
_ROUNDS = ((60_000, 4), (450_000, 2), (2_000_000, 1))
_CELLS_FOR_A_FORECAST = 20_000
_GATES_WORTH_REMEMBERING = 60
# An operation is watched if a recent one made this many nodes, or by the sizes of its operands.
_LONG_GROWTH, _SMALL_INPUT, _LONG_PRODUCT = 200_000, 300, 100_000_000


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
    (fitted, _), order = max(failures)
    if built := _Builder(core, order, limit, trial=False, short_steps=fitted).build():
        return built
    raise past_node_limit(
        f"the decision diagram of a module with {len(core.variables):,} events",
        "get rigorous bounds from unreliability_bounds()",
    )


class _Oversized(Exception):
    pass


def _check_size(nodes: int) -> None:
    """Give up at the first function that is larger than the finished diagram may be."""
    if nodes > largest_table():
        raise _Oversized


@dataclass
class _Builder:
    core: Core
    order: list[int]
    room: int
    # A trial counts dead nodes too, so that its outcome does not depend on when garbage is collected.
    trial: bool
    # The first steps, which a trial has shown to need no watching.
    short_steps: int = 0
    # The steps that fitted, and the nodes that they left unused.
    progress: tuple[int, int] = (0, 0)
    _recent_growth: int = 0

    def build(self) -> tuple[list[int], Table] | None:
        capacity = self.room + self.room // 8 + 100 if self.trial else self.room
        try:
            self.manager = new_manager(BCDDManager, capacity, len(self.order))
            root = self._root()
            _check_size(root.node_count())
            levels, table = extract(root, self.manager.false(), self.manager.true())
        except (DDMemoryError, _Oversized):
            return None
        finally:
            self.manager = None
        return [self.order[level] for level in levels], table

    def _root(self) -> Function:
        functions = {variable: self.manager.var(level) for level, variable in enumerate(self.order)}
        deepest = {0: 0} | {variable: level for level, variable in enumerate(self.order)}
        uses_left = self.core.mentions()
        for number in track(self.core.gates, "decision diagram", slow=not self.trial):
            gate = self.core.circuit.gates[number]
            functions[0] = self.manager.true()
            inputs = [~functions[m >> 1] if m & 1 else functions[m >> 1] for m in gate.members]
            depths = [deepest[m >> 1] for m in gate.members]
            deepest[number] = max(depths)
            if gate.wiring is None:
                inputs = _lowest_first(gate, inputs, depths)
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
        if gate.wiring is not None:
            steps = _connections(self.manager, gate.wiring, inputs, self.room)
        else:
            steps = _votes(self.manager, gate, inputs, BCDDFunction.ite if self.trial else self._watched_ite)
        for result in steps:  # noqa: B007
            checkpoint()
            unused = self.room - self.manager.approx_num_inner_nodes()
            if self.trial and (unused < 0 or self.manager.gc_count()):
                raise DDMemoryError
            self.progress = (self.progress[0] + 1, unused)
        return result

    def _watched_ite(self, f: Function, g: Function, h: Function) -> Function:
        if self.progress[0] < self.short_steps:
            return f.ite(g, h)
        before = self.manager.approx_num_inner_nodes()
        may_be_long = self._recent_growth > _LONG_GROWTH or _may_explode(f, g, h)

        def watch() -> int:
            checkpoint()
            _check_size(growth := self.manager.approx_num_inner_nodes() - before)
            return int(growth)

        result = ite_in_pieces(self.manager, (f, g, h), watch) if may_be_long else f.ite(g, h)
        if (growth := watch()) > _LONG_GROWTH and before + growth > largest_table():
            _check_size(result.node_count())
        self._recent_growth = max(growth, self._recent_growth // 2)
        return result


def _may_explode(f: Function, g: Function, h: Function) -> bool:
    """Counting the nodes of g and h could take longer than joining them to a small f."""
    size = f.node_count()
    return bool(size > _SMALL_INPUT and size * (g.node_count() + h.node_count()) > _LONG_PRODUCT)


def _lowest_first(gate: Gate, inputs: list[Function], depths: list[int]) -> list[Function]:
    """In this order each step mostly adds nodes on top. A vote's shared parts say nothing of its order."""
    tops = [0 if gate.kind is Kind.VOTE else f.node_level() or 0 for f in inputs]
    return [inputs[i] for i in sorted(range(len(inputs)), key=lambda i: (-tops[i], -depths[i]))]


def _votes(
    manager: Manager, gate: Gate, inputs: list[Function], ite: Callable[..., Function]
) -> Iterator[Function]:
    """Partial results, of which the last is the gate's function."""
    true, false = manager.true(), manager.false()
    if gate.kind is not Kind.VOTE:
        yield (result := inputs[0])
        for f in inputs[1:]:
            yield (result := ite(f, result, false) if gate.kind is Kind.ALL else ite(f, true, result))
        return
    needed = int(gate.number)
    at_least = [true] + [false] * needed
    cells, cells_done, before = needed * (len(inputs) - needed + 1), 0, manager.approx_num_inner_nodes()
    for done, f in enumerate(inputs, 1):
        for count in range(min(done, needed), max(0, needed - len(inputs) + done - 1), -1):
            at_least[count] = ite(f, at_least[count - 1], at_least[count])
            cells_done += 1
        if cells_done > _CELLS_FOR_A_FORECAST:
            _check_size((manager.approx_num_inner_nodes() - before) * cells // cells_done)
        yield at_least[needed]


def _connections(
    manager: Manager, wiring: Wiring, inputs: Sequence[Function], room: int
) -> Iterator[Function]:
    layers = []
    for position, targets, as_wide in transitions(wiring):
        layers.append((inputs[position], targets))
        room -= COST_IN_PYTHON * targets.shape[1]
        # The edges to come with as many junctions in play are taken to have a quarter as many states each.
        if room < as_wide * targets.shape[1]:
            raise _Oversized
        yield manager.false()
    decided = functions = [manager.false(), manager.true()]
    for edge, targets in reversed(layers):
        pairs = zip(*targets.tolist(), strict=True)
        functions = decided + [edge.ite(functions[high], functions[low]) for high, low in pairs]
        yield functions[-1]
