"""Compiles LaTeX for tests, and reads the log."""

import re
import subprocess

ALLOWED_OVERHANG = 5.0


def journal_article(fragments, columns):
    """Someone else's document, with only the packages that the fragments' first lines ask for."""
    body = "\n".join(fragments)
    packages = sorted(
        {x for line in re.findall(r"^% Needs \\usepackage\{(.*?)\}", body, re.M) for x in line.split(",")}
    )
    cyrillic = r"\usepackage[10pt]{type1ec}\usepackage[T1,T2A]{fontenc}" * ("T2A" in body)
    options = "twocolumn" if columns == 2 else ""
    opening = rf"\documentclass[{options}]{{article}}\usepackage{{{','.join(packages)}}}"
    return f"{opening}{cyrillic}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"


def compile_cleanly(source, folder, engine="pdflatex"):
    """Compile with no error, no lost character and nothing past the margin. Returns the number of pages."""
    (folder / "test.tex").write_text(source, encoding="utf-8")
    command = [engine, "-interaction=batchmode", "-no-shell-escape", "test.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True, timeout=300).returncode
    log = (folder / "test.log").read_text(encoding="utf-8", errors="replace")
    assert re.findall(r"^(?:!|Missing character).*", log, re.M) == []
    assert status == 0
    overhangs = re.findall(r"^Overfull \\[hv]box \(([\d.]+)pt too (?:wide|high)\)(.*)", log, re.M)
    assert [x for x in overhangs if float(x[0]) > ALLOWED_OVERHANG] == []
    return int(re.search(r"Output written on .*?\((\d+) page", log, re.S)[1])


def printed_text(folder):
    """The text of the PDF that was last compiled, without white space."""
    done = subprocess.run(
        ["pdftotext", "-raw", "-enc", "UTF-8", "test.pdf", "-"], cwd=folder, capture_output=True
    )
    return "".join(done.stdout.decode("utf-8").split())
