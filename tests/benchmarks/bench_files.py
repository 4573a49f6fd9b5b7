"""Loading files: the cost at ten times the size."""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import Row, in_fresh_process, seconds
from tests.support.openpsa import event, gate, tag, uses, write_tree

_MEASURED = """
import json, time, tracemalloc
from sympy.core.cache import clear_cache
import symrel as sr
sr.load({warm_up!r})
times = []
for _ in range(3):
    clear_cache()
    start = time.perf_counter()
    sr.load({path!r})
    times.append(time.perf_counter() - start)
clear_cache()
tracemalloc.start()
sr.load({path!r})
print(json.dumps([min(times), tracemalloc.get_traced_memory()[1]]))
"""


def _model_file(folder, size):
    lines = ["[parameters]", *(f'lambda_{i} = "{i + 1} FIT"' for i in range(size))]
    lines += ["[components]", *(f'p{i} = {{ rate = "lambda_{i}" }}' for i in range(size))]
    lines += ["[blocks]", *(f'b{i} = "parallel(p{i}, p{i + 1})"' for i in range(0, size, 2))]
    lines.append(f'system = "series({", ".join(f"b{i}" for i in range(0, size, 2))})"')
    path = folder / f"{size}.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def _fault_tree(folder, size):
    pairs = [gate(f"g{i}", tag("and", uses(f"e{i}", f"e{i + 1}"))) for i in range(0, size, 2)]
    top = gate("top", tag("or", uses(*(f"g{i}" for i in range(0, size, 2)))))
    events = (event(f"e{i}", f'<float value="{i + 1}e-7"/>') for i in range(size))
    return write_tree(folder, top, *pairs, *events, name=f"{size}.xml")


def run():
    with tempfile.TemporaryDirectory() as name:
        for kind, write in (("a model file", _model_file), ("Open-PSA", _fault_tree)):
            warm_up, *paths = (str(write(Path(name), size)) for size in (2, 1000, 10_000))
            small, large = (in_fresh_process(_MEASURED.format(warm_up=warm_up, path=path)) for path in paths)
            time, memory = large[0] / small[0], large[1] / small[1]
            yield Row(
                f"Load {kind} of 10,000 parts",
                f"{seconds(large[0])}, {large[1] / 1e6:.0f} MB",
                f"1,000 parts: {seconds(small[0])}, {small[1] / 1e6:.1f} MB",
                f"{time:.1f}x time, {memory:.1f}x memory",
                "at most 15x",
                max(time, memory) <= 15,
            )
