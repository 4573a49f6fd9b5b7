"""The five worked cases together, and how the cost of a parts list grows with its rows."""

import csv
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.harness import Row, in_fresh_process, seconds
from tests.support.needs import ROOT

CASES = ("valve_block", "wind_farm", "thyristor_module", "mmc_valve", "relay_filter")
# A small list goes first, so that neither size pays for imports, which would flatter the ratio.
PREDICT = """
import json, time, tracemalloc
import symrel as sr

str(sr.load_parts({warm!r}).table())
if {memory}:
    tracemalloc.start()
start = time.perf_counter()
text = str(sr.load_parts({path!r}).table())
print(json.dumps(tracemalloc.get_traced_memory()[1] if {memory} else time.perf_counter() - start))
"""


def all_cases(*arguments):
    start = time.perf_counter()
    for name in CASES:
        script = ROOT / "derivations" / f"{name}.py"
        subprocess.run([sys.executable, script, *arguments], check=True, capture_output=True, timeout=300)
    return time.perf_counter() - start


def write_list(path, size):
    """Each row has conditions of its own, so that no result can be reused."""
    draw = random.Random(size)
    kinds = [
        ("resistor", "4k7"),
        ("film capacitor", "470n"),
        ("electrolytic", "220 µF"),
        ("zener", ""),
        ("coil", ""),
    ]
    rows = [["Designator", "Family", "Value", "Temperature", "Load"]]
    rows += [
        [f"X{i}", *draw.choice(kinds), draw.randint(0, 8000) / 100, draw.randint(100, 900) / 1000]
        for i in range(size)
    ]
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows(rows)
    else:
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    return os.fspath(path)


def growth(folder, suffix, *measured):
    warm, *paths = (write_list(folder / f"{size}{suffix}", size) for size in (20, 1000, 10_000))
    for what in measured:
        memory = what == "memory"
        shown = (lambda size: f"{size / 1e6:.1f} MB") if memory else seconds
        small, large = (
            in_fresh_process(PREDICT.format(warm=warm, path=path, memory=memory)) for path in paths
        )
        work = f"Parts list of 10,000 rows, {suffix[1:].upper()}: {what}"
        yield Row(
            work,
            shown(large),
            f"1,000 rows: {shown(small)}",
            f"{large / small:.1f}x",
            "at most 15x",
            large <= 15 * small,
        )


def run():
    with tempfile.TemporaryDirectory() as folder:
        for work, arguments in (("printed", ()), ("with their reports and figures", ("-o", folder))):
            taken = all_cases(*arguments)
            yield Row(f"The five worked cases, {work}", seconds(taken), "", "", "under 60 s", taken < 60)
        yield from growth(Path(folder), ".csv", "time", "memory")
        yield from growth(Path(folder), ".xlsx", "time")
