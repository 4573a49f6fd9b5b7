"""LaTeX source around a body: the packages and fonts that it needs, and its compilation to PDF."""

import os
import re
import shutil
import subprocess
import tempfile
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path

from symrel.errors import Unsupported
from symrel.render.escape import font_encodings, is_foreign, needs_xelatex

_XELATEX_NOTICE = "% !TEX program = xelatex (this text needs XeLaTeX: pdflatex cannot set one of its scripts)"
_PACKAGES = {
    "booktabs": (r"\toprule",),
    "graphicx": (r"\includegraphics", r"\resizebox"),
    "tikz": (r"\begin{tikzpicture}",),
    "amssymb": (r"\mathbb", r"\mathfrak", r"\varkappa"),
}
# What T2A lacks, as the encoding of a document with Cyrillic in it.
_FROM_T1 = ("DH", "dh", "TH", "th", "DJ", "dj", "NG", "ng", "guilsinglleft", "guilsinglright")
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")
_EAST_ASIAN_FONTS = ("Noto Serif CJK SC", "Noto Sans CJK SC", "Songti SC", "SimSun", "Malgun Gothic")
_WIDE_FONTS = ("DejaVu Sans", "FreeSerif", "Arial Unicode MS", "Segoe UI")
_EUROPEAN = ("LATIN", "GREEK", "CYRILLIC")
_RIGHT_TO_LEFT = ("Arabic", "Hebrew")
_SHAPED = (*_RIGHT_TO_LEFT, "Devanagari", "Bengali", "Tamil", "Telugu", "Gujarati", "Kannada", "Thai")
_LOCAL_SETTINGS = (
    r"\allowdisplaybreaks\sloppy\setlength{\parindent}{0pt}\setlength{\parskip}{4pt}\setlength{\jot}{4pt}"
)
_WITHOUT_BOOKTABS = (
    r"\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}"
    r"\providecommand{\bottomrule}{\hline}\providecommand{\addlinespace}{}"
)
_GUTTER = 14
_MARGIN = 50
_SECONDS = 300


def _packages(body: str) -> list[str]:
    return ["amsmath", *(name for name, signs in _PACKAGES.items() if any(x in body for x in signs))]


def _grouped(body: str) -> str:
    return f"\\begingroup{_LOCAL_SETTINGS}\n{body}\n\\par\\endgroup\n"


def fragment(body: str) -> str:
    """A body to `\\input`. Its first line says what the preamble must have."""
    needs = rf"\usepackage{{{','.join(_packages(body))}}}"
    if "booktabs" in needs:
        body = f"{_WITHOUT_BOOKTABS}\n{body}"
    if needs_xelatex(body):
        return f"{_XELATEX_NOTICE}\n% Needs {needs}, and a font with that script\n{_grouped(body)}"
    if encodings := font_encodings(body):
        needs += rf" \usepackage[{encodings}]{{fontenc}}"
    return f"% Needs {needs}\n{_grouped(body)}"


def whole_document(body: str, width: float, columns: int) -> str:
    """An article on A4, or on wider paper if its columns need that."""
    text_width = columns * width + (columns - 1) * _GUTTER
    paper = "a4paper" if text_width <= 597 - _MARGIN else f"paperwidth={text_width + 2 * _MARGIN:.0f}pt"
    setup = [
        rf"\usepackage[{paper},textwidth={text_width:.1f}pt,columnsep={_GUTTER}pt,vmargin=2.5cm]{{geometry}}",
        r"\raggedbottom",
    ]
    opening = r"\documentclass[twocolumn]{article}" if columns == 2 else r"\documentclass{article}"
    return standalone(_grouped(body), opening, setup)


def standalone(body: str, document_class: str, setup: Iterable[str] = ()) -> str:
    """A document with the packages and fonts that its body needs. `setup` is added to the preamble."""
    if needs_xelatex(body):
        body, fonts = _with_fonts(body)
        opening = [_XELATEX_NOTICE, document_class, r"\usepackage{fontspec}", *fonts]
    else:
        opening = [document_class, *_encodings(body)]
    packages = [rf"\usepackage{{{name}}}" for name in _packages(body)]
    lines = [*opening, *packages, *setup, r"\begin{document}", body.rstrip(), r"\end{document}"]
    return "\n".join(lines) + "\n"


def _encodings(body: str) -> list[str]:
    if font_encodings(body) == "T1,T2A":
        return [
            r"\IfFileExists{type1ec.sty}{\usepackage[10pt]{type1ec}}{}",
            r"\usepackage[T1,T2A]{fontenc}",
            *(rf"\DeclareTextSymbolDefault{{\{x}}}{{T1}}" for x in _FROM_T1 if re.search("[Ð-ŋ‹›]", body)),
        ]
    return [r"\usepackage[T1]{fontenc}", r"\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}"]


def _script(sign: str) -> str | None:
    """The script of a character that the main font of XeLaTeX lacks."""
    first = unicodedata.name(sign, "OTHER").split()[0].split("-")[0]
    if not is_foreign(sign) and first != "CYRILLIC":
        return None
    if first in _EAST_ASIAN:
        return "Han"
    return first.title() if first.title() in _SHAPED else "European" if first in _EUROPEAN else "Other"


def _with_fonts(body: str) -> tuple[str, list[str]]:
    """Give each script a font of its own: the first of a few usual ones that is installed."""
    scripts = {sign: _script(sign) for sign in set(body)}
    for script in _RIGHT_TO_LEFT:
        # The words of one phrase must be turned round together.
        if letters := "".join(sorted(sign for sign in scripts if scripts[sign] == script)):
            body = re.sub(f"(?<=[{letters}]) (?=[{letters}])", "\0", body)
    runs = []
    current = None
    for key, signs in groupby(
        body, key=lambda sign: scripts.get(sign) if sign not in "\0\u200c\u200d" else current
    ):
        run, current = "".join(signs).replace("\0", " "), key
        if key in _RIGHT_TO_LEFT:
            run = rf"\leavevmode\beginR {run}\endR"
        runs.append(run if key is None else rf"{{\font{key} {run}}}")
    used = sorted({script for script in scripts.values() if script})
    return "".join(runs), [r"\TeXXeTstate=1", r'\XeTeXlinebreaklocale "zh"', *map(_font_choice, used)]


def _font_choice(script: str) -> str:
    own = {"Han": _EAST_ASIAN_FONTS, "European": ("CMU Serif", "Noto Serif", "DejaVu Serif"), "Other": ()}
    candidates = (
        *own.get(script, (f"Noto Serif {script}", f"Noto Sans {script}", "Nirmala UI")),
        *_WIDE_FONTS,
    )
    features = f"Script={script}" if script in _SHAPED else "Scale=0.88" if script != "Han" else ""
    choice = rf"\newcommand\font{script}{{}}"
    for font in reversed(candidates):
        use = rf"\newfontfamily\font{script}{{{font}}}[{features}]"
        choice = f"\\IfFontExistsTF{{{font}}}{{{use}}}{{%\n{choice}}}"
    return choice


def compile_pdf(source: str, files: Mapping[str, bytes] | None = None) -> bytes:
    """Compile a whole document. The same source gives the same bytes."""
    engine = "xelatex" if source.startswith(_XELATEX_NOTICE) else "pdflatex"
    program = shutil.which(engine)
    if program is None:
        raise Unsupported(f"a PDF needs {engine}; install TeX Live or MiKTeX, or write .tex, .html or .md")
    # The identifier of the file would otherwise depend on the folder that it was made in.
    start = r"\ifdefined\pdftrailerid\pdftrailerid{}\fi\input{document}"
    command = [
        program,
        "-interaction=batchmode",
        "-halt-on-error",
        "-no-shell-escape",
        "-jobname=document",
        start,
    ]
    environment = {"SOURCE_DATE_EPOCH": "0", **os.environ}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, data in {**(files or {}), "document.tex": source.encode("utf-8")}.items():
            (folder / file).write_bytes(data)
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise Unsupported(
                f"{engine} did not finish in {_SECONDS} s; write .tex and compile that"
            ) from None
        log_file = folder / "document.log"
        log = log_file.read_text("utf-8", errors="replace") if log_file.exists() else ""
        _check_log(engine, log, failed=done.returncode != 0)
        return (folder / "document.pdf").read_bytes()


def _check_log(engine: str, log: str, *, failed: bool) -> None:
    if failed:
        found = re.search("^! (.*)", log, re.MULTILINE)
        reason = found[1].strip() if found else "it gave no reason"
        advice = "; Cyrillic needs TeX's Cyrillic support (texlive-lang-cyrillic)" * ("t2a" in reason.lower())
        raise Unsupported(f"{engine} stopped: {reason}{advice}; write .tex to see the source, or .html")
    if lost := sorted(set(re.findall(r"Missing character: There is no (\S+) ", log))):
        raise Unsupported(
            f"no installed font has {' '.join(lost[:8])}; install a Noto font for it, or write .html"
        )
