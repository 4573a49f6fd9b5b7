"""The command line: it finds the commands, and turns errors into messages and exit statuses."""

import gc
import importlib
import io
import itertools
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from symrel import __version__
from symrel.cli.output import say
from symrel.errors import SymrelError, SymrelWarning, TooLarge, suggestion

NOT_RIGHT = 1
BAD_INPUT = 2
PAST_A_LIMIT = 3
_INTERNAL_ERROR = 70
_INTERRUPTED = 130
_BROKEN_PIPE = 141

# In the order of the help. Each is a module of symrel.cli.commands, with the click command as `command`.
_COMMANDS = "derive eval check cutsets importance sweep propagate solve export draw plot predict example"


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS.split()

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        known = self.list_commands(ctx)
        if cmd_name in known:
            return importlib.import_module(f"symrel.cli.commands.{cmd_name}").command
        if ctx.resilient_parsing:
            return None
        raise click.UsageError(f'there is no command "{cmd_name}"{suggestion(cmd_name, known)}', ctx)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Click would cut each summary off at the end of its line."""
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        with formatter.section("Commands"):
            formatter.write_dl([(name, x.get_short_help_str(200)) for name, x in commands.items() if x])

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _quiet_on_a_closed_pipe(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _quiet_on_a_closed_pipe(ctx):
            return super().invoke(ctx)


@contextmanager
def _quiet_on_a_closed_pipe(ctx: click.Context) -> Iterator[None]:
    """Click would exit with status 1, which here means that a claim is not right."""
    try:
        yield
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        ctx.exit(_BROKEN_PIPE)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="symrel %(version)s")
def group() -> None:
    """Derive, check and evaluate reliability formulas exactly.

    MODEL is a TOML model file or Open-PSA XML. With no file at hand, try: symrel derive example:cooling_loop

    Exit status: 0 success, 1 a claim is not right, 2 bad input or not supported, 3 undecided or past a limit.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", SymrelWarning)
        warnings.showwarning = _show_warning
        status = _run(_typed_arguments() if arguments is None else arguments)
    if arguments is None:
        # Collecting a large model object by object only delays the exit.
        gc.freeze()
        if status == _INTERRUPTED:
            # Native code may still be at work in another thread, and an orderly exit would pull it down.
            os._exit(status)
    sys.exit(status)


def _typed_arguments() -> list[str] | None:
    """Under an ASCII locale, a typed λ arrives as two undecoded bytes. Paths have to stay that way."""
    if sys.getfilesystemencoding() != "ascii":
        return None
    arguments = []
    for before, argument in itertools.pairwise(sys.argv):
        is_path = os.path.exists(argument) or before == "-o" or "--output" in (before, argument[:8])
        arguments.append(argument if is_path else os.fsencode(argument).decode("utf-8", "surrogateescape"))
    return arguments


def _run(arguments: Sequence[str] | None) -> int:
    try:
        status = group.main(arguments, "symrel", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "symrel"
        return _fail(f"{error.format_message()} (see {command} --help)", BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", _INTERRUPTED)
    except SymrelError as error:
        return _fail(str(error), PAST_A_LIMIT if isinstance(error, TooLarge) else BAD_INPUT)
    except MemoryError:
        return _fail("out of memory; lower --max-nodes or --max-states to stop sooner", PAST_A_LIMIT)
    except RecursionError:
        return _fail("a formula is nested too deeply to work with; try symrel eval", PAST_A_LIMIT)
    except OSError as error:
        return _fail(str(error), BAD_INPUT)
    except Exception as error:
        # Python's own status for a crash is 1, which here means that a claim is not right.
        if os.environ.get("SYMREL_TRACEBACK"):
            raise
        advice = "this is a fault in symrel; set SYMREL_TRACEBACK=1 to see where"
        return _fail(f"{type(error).__name__}: {error} ({advice})", _INTERNAL_ERROR)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    say("error", message)
    return status


def _show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    say("warning", " ".join(str(message).split()))
