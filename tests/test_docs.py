"""Every example in the README and the manual runs, and prints what the page shows."""

import ast
import doctest
import re
import shlex
import shutil

import pytest

from symrel.cli import main
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|%|<!--) ?([\w-]+\.\w+)(?: -->)?\n")


def signed_terms(node, sign=1):
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            turn = -1 if isinstance(operator, ast.Sub) else 1
            return signed_terms(left, sign) + signed_terms(right, sign * turn)
        case ast.UnaryOp(ast.USub(), operand):
            return signed_terms(operand, -sign)
        case ast.BinOp(left, ast.Mult() | ast.Div() as operator, right):
            factor = signed_terms(left)
            turn, first = factor[0] if len(factor) == 1 else (1, shape(left))
            return [(sign * turn, repr((first, type(operator).__name__, shape(right))))]
    return [(sign, repr((type(node).__name__, [shape(value) for _, value in ast.iter_fields(node)])))]


def shape(node):
    if isinstance(node, ast.AST):
        return repr(sorted(signed_terms(node)))
    return [shape(item) for item in node] if isinstance(node, list) else node


class InAnyOrderOfTerms(doctest.OutputChecker):
    """Versions of SymPy print a sum as -x + 1 or as 1 - x."""

    def check_output(self, want, got, optionflags):
        if super().check_output(want, got, optionflags):
            return True
        try:
            return shape(ast.parse(want.replace("lambda", "λ"))) == shape(
                ast.parse(got.replace("lambda", "λ"))
            )
        except SyntaxError:
            return False


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("1 - a*exp(t - b)", True),
        ("1 + a*exp(t - b)", False),
        ("1 - a*exp(b - t)", False),
        ("1 - a/exp(t - b)", False),
        ("2 - a*exp(t - b)", False),
        ("1 - a*exp(t)/exp(b)", False),
    ],
)
def test_only_the_order_of_terms_is_free(printed, same):
    assert InAnyOrderOfTerms().check_output("-a*exp(-b + t) + 1", printed, 0) == same


def run_python(code, namespace, name):
    if ">>>" not in code:
        exec(compile(code, name, "exec"), namespace)
        return
    example = doctest.DocTestParser().get_doctest(code, namespace, name, name, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner, report = doctest.DocTestRunner(InAnyOrderOfTerms(), optionflags=flags), []
    assert runner.run(example, out=report.append, clear_globs=False).failed == 0, "".join(report)
    namespace.update(example.globs)


def run_console(transcript, capsys):
    for exchange in re.split(r"^\$ ", transcript.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = exchange.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "symrel", f"only symrel runs in a console block, not {command}"
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main(arguments)
        printed = " ".join("".join(capsys.readouterr()).split())
        status = next((int(line[6:-1]) for line in shown if line.startswith("[exit ")), 0)
        assert (stopped.value.code or 0) == status, f"{command}\n{printed}"
        for piece in (
            piece for line in shown if not line.startswith("[exit ") for piece in line.split("...")
        ):
            assert " ".join(piece.split()) in printed, f"{command}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    text = page.read_text(encoding="utf-8")
    assert text.startswith("# ")
    for target in re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", BLOCK.sub("", text)):
        assert (page.parent / target).exists(), target
    if ".pdf" in "".join(code for _, code in BLOCK.findall(text)) and shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")
    shutil.copytree(ROOT / "derivations", tmp_path / "derivations")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(text):
        if language == "python":
            run_python(code, namespace, page.name)
        elif language == "console":
            run_console(code, capsys)
        elif named := FILE_NAME.match(code):
            (tmp_path / named[1]).write_text(
                code if language == "toml" else code[named.end() :], encoding="utf-8"
            )
