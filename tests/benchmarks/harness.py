"""Timing helpers, and the row that every benchmark reports."""

import gc
import json
import subprocess
import sys
import time
from dataclasses import dataclass

from tests.support.needs import ROOT


@dataclass(frozen=True)
class Row:
    """`met` is None for a figure that is only reported."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str = ""
    met: bool | None = None


def best_time(function, repeats=3, setup=None):
    """The shortest of several runs, in seconds. `setup` runs before each, and is where caches are cleared."""
    times = []
    for _ in range(repeats):
        if setup:
            setup()
        gc.collect()
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def in_fresh_process(code, timeout=600):
    """Run a benchmark's own Python in a new interpreter, and return the JSON on its last line of output."""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, timeout=timeout
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def seconds(value):
    for limit, scale, unit in ((1e-3, 1e6, "µs"), (1, 1e3, "ms")):
        if value < limit:
            return f"{value * scale:.3g} {unit}"
    return f"{value:.3g} s"


def faster(work, ours, peer_name, peer, at_least=None):
    """A row for two times in seconds, with the target that ours is `at_least` times faster."""
    target = "" if at_least is None else f"at least {at_least:g}x"
    met = None if at_least is None else peer / ours >= at_least
    return Row(work, seconds(ours), f"{peer_name}: {seconds(peer)}", f"{peer / ours:,.2f}x", target, met)
