"""symrel solve: the time or parameter at which a measure meets a target."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from symrel.cli.options import Command, takes_measures, takes_model
from symrel.cli.output import echo, echo_json
from symrel.cli.varying import read_span, single_request
from symrel.errors import TooLarge

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel


@click.command("solve", cls=Command)
@takes_model()
@takes_measures
@click.option("--target", required=True, metavar="VALUE", help='The value to meet, such as 0.9 or "20 y".')
@click.option("--for", "unknown", default="t", metavar="NAME", help="The unknown; by default, time.")
@click.option("--between", metavar="LOW:HIGH", help="Where to look for it.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    model: LoadedModel, measures: list[Request], target: str, unknown: str, between: str | None, as_json: bool
) -> None:
    """Find the time or parameter at which a measure meets a target."""
    from symrel.studies.question import Question
    from symrel.studies.target import solve_for

    if not measures:
        raise click.UsageError("name the measure that the target is for, with -m")
    request = single_request(model, measures)
    question = Question.of(model, request.name, None, request.options, [unknown])
    span = None if between is None else read_span(model, unknown, between, "--between")
    try:
        found = solve_for(model, request.name, target, unknown=unknown, between=span, **request.options)
    except TooLarge as error:
        if span is None:
            error.message += "; if the search went too far, bound it with --between"
        raise
    if as_json:
        echo_json({unknown: found})
    else:
        echo(f"{unknown} = {found:.10g} {question.unit(unknown)}".strip())
