"""The command line on a machine that lacks things: extras, programs, UTF-8, or a reader for its output."""

import contextlib
import os
import signal
import subprocess
import sys

import click
import pytest

from symrel.cli import group

LOOP = "example:cooling_loop"
COMMANDS = group.list_commands(click.Context(group))
# Importing a module that is None in sys.modules fails as if it were not installed.
WITHOUT = """
import sys
sys.modules.update(dict.fromkeys({modules!r}.split()))
from symrel.cli import main

def run(*arguments):
    try:
        main(arguments)
    except SystemExit as stopped:
        return stopped.code
"""
WITHOUT_EXTRAS = """
import symrel as sr

model = sr.load("example:cooling_loop")
assert run("derive", "example:cooling_loop", "-o", "a.html") == 0
assert run("sweep", "example:cooling_loop", "--vary", "t=1,2") == 0
assert run("plot", "example:cooling_loop", "-o", "a.png") == 2
assert run("derive", "example:cooling_loop", "-o", "a.pdf") == 2
for call in (
    lambda: sr.compile(model.system, "reliability", ["t"], model.values, backend="native"),
    lambda: sr.typeset(run),
):
    try:
        call()
    except sr.Unsupported as error:
        print(error, file=sys.stderr)
"""


def start(*arguments, cwd=None, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=os.environ | environment, **pipes)


def test_every_help_is_ascii_and_needs_no_sympy():
    script = WITHOUT.format(modules="sympy numpy mpmath lxml lark flint")
    script += f"sys.exit(run('--help') or any(run(name, '--help') for name in {COMMANDS}))"
    process = start("-c", script)
    output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (0, b"")
    assert output.count(b"Usage: symrel") == len(COMMANDS) + 1 and output.isascii()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_explained_and_few_are_short(name):
    options = [x for x in group.get_command(click.Context(group), name).params if isinstance(x, click.Option)]
    assert [option.opts for option in options if not option.help] == []
    assert {flag for option in options for flag in option.opts if flag[1] != "-"} <= {"-m", "-o"}


def test_what_is_missing_is_named_in_one_line(tmp_path):
    script = WITHOUT.format(modules="matplotlib llvmlite latexify dask distributed") + WITHOUT_EXTRAS
    process = start("-c", script, cwd=tmp_path, PATH=str(tmp_path))
    lines = process.communicate(timeout=120)[1].decode().splitlines()
    advice = ["pip install matplotlib", "install TeX Live", "pip install llvmlite", "pip install latexify-py"]
    assert process.returncode == 0, lines
    assert [words in line for words, line in zip(advice, lines, strict=True)] == [True] * 4, lines
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_that_is_not_utf_8(encoding):
    process = start("-m", "symrel", "derive", LOOP, PYTHONIOENCODING=encoding)
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, b"")
    assert "3/(2lambda_p + lambda_v)" in output.decode(encoding) and b"\\u" not in output


@pytest.mark.parametrize("arguments", [["example", "bridge"], ["--help"]])
def test_a_closed_pipe_is_quiet(arguments):
    with start("-m", "symrel", *arguments) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode not in (0, 1)


@pytest.mark.skipif(os.name != "posix", reason="Ctrl-C is sent as a POSIX signal")
def test_ctrl_c_while_writing_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import symrel.cli"
    grid = "--vary", "t=0:1 y:10000", "--vary", "lambda_p=0:1:10000"
    with start(
        "-c", script + "; symrel.cli.main()", "sweep", LOOP, *grid, "-o", "a.csv", cwd=tmp_path
    ) as process:
        while len(list(tmp_path.iterdir())) == 1 and process.poll() is None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read().strip()) == (130, b"error: interrupted")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
