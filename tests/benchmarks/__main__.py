"""Run every benchmark, or those named: python -m tests.benchmarks [NAME]...

A benchmark is a module bench_NAME.py whose run() yields rows.
"""

import sys
from importlib import import_module
from pathlib import Path


def main(chosen):
    names = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(chosen) - set(names):
        sys.exit(f"no benchmark named {', '.join(sorted(unknown))}; there are {', '.join(names)}")
    for name in chosen or names:
        print(f"\n## {name}\n\n| Work | symrel | Beside | Ratio | Target |\n|---|---|---|---|---|")
        for row in import_module(f"tests.benchmarks.bench_{name}").run():
            outcome = {True: ": met", False: ": **missed**", None: ""}[
                None if row.met is None else bool(row.met)
            ]
            print(
                f"| {row.work} | {row.ours} | {row.peer} | {row.ratio} | {row.target}{outcome} |", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1:])
