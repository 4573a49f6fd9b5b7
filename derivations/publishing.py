"""What the worked cases share: they print their results, and with -o DIR write a full report."""

import argparse
import importlib.util
import shutil
import sys
from pathlib import Path

import symrel as sr


def table(title, columns, rows, digits=12):
    return sr.Table(columns, rows, title, digits=digits)


def comparison(rows):
    return table("The study beside the model", ["Figure", "Printed", "Recomputed", "Exact model"], rows)


def publish(name, description, results, details, plots):
    """`description` is a title and an introduction. The functions after it yield the report's items."""
    title, _, introduction = description.partition("\n")
    parser = argparse.ArgumentParser(description=title)
    parser.add_argument("-o", dest="folder", type=Path, metavar="DIR", help="write the full report there")
    folder = parser.parse_args().folder

    report = sr.Report(title.rstrip(".")).add(introduction)
    add_all(report, results())
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(report.text())
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        add_all(report, details())
        if importlib.util.find_spec("matplotlib"):
            add_all(report, plots())
        else:
            print('The plots are left out: they need Matplotlib, from pip install ".[plot]".')
        has_tex = shutil.which("pdflatex") is not None
        for suffix in (".html", ".md", ".tex", *[".pdf"] * has_tex):
            report.save(folder / f"{name}{suffix}")
            print("Wrote", folder / f"{name}{suffix}")
        if not has_tex:
            print("The PDF is left out: it needs pdflatex.")
    except (OSError, sr.SymrelError) as error:
        parser.exit(2, f"error: {error}\n")


def add_all(report, items):
    """An item comes alone, or as a pair with its heading or caption."""
    for item in items:
        report.add(*(item if isinstance(item, tuple) else [item]))
