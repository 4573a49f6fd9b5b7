"""symrel importance"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from symrel.cli.options import Command, takes_format, takes_model
from symrel.cli.output import echo_json, echo_table
from symrel.cli.ranking import time_asked
from symrel.progress import track

if TYPE_CHECKING:
    from symrel.formats.loaded import LoadedModel

# These come from one backward pass. Fussell-Vesely and Barlow-Proschan cost more, and are given on request.
_USUAL_KINDS = ("birnbaum", "criticality", "diagnostic", "raw", "rrw")


@click.command("importance", cls=Command)
@takes_model()
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    metavar="KIND",
    help=f"{', '.join(_USUAL_KINDS)} (these five by default), fussell_vesely, improvement, structural or "
    "barlow_proschan. May be repeated. The first one given sorts the table, or else criticality.",
)
@click.option("--of", metavar="NAME", help="One part only.")
@click.option(
    "--per",
    type=click.Choice(["copy", "type"]),
    default="copy",
    help="Vary one copy of a part, or all its copies together.",
)
@click.option("--at", metavar="TIME", help='A time such as "5 y", or inf for the steady state.')
@click.option("--first", type=click.IntRange(min=1), metavar="N", help="Only the N most important parts.")
@takes_format
def command(
    model: LoadedModel,
    kinds: Sequence[str],
    of: str | None,
    per: str,
    at: str | None,
    first: int | None,
    output_format: str,
) -> None:
    """Rank the parts by their importance."""
    from symrel.measures.events.importance_kinds import KINDS
    from symrel.numerics.evaluate import evaluate
    from symrel.render.digits import largest_first
    from symrel.render.table import Table

    if of is not None and first is not None:
        raise click.UsageError("--of gives one part, so --first has nothing to do")
    when, columns = time_asked(model, at), {}
    for kind in track(kinds or _USUAL_KINDS, "kinds of importance"):
        values = evaluate(model.system, "importance", model.values, kind=kind, of=of, per=per, at=when)
        columns[kind] = values if of is None else {of: values}
    leading = kinds[0] if kinds else "criticality"
    names = largest_first(columns[leading])[:first]
    if output_format == "json":
        echo_json({kind: {name: values[name] for name in names} for kind, values in columns.items()})
        return
    rows = [(name, *(values[name] for values in columns.values())) for name in names]
    if output_format == "csv":
        echo_table(Table(("part", *columns), rows), "csv")
        return
    title = "Importance" + " by type" * (per == "type") + " in the steady state" * bool(when.is_infinite)
    headings = ("Part", *(KINDS[kind].title for kind in columns))
    echo_table(Table(headings, rows, title, note=f"Sorted by {KINDS[leading].title}."), "text")
