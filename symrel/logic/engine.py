"""The use of oxidd: room for its nodes, a thread for its recursion, and the way its diagrams get out."""

import atexit
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import Any, TypeAlias, TypeVar

import numpy as np

from symrel.bounds import current_limits
from symrel.errors import TooLarge
from symrel.logic.table import Table

# oxidd's types differ by kind of diagram, but share their methods.
Manager: TypeAlias = Any
Function: TypeAlias = Any
Result = TypeVar("Result")

# A node that Python holds costs this many of oxidd's.
COST_IN_PYTHON = 4
_ALWAYS_EXTRACTED = 2_000_000
_STACK_SETTING = "OXIDD_STACK_SIZE"
_LARGEST_CACHE = 1 << 22
_LARGEST_MANAGER = 2**31 - 3
_MEGABYTE = 1 << 20
_SECONDS_AT_EXIT = 5
_settings_lock = threading.Lock()
_this_thread = threading.local()


class _Abandoned(Exception):
    pass


def _stack_size(levels: int) -> int:
    return (4 + levels // 1000) * _MEGABYTE


def new_manager(kind: Callable[[int, int, int], Manager], nodes: int, levels: int) -> Manager:
    with _settings_lock:
        # Unless its environment says otherwise, oxidd reserves a gigabyte for each manager's stack.
        ours = _STACK_SETTING not in os.environ
        os.environ.setdefault(_STACK_SETTING, str(_stack_size(levels)))
        try:
            manager = kind(min(nodes, _LARGEST_MANAGER), min(max(nodes // 4, 1024), _LARGEST_CACHE), 1)
        finally:
            if ours:
                del os.environ[_STACK_SETTING]
    manager.add_vars(levels)
    return manager


def in_own_thread(work: Callable[[], Result], levels: int) -> Result:
    """Run `work` on a stack that fits the diagram's depth, so that Ctrl-C need not wait for one long step."""
    outcome: Future[Result] = Future()
    abandoned = threading.Event()

    def run() -> None:
        _this_thread.abandoned = abandoned
        try:
            outcome.set_result(work())
        except BaseException as error:  # noqa: BLE001 (raised again in the caller's thread)
            outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    try:
        with _settings_lock:
            usual = threading.stack_size(_stack_size(levels))
            try:
                thread.start()
            finally:
                threading.stack_size(usual)
        while not outcome.done():
            wait([outcome], timeout=0.2)  # Windows delivers Ctrl-C only between waits.
        return outcome.result()
    finally:
        abandoned.set()
        if not outcome.done() and thread.is_alive():
            # A thread that comes back from oxidd while Python shuts down would crash the process.
            atexit.register(thread.join, _SECONDS_AT_EXIT)


def checkpoint() -> None:
    """End the work of `in_own_thread` if its caller has been interrupted."""
    if _this_thread.abandoned.is_set():
        raise _Abandoned


def largest_table() -> int:
    """The nodes that a finished diagram may have."""
    return max(current_limits().nodes // COST_IN_PYTHON, _ALWAYS_EXTRACTED)


def past_node_limit(what: str, advice: str) -> TooLarge:
    return TooLarge(
        f"{what} is past the limit of {current_limits().nodes:,} nodes; raise it with limits(nodes=...) or "
        f"--max-nodes, at about 40 bytes a node, or {advice}"
    )


def extract(root: Function, false: Function, true: Function) -> tuple[list[int], Table]:
    """The levels that a diagram uses, and its table with those levels numbered from 0."""
    index = {false: 0, true: 1}
    nodes = [] if root in index else [root]
    index.setdefault(root, 2)
    children = [0, 0, 1, 1]
    for node in nodes:
        if not len(children) & 0xFFFF:
            checkpoint()
        for child in node.cofactors():
            number = index.setdefault(child, fresh := len(index))
            if number == fresh:
                nodes.append(child)
            children.append(number)
    return Table.of([node.node_level() for node in nodes], np.array(children).reshape(-1, 2), index[root])
