"""The arguments that commands share. Nothing here imports SymPy until a command runs."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from symrel.bounds import limits
from symrel.errors import SymrelError

if TYPE_CHECKING:
    from symrel.formats.loaded import LoadedModel

Command = Callable[..., Any]

_LIMITS = {
    "nodes": "nodes of a decision diagram",
    "states": "states of a Markov chain",
    "terms": "terms of a formula that is multiplied out",
    "parts": "copies that are written out one by one",
}
_MEASURE_OPTIONS = {
    "at": ("TIME", 'A time such as "5 y", or inf for the steady state.'),
    "method": ("NAME", "For unreliability: exact, rare_event or mcub."),
    "order": ("N", "The order of a moment."),
    "interval": ("TIME", "The proof-test interval of average_unavailability."),
    "kind": ("NAME", "The kind of importance, such as birnbaum."),
    "of": ("NAME", "The part for importance, or the measure for sensitivity."),
    "per": ("copy|type", "Whether importance varies one copy or all together."),
    "wrt": ("NAME", "The parameter for sensitivity."),
}


def _decorated(command: Command, decorators: Sequence[Callable[[Command], Command]]) -> Command:
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def assignments(pairs: Sequence[str], flag: str) -> dict[str, str]:
    """Split each NAME=VALUE of a repeated flag."""
    found = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise click.UsageError(f'{flag} takes NAME=VALUE, not "{pair}"')
        found[name.strip()] = value.strip()
    return found


def takes_model(*, several: bool = True, required: bool = True) -> Callable[[Command], Command]:
    """Add MODEL, --set, --top, --encoding and the limits. The command gets `model`, a LoadedModel or None.

    It runs inside the limits, and an error that names an element gains that element's file and line.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(paths: Any, settings: Any, top: str | None, encoding: str | None, **rest: Any) -> Any:
            files = list(paths) if several else [paths] * (paths is not None)
            with limits(**{name: rest.pop(f"max_{name}") for name in _LIMITS}):
                model = open_model(files, settings, top, encoding) if files else None
                with _located(model):
                    return command(model=model, **rest)

        metavar = "MODEL..." if several else "MODEL"
        return _decorated(
            run,
            [
                click.argument(
                    "paths",
                    nargs=-1 if several else 1,
                    required=required,
                    metavar=metavar if required else f"[{metavar}]",
                ),
                click.option(
                    "--set",
                    "settings",
                    multiple=True,
                    metavar="NAME=VALUE",
                    help='Give a parameter a value, as in --set "t=5 y".',
                ),
                click.option("--top", metavar="NAME", help="The block or gate to analyse."),
                click.option("--encoding", metavar="NAME", help="The files' encoding, such as cp1251."),
                *(
                    click.option(f"--max-{name}", type=_size, metavar="N", help=f"The limit on {what}.")
                    for name, what in _LIMITS.items()
                ),
            ],
        )

    return decorate


def open_model(
    paths: Sequence[str], settings: Sequence[str] = (), top: str | None = None, encoding: str | None = None
) -> LoadedModel:
    values = assignments(settings, "--set")
    from symrel.formats.load import load

    return load(*paths, top=top, values=values, encoding=encoding)


@contextmanager
def _located(model: LoadedModel | None) -> Iterator[None]:
    try:
        yield
    except SymrelError as error:
        if model is not None and error.element is not None and error.place is None:
            error.place = model.place(error.element)
        raise


def takes_measures(command: Command) -> Command:
    """Add -m and the measures' options. Put it below `takes_model`.

    The command gets `measures`, a list of `Request` that is empty when no -m was given.
    """

    @functools.wraps(command)
    def run(measures: Sequence[str], more_options: Sequence[str], relative: bool, **rest: Any) -> Any:
        from symrel.cli.requests import read_requests

        flags = {name: rest.pop(name) for name in _MEASURE_OPTIONS}
        given = {name: text for name, text in flags.items() if text is not None}
        given |= {"relative": "true"} if relative else {}
        given |= assignments(more_options, "--option")
        return command(measures=read_requests(measures, given, rest["model"]), **rest)

    return _decorated(
        run,
        [
            click.option(
                "-m",
                "--measure",
                "measures",
                multiple=True,
                metavar="MEASURE",
                help='A measure, such as mttf or "moment(order=2)".',
            ),
            *(
                click.option(f"--{name}", metavar=metavar, help=text)
                for name, (metavar, text) in _MEASURE_OPTIONS.items()
            ),
            click.option("--relative", is_flag=True, help="For sensitivity: give the elasticity."),
            click.option(
                "--option",
                "more_options",
                multiple=True,
                metavar="NAME=VALUE",
                help="Any option of a measure.",
            ),
        ],
    )


def takes_format(command: Command) -> Command:
    """Add --json and --csv. The command gets `output_format`: "text", "json" or "csv"."""

    @functools.wraps(command)
    def run(as_json: bool, as_csv: bool, **rest: Any) -> Any:
        if as_json and as_csv:
            raise click.UsageError("give --json or --csv, not both")
        return command(output_format="json" if as_json else "csv" if as_csv else "text", **rest)

    return _decorated(
        run,
        [
            click.option("--json", "as_json", is_flag=True, help="Print JSON."),
            click.option("--csv", "as_csv", is_flag=True, help="Print CSV."),
        ],
    )


def _size(text: str) -> int:
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise click.BadParameter(f'"{text}" is not a number such as 5000 or 2e7') from None
