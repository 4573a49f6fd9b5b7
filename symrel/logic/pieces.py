"""One operation on decision diagrams as many short calls, since oxidd cannot be watched or stopped in one."""

from collections.abc import Callable
from time import thread_time
from typing import Any

from symrel.logic.engine import Function, Manager

_LONGEST_SECONDS = 0.03
# So many steps here cost about a sixth of each second in oxidd.
_STEPS_PER_SECOND = 8_000
_RISE = 0.25

Operands = tuple[Function, ...]


def ite_in_pieces(manager: Manager, operands: Operands, between: Callable[[], object]) -> Function:
    """`f.ite(g, h)`, split here on the levels above a border. Timing moves the border, but not the result.

    The border starts at the bottom, rises while the calls are too short to pay for the splitting, and sinks
    after a long one.
    """
    bottom = manager.num_vars()
    border, steps_paid = float(bottom), 0.0
    done: dict[Operands, Function] = {}
    stack: list[tuple[Operands, Any]] = [(operands, None)]
    while stack:
        task, halves = stack.pop()
        if task in done:
            continue
        levels = [bottom if (own := f.node_level()) is None else own for f in task]
        level = min(levels)
        if halves:
            done[task] = manager.var(level).ite(*(done[half] for half in halves))
        elif level < border and not _is_settled(task, levels, bottom):
            branches = (
                f.cofactors() if own == level else (f, f) for f, own in zip(task, levels, strict=True)
            )
            high, low = zip(*branches, strict=True)
            stack += [(task, (high, low)), (low, None), (high, None)]
            continue
        else:
            start = thread_time()
            done[task] = task[0].ite(*task[1:])
            seconds = thread_time() - start
            steps_paid += seconds * _STEPS_PER_SECOND
            if seconds > _LONGEST_SECONDS:
                border = min(level + int(seconds / _LONGEST_SECONDS), bottom)
            between()
        if steps_paid >= 1:
            steps_paid -= 1
        else:
            border -= _RISE
    return done[operands]


def _is_settled(task: Operands, levels: list[int], bottom: int) -> bool:
    """Whether the result is one of the operands, or its negation."""
    return bool(levels[0] == bottom or levels[1] == levels[2] == bottom or task[1] == task[2])
