"""The binary decision diagram of a module's core."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from oxidd.bcdd import BCDDManager
from oxidd.util import DDMemoryError

from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.logic.circuit import Gate, Kind
from symrel.logic.modules import Core
from symrel.logic.networks import SINK, SOURCE, Wiring
from symrel.logic.table import Table

Function = Any


def build_table(core: Core) -> tuple[list[int], Table]:
    """The variables that matter, from the top level down, and the diagram over them."""
    order = list(core.variables)
    manager = BCDDManager(current_limits().nodes, 1 << 16, 1)
    try:
        manager.add_vars(len(order))
        functions = {0: manager.true(), **{v: manager.var(level) for level, v in enumerate(order)}}
        for number in core.gates:
            gate = core.circuit.gates[number]
            inputs = [~functions[m >> 1] if m & 1 else functions[m >> 1] for m in gate.members]
            functions[number] = _gate(manager, gate, inputs)
    except DDMemoryError:
        raise TooLarge("the decision diagram is past the limit on nodes") from None
    levels, table = _extract(functions[core.gates[-1]], manager.false(), manager.true())
    return [order[level] for level in levels], table


def _gate(manager: Any, gate: Gate, inputs: list[Function]) -> Function:
    if gate.wiring is not None:
        return _connected(manager, gate.wiring, inputs)
    inputs.sort(key=lambda f: -(f.node_level() or 0))
    if gate.kind is Kind.VOTE:
        at_least = [manager.true()] + [manager.false()] * int(gate.number)
        for f in inputs:
            at_least[1:] = [f.ite(a, b) for a, b in zip(at_least, at_least[1:], strict=False)]
        return at_least[-1]
    result = inputs[0]
    for f in inputs[1:]:
        result = result & f if gate.kind is Kind.ALL else result | f
    return result


def _connected(manager: Any, wiring: Wiring, inputs: Sequence[Function]) -> Function:
    """Eliminate the junctions from the far end, joining each one's neighbours directly."""
    onward: dict[int, dict[int, Function]] = defaultdict(dict)
    back: dict[int, dict[int, Function]] = defaultdict(dict)
    never = manager.false()

    def link(a: int, b: int, f: Function) -> None:
        if a != b and a != SINK and b != SOURCE:
            onward[a][b] = back[b][a] = onward[a].get(b, never) | f

    for (a, b), f in zip(wiring.ends, inputs, strict=True):
        link(a, b, f)
        if not wiring.directed:
            link(b, a, f)
    for junction in sorted({j for ends in wiring.ends for j in ends} - {SOURCE, SINK}, reverse=True):
        arriving, leaving = back.pop(junction, {}), onward.pop(junction, {})
        for b in leaving:
            del back[b][junction]
        for a, first in arriving.items():
            del onward[a][junction]
            for b, second in leaving.items():
                link(a, b, first & second)
    return onward[SOURCE].get(SINK, never)


def _extract(root: Function, false: Function, true: Function) -> tuple[list[int], Table]:
    index = {false: 0, true: 1}
    nodes = [] if root in index else [root]
    index.setdefault(root, 2)
    children = [0, 0, 1, 1]
    for node in nodes:
        for child in node.cofactors():
            number = index.get(child)
            if number is None:
                number = index[child] = len(index)
                nodes.append(child)
            children.append(number)
    used, level = np.unique(np.array([node.node_level() for node in nodes], np.int32), return_inverse=True)
    level = np.concatenate([[len(used)] * 2, level]).astype(np.int32)
    order = np.argsort(-level, kind="stable")
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    high, low = place[np.array(children).reshape(-1, 2)[order].T]
    return used.tolist(), Table(level[order], high.copy(), low.copy(), int(place[index[root]]))
