"""Run every benchmark, or those named: python -m tests.benchmarks [NAME]...

A benchmark is a module bench_NAME.py whose run() yields rows.
"""

import subprocess
import sys
from importlib import import_module
from pathlib import Path


def main(chosen):
    names = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(chosen) - set(names):
        sys.exit(f"no benchmark named {', '.join(sorted(unknown))}; there are {', '.join(names)}")
    if len(chosen) == 1:
        report(chosen[0])
        return
    # A child inherits its parent's peak memory, so no benchmark may share a process with an earlier one.
    for name in chosen or names:
        subprocess.run([sys.executable, "-m", "tests.benchmarks", name], check=True)


def report(name):
    print(f"\n## {name}\n\n| Work | symrel | Beside | Ratio | Target |\n|---|---|---|---|---|")
    for row in import_module(f"tests.benchmarks.bench_{name}").run():
        outcome = "" if row.met is None else ": met" if row.met else ": **missed**"
        print(f"| {row.work} | {row.ours} | {row.peer} | {row.ratio} | {row.target}{outcome} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
