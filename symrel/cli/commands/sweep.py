"""symrel sweep: measures over a grid of parameter values."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from symrel.cli.options import Command, takes_format, takes_measures, takes_model
from symrel.cli.output import echo_data, echo_json, echo_table, wrote
from symrel.cli.varying import chosen_requests, read_grid

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel


@click.command("sweep", cls=Command)
@takes_model()
@takes_measures
@click.option(
    "--vary",
    "axes",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help='A list such as "n=2,3,5", or LOW:HIGH:COUNT[:log] such as "t=0:10 y:11".',
)
@click.option("--keep-invalid", is_flag=True, help="Give NaN at points outside a parameter's domain.")
@click.option(
    "-o", "--output", metavar="FILE", help="A .csv file of any length, or a .tex, .md, .html or .pdf table."
)
@click.option("--fragment", is_flag=True, help="Write a table to \\input, not a whole document.")
@takes_format
def command(
    model: LoadedModel,
    measures: list[Request],
    axes: Sequence[str],
    keep_invalid: bool,
    output: str | None,
    fragment: bool,
    output_format: str,
) -> None:
    """Tabulate measures over a grid of parameter values."""
    from symrel.files import write_whole
    from symrel.studies.sweep import Sweep

    suffix = Path(output or "").suffix.lower()
    if fragment and suffix != ".tex":
        raise click.UsageError("--fragment needs -o with a file that ends in .tex")
    if output is not None and output_format in ("csv", "json"):
        raise click.UsageError(f"--{output_format} prints the table, so it cannot go with -o")
    grid = read_grid(model, axes, "--vary")
    requests = chosen_requests(model, measures, timed="t" in grid)
    work = Sweep(
        model, [(request.name, request.options) for request in requests], grid, None, {}, keep_invalid
    )
    if output is not None:
        if suffix == ".csv":
            write_whole(output, work.csv(None))
        else:
            work.table(None).save(output, **({"standalone": not fragment} if suffix == ".tex" else {}))
        wrote(output)
    elif output_format == "csv":
        for piece in work.csv(None):
            echo_data(piece)
    elif output_format == "json":
        table = work.table(None)
        echo_json([dict(zip(table.columns, row, strict=True)) for row in table])
    else:
        echo_table(work.table(None), output_format)
