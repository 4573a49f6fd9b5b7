"""symrel predict: failure rates from a parts list."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from symrel.bounds import limits
from symrel.cli.options import Command, assignments, takes_format, takes_limit
from symrel.cli.output import echo, echo_json, echo_table, say

if TYPE_CHECKING:
    from symrel.formats.parts_list.result import PartsList


@click.command("predict", cls=Command)
@click.argument("path", metavar="[LIST]", required=False)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="A condition for the empty cells, as in --set temperature=40.",
)
@click.option(
    "--families", metavar="FILE", help="A TOML file that adds families or changes the built-in ones."
)
@click.option("--list-families", is_flag=True, help="Show the families, with their formulas and ranges.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="The file's encoding, such as cp1251.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, for numbers such as 1,500.")
@click.option(
    "--strict", is_flag=True, help="Refuse conditions outside a model's range, in place of a warning."
)
@takes_limit("parts")
@takes_format
def command(
    path: str | None, settings: Sequence[str], list_families: bool, output_format: str, **options: Any
) -> None:
    """Predict failure rates from a parts list in CSV or XLSX."""
    if list_families == (path is not None):
        raise click.UsageError("give a parts list, or --list-families")
    if path is None:
        if settings or output_format != "text" or any(x for key, x in options.items() if key != "families"):
            raise click.UsageError("--list-families takes only --families")
        from symrel.formats.parts_list.families import known_families

        echo("\n\n".join(map(str, known_families(options["families"]).values())))
        return
    conditions = assignments(settings, "--set")
    from symrel.formats.parts_list import load_parts

    with limits(parts=options.pop("max_parts")):
        parts = load_parts(path, conditions=conditions, **options)
    if output_format == "json":
        echo_json(_data(parts))
        return
    echo_table(parts.table(), output_format)
    if output_format == "csv":
        for note in parts.notes:
            say("note", note)
        return
    total = float(parts.fit)
    mttf = f", an MTTF of {1e9 / total:.6g} h with all parts in series" if total else ""
    sources = (f"Source: {source}." for source in parts.sources)
    echo("\n".join(["", f"Total: {total:.6g} FIT{mttf}.", *parts.notes, *sources]))


def _data(parts: PartsList) -> dict[str, Any]:
    total = float(parts.fit)
    rows = [
        {
            "line": row.line,
            "parts": row.names,
            "count": row.count,
            "family": row.family,
            "base_fit": row.base_fit,
            "factors": row.factors,
            "fit_each": row.fit,
            "fit": row.count * row.fit,
            "share": row.count * float(row.fit) / total if total else None,
        }
        for row in parts.rows
    ]
    return {
        "total_fit": total,
        "count": parts.count,
        "rows": rows,
        "warnings": parts.warnings,
        "notes": parts.notes,
    }
