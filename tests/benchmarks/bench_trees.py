"""The Aralia fault trees from file to probability, beside SCRAM, each in a fresh process."""

import csv
import os
import shutil
import subprocess
import time

from tests.benchmarks.harness import Row, in_fresh_process, seconds
from tests.support.needs import SHARED

FOLDER = SHARED / "openpsa"
SLOWEST_RATIO = 5
MOST_MEGABYTES = 4096

# A first small tree takes the imports out of the time. It is another tree, since diagrams are remembered.
_PRELUDE = """
import json, resource, time
import symrel as sr
first = sr.load({warm_up!r})
sr.evaluate(first.system, "unreliability", first.values)
start = time.perf_counter()
model = sr.load({path!r})
def cost():
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return dict(took=time.perf_counter() - start, megabytes=memory)
"""
_EXACT = """
value = sr.evaluate(model.system, "unreliability", model.values)
spent = cost()
orders = sr.cut_sets(model.system).by_order() if {counts} else {{}}
print(json.dumps(dict(spent, value=value, orders=list(orders.items()))))
"""
_BOUNDS = """
bounds = sr.unreliability_bounds(model.system, model.values)
print(json.dumps(dict(cost(), bounds=bounds)))
"""


def _ours(tree, code, **fields):
    paths = {
        "warm_up": str(FOLDER / "aralia" / ("baobab1.xml" if tree == "baobab2" else "baobab2.xml")),
        "path": str(FOLDER / "aralia" / f"{tree}.xml"),
    }
    return in_fresh_process((_PRELUDE + code).format(**paths, **fields))


def _scram(tree):
    start = time.perf_counter()
    command = ["scram", "--bdd", "--probability", "true", "--limit-order", "1", "-o", os.devnull]
    subprocess.run([*command, str(FOLDER / "aralia" / f"{tree}.xml")], check=True, capture_output=True)
    return time.perf_counter() - start


def _is_right(result, expected):
    counts = [int(count) for count in expected["cut_sets_by_order"].split()]
    orders = [[order, count] for order, count in enumerate(counts, 1) if count]
    return abs(result["value"] / float(expected["probability"]) - 1) < 1e-5 and result["orders"] == orders


def run():
    if not FOLDER.is_dir() or shutil.which("scram") is None:
        yield Row("Aralia trees", "not run: needs ../shared and scram", "", "")
        return
    with open(FOLDER / "aralia.csv", encoding="utf-8") as stream:
        trees = list(csv.DictReader(stream))
    ours_total = scram_total = 0
    for expected in (row for row in trees if row["probability"]):
        tree = expected["tree"]
        result, scram = _ours(tree, _EXACT, counts=bool(expected["cut_sets"])), _scram(tree)
        ours_total, scram_total, ratio = (
            ours_total + result["took"],
            scram_total + scram,
            result["took"] / scram,
        )
        met = _is_right(result, expected) and ratio <= SLOWEST_RATIO and result["megabytes"] < MOST_MEGABYTES
        ours = f"{seconds(result['took'])}, {result['megabytes']:,.0f} MB"
        target = "right, at most 5x its time, under 4 GB"
        yield Row(tree, ours, f"SCRAM: {seconds(scram)}", f"{ratio:.2f}x its time", target, met)
    ratio = f"{ours_total / scram_total:.2f}x its time"
    yield Row(
        "All 27 trees",
        seconds(ours_total),
        f"SCRAM: {seconds(scram_total)}",
        ratio,
        "below its time",
        ours_total < scram_total,
    )
    for tree in (row["tree"] for row in trees if not row["probability"]):
        result = _ours(tree, _BOUNDS)
        (lower, upper), memory = result["bounds"], result["megabytes"]
        ours = f"between {lower:.3g} and {upper:.3g}: {seconds(result['took'])}, {memory:,.0f} MB"
        yield Row(
            tree,
            ours,
            "SCRAM: no answer",
            "",
            "bounds, under 4 GB",
            0 < lower <= upper < 1 and memory < MOST_MEGABYTES,
        )
