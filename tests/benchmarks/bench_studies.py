"""Uncertainty propagation beside SCRAM's, the memory of long studies, and the time to draw a large tree."""

import shutil
import subprocess
from xml.etree import ElementTree

import symrel as sr
from tests.benchmarks.harness import Row, best_time, faster, in_fresh_process, seconds
from tests.support.needs import SHARED

TRIALS = 2**20
MEMORY = """
import json, tempfile, tracemalloc
import numpy as np, symrel as sr
lam = sr.symbols("lambda")
pair = sr.Parallel(sr.Copies(sr.Component("unit", lam), 2))
with tempfile.TemporaryDirectory() as folder:
    def study(size):
        {call}
    study(1)
    peaks = []
    for size in {sizes}:
        tracemalloc.start()
        study(size)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
print(json.dumps(peaks))
"""
LONG_RUNS = {
    "Peak memory of propagate, 3e7 samples": (
        'sr.propagate(pair, "reliability", {lam: sr.distributions.uniform(1, 2)}, {"t": 1}, samples=size)',
        (3 * 10**6, 3 * 10**7),
    ),
    "Peak memory of a sweep to CSV, 2e5 rows": (
        'sr.sweep(pair, "reliability", {lam: range(size), "t": range(500)}, path=folder + "/a.csv")',
        (40, 400),
    ),
}


def run():
    for work, (call, sizes) in LONG_RUNS.items():
        tenth, whole = in_fresh_process(MEMORY.format(call=call, sizes=sizes))
        peer = f"a tenth of the work: {tenth:.0f} MB"
        yield Row(work, f"{whole:.0f} MB", peer, f"{whole / tenth:.2f}x", "under 100 MB", whole < 100)
    if not SHARED.is_dir():
        return
    tree = sr.load(SHARED / "openpsa/aralia/nus9601.xml")
    yield Row("Draw nus9601, cut down", seconds(best_time(lambda: sr.draw(tree).svg())), "", "")
    if shutil.which("scram"):
        yield from _beside_scram(SHARED / "openpsa/examples/BSCU.xml")


def _beside_scram(path):
    command = ["scram", "--bdd", "--uncertainty", "true", "--num-trials", str(TRIALS), path]
    reports, spreads = [], []
    theirs = best_time(lambda: reports.append(subprocess.check_output(command)))
    ours = best_time(lambda: spreads.append(sr.propagate(sr.load(path), "unreliability", samples=TRIALS)))
    yield faster("Uncertainty of BSCU, 2^20 samples, without start-up", ours, "SCRAM", theirs)
    error = float(ElementTree.fromstring(reports[0]).find(".//standard-deviation").get("value")) / TRIALS**0.5
    ratio = f"{error / spreads[0].error:,.0f}x"
    yield Row("Standard error of that mean", f"{spreads[0].error:.1e}", f"SCRAM: {error:.1e}", ratio)
