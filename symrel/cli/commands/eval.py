"""symrel eval: the numbers of a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from symrel.cli import PAST_A_LIMIT
from symrel.cli.options import Command, takes_format, takes_measures, takes_model
from symrel.cli.output import echo, echo_json, echo_table, say
from symrel.errors import TooLarge, Unsupported, warn

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.cli.results import Result
    from symrel.formats.loaded import LoadedModel


@click.command("eval", cls=Command)
@takes_model()
@takes_measures
@takes_format
@click.option(
    "--digits", type=click.IntRange(1, 1000), metavar="N", help="Compute to this many correct digits."
)
def command(model: LoadedModel, measures: list[Request], output_format: str, digits: int | None) -> int:
    """Print the values of measures, with their units.

    With no -m, it prints the measures that the file lists, or else those that suit the model.
    """
    from symrel.cli.requests import default_requests
    from symrel.cli.results import bounds_of, result_of

    results: list[Result] = []
    status = 0
    for request in measures or default_requests(model, timed="t" in model.values):
        try:
            results.append(result_of(model, request, digits))
        except (TooLarge, Unsupported) as error:
            if isinstance(error, TooLarge) and (bounds := bounds_of(model, request)):
                say("error", str(error))
                results.append(bounds)
                status = PAST_A_LIMIT
            elif measures or model.measures or not results:
                raise
            else:
                warn(f"{request.label} is left out: {error}")
    _print(results, output_format)
    return status


def _print(results: list[Result], output_format: str) -> None:
    from symrel.cli.results import as_table, as_text

    if output_format == "text":
        echo(as_text(results))
    elif output_format == "csv":
        echo_table(as_table(results), output_format)
    else:
        echo_json({result.label: result.value for result in results})
        for result in results:
            for note in result.notes:
                say("note", f"{result.label}: {note}")
