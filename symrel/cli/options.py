"""The arguments that commands share. Nothing here imports SymPy until a command runs."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import click

from symrel.bounds import Limits, limits
from symrel.errors import SymrelError

Callback = Callable[..., Any]
Decorator = Callable[[Callback], Callback]

_MODEL, _MEASURES, _LIMITS = "Reading the model", "Measures and their options", "Limits"
_BOUNDED = {
    "nodes": "Nodes of a decision diagram",
    "states": "States of a Markov chain",
    "terms": "Terms of a formula that is multiplied out",
    "parts": "Parts that are written out one by one",
}
_MEASURE_OPTIONS = {
    "at": ("TIME", 'A time such as "5 y", or inf for the steady state.'),
    "method": ("NAME", "For unreliability: exact, rare_event or mcub."),
    "order": ("N", "The order of a moment."),
    "interval": ("TIME", "The proof-test interval of an average."),
    "kind": ("NAME", "The kind of importance, such as birnbaum."),
    "of": ("NAME", "The part for importance, or the measure for sensitivity."),
    "per": ("copy|type", "Whether importance varies one copy or all together."),
    "wrt": ("NAME", "The parameter for sensitivity."),
}


class _SharedOption(click.Option):
    def __init__(self, *declarations: Any, section: str, **settings: Any) -> None:
        super().__init__(*declarations, **settings)
        self.section = section


class Command(click.Command):
    """Its help lists the command's own options first, and the shared ones in sections below them."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": [], _MEASURES: [], _MODEL: [], _LIMITS: []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[parameter.section if isinstance(parameter, _SharedOption) else "Options"].append(
                    record
                )
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)


def _shared(section: str, *declarations: str, **settings: Any) -> Decorator:
    return click.option(*declarations, cls=_SharedOption, section=section, **settings)


def _decorated(command: Callback, *decorators: Decorator) -> Callback:
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def assignments(pairs: Sequence[str], flag: str) -> dict[str, str]:
    """Split each NAME=VALUE of a repeated flag."""
    found: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise click.UsageError(f'{flag} takes NAME=VALUE, not "{pair}"')
        if (first := found.setdefault(name.strip(), value.strip())) != value.strip():
            raise click.UsageError(f'{flag} gives "{name.strip()}" twice, as {first} and as {value.strip()}')
    return found


def require_one_spelling(names: Iterable[str], flag: str) -> None:
    from symrel.formats.formula.names import canonical_name

    spellings: dict[str, str] = {}
    for name in names:
        if (first := spellings.setdefault(canonical_name(name), name)) != name:
            raise click.UsageError(f'{flag} gives one name twice, as "{first}" and as "{name}"')


def takes_limit(name: str) -> Decorator:
    """Add --max-NAME."""
    text = f"{_BOUNDED[name]}; {getattr(Limits(), name):,} by default."
    return _shared(_LIMITS, f"--max-{name}", type=_size, metavar="N", help=text)


def _size(text: str) -> int:
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise click.BadParameter(f'"{text}" is not a number such as 5000 or 2e7') from None


def takes_model(*, required: bool = True) -> Decorator:
    """Add MODEL, --set, --top, --encoding and the limits. The command gets `model`, a LoadedModel or None.

    The model is not `required` where claims follow it.
    It runs inside the limits, and an error that names an element gains that element's file and line.
    """

    def decorate(command: Callback) -> Callback:
        @functools.wraps(command)
        def run(paths: Any, settings: Any, top: str | None, encoding: str | None, **rest: Any) -> Any:
            values = assignments(settings, "--set")
            if not paths and (values or top):
                raise click.UsageError(f"{'--set' if values else '--top'} needs a MODEL")
            _spare_inputs(rest.get("output"), paths)
            from symrel.formats.load import load

            with limits(**{name: rest.pop(f"max_{name}") for name in _BOUNDED}):
                model = load(*paths, top=top, values=values, encoding=encoding) if paths else None
                # Open-PSA may define two names that a model file takes for one.
                if len(values) > 1 and model is not None and not all(map(model.place, values)):
                    require_one_spelling(values, "--set")
                try:
                    return command(model=model, **rest)
                except SymrelError as error:
                    if model is not None and error.element is not None and error.place is None:
                        error.place = model.place(error.element)
                    raise

        set_help = 'Give a parameter a value, as in --set "t=5 y". May be repeated.'
        return _decorated(
            run,
            click.argument(
                "paths",
                nargs=-1,
                required=required,
                metavar="MODEL..." if required else "[MODEL...] FORMULA|FILE",
            ),
            _shared(_MODEL, "--set", "settings", multiple=True, metavar="NAME=VALUE", help=set_help),
            _shared(_MODEL, "--top", metavar="NAME", help="The block or gate to analyse."),
            _shared(_MODEL, "--encoding", metavar="NAME", help="The files' encoding, such as cp1251."),
            *map(takes_limit, _BOUNDED),
        )

    return decorate


def _spare_inputs(output: str | None, paths: Sequence[str]) -> None:
    if output is not None and os.path.isfile(output):
        for path in filter(os.path.isfile, paths):
            if os.path.samefile(path, output):
                raise click.UsageError(f"-o would replace {path}, which is the model; choose another name")


def takes_measures(command: Callback) -> Callback:
    """Add -m and the measures' options. Put it below `takes_model`.

    The command gets `measures`, a list of `Request` that is empty when no -m was given.
    """

    @functools.wraps(command)
    def run(measures: Sequence[str], relative: bool, **rest: Any) -> Any:
        from symrel.cli.requests import read_requests

        flags = {name: rest.pop(name) for name in _MEASURE_OPTIONS}
        given = {name: text for name, text in flags.items() if text is not None}
        given |= {"relative": "true"} if relative else {}
        return command(measures=read_requests(measures, given, rest["model"], _varied(rest)), **rest)

    measure_help = 'Such as reliability, mttf, availability or "moment(order=2)".'
    return _decorated(
        run,
        _shared(
            _MEASURES,
            "-m",
            "--measure",
            "measures",
            multiple=True,
            metavar="MEASURE",
            help=measure_help,
        ),
        *(
            _shared(_MEASURES, f"--{name}", metavar=metavar, help=text)
            for name, (metavar, text) in _MEASURE_OPTIONS.items()
        ),
        _shared(_MEASURES, "--relative", is_flag=True, help="For sensitivity: give the elasticity."),
    )


def _varied(arguments: Mapping[str, Any]) -> list[str]:
    """The names that --vary, --each, --range, --over and --for leave open."""
    texts = [text for key in ("axes", "each", "ranges") for text in arguments.get(key, ())]
    texts += [arguments[key] for key in ("over", "unknown") if arguments.get(key)]
    return [text.partition("=")[0].strip() for text in texts]


def takes_format(command: Callback) -> Callback:
    """Add --json and --csv. The command gets `output_format`: "text", "json" or "csv"."""

    @functools.wraps(command)
    def run(as_json: bool, as_csv: bool, **rest: Any) -> Any:
        if as_json and as_csv:
            raise click.UsageError("give --json or --csv, not both")
        return command(output_format="json" if as_json else "csv" if as_csv else "text", **rest)

    return _decorated(
        run,
        click.option("--json", "as_json", is_flag=True, help="Print JSON."),
        click.option("--csv", "as_csv", is_flag=True, help="Print CSV."),
    )
