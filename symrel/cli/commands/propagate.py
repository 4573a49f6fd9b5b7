"""symrel propagate: the spread of a measure that follows from uncertain parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import Command, takes_format, takes_measures, takes_model
from symrel.cli.output import echo_json, echo_table, say
from symrel.cli.varying import single_request

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel


@click.command("propagate", cls=Command)
@takes_model()
@takes_measures
@click.option(
    "--samples", type=float, default=16_384, metavar="N", help="At least so many; 16,384 by default."
)
@click.option("--seed", type=int, default=0, metavar="N", help="The same seed gives the same result.")
@click.option(
    "--quantile",
    "quantiles",
    type=float,
    multiple=True,
    default=(0.05, 0.5, 0.95),
    metavar="P",
    help="A quantile to give; 0.05, 0.5 and 0.95 by default. May be repeated.",
)
@click.option(
    "--drop-invalid", is_flag=True, help="Leave out, and count, samples outside a parameter's domain."
)
@takes_format
def command(model: LoadedModel, measures: list[Request], output_format: str, **choices: Any) -> None:
    """Give the mean and quantiles of a measure under the model's uncertainties."""
    from symrel.render.table import Table
    from symrel.studies.uncertainty import propagate

    request = single_request(model, measures)
    result = propagate(model, request.name, **choices, **request.options)
    spreads = list(result.values()) if isinstance(result, dict) else [result]
    if output_format == "json":
        fields = ("mean", "error", "std", "quantiles", "quantile_errors", "samples", "dropped")
        echo_json({spread.measure: {key: getattr(spread, key) for key in fields} for spread in spreads})
        return
    tables = [spread.table() for spread in spreads]
    if output_format == "csv" and isinstance(result, dict):
        rows = [(table.columns[1], *row) for table in tables for row in table.rows]
        tables = [Table(("measure", "statistic", "value", "sampling error"), rows)]
    for table in tables:
        echo_table(table, output_format)
    if output_format == "csv" and (dropped := max(spread.dropped for spread in spreads)):
        say("note", f"{dropped:,} samples outside the parameters' domain were dropped")
