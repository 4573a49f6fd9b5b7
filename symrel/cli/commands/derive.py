"""symrel derive: the formulas of a model, step by step, and their numbers."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import Command, assignments, require_one_spelling, takes_measures, takes_model
from symrel.cli.output import echo, wrote
from symrel.errors import TooLarge, Unsupported, warn

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel
    from symrel.reports.report import Report

# The options that only some kinds of output take, with the suffixes of those kinds.
_ONLY_FOR = {
    "fragment": (".tex",),
    "columns": (".tex", ".pdf"),
    "width": (".tex", ".pdf", ".md", ".html"),
}


@click.command("derive", cls=Command)
@takes_model()
@takes_measures
@click.option("-o", "--output", metavar="FILE", help="Write a document: .tex, .pdf, .md, .html or .txt.")
@click.option("--brief", is_flag=True, help="Leave out the minor steps.")
@click.option(
    "--digits",
    type=click.IntRange(1, 50),
    metavar="N",
    default=6,
    help="Digits of the numbers; 6 unless given.",
)
@click.option("--no-diagram", is_flag=True, help="Leave out the picture of the model.")
@click.option("--fragment", is_flag=True, help="Write a part to \\input, not a whole document.")
@click.option("--columns", type=click.IntRange(1, 2), metavar="N", help="Fit a page of one or two columns.")
@click.option("--width", metavar="LENGTH", help="Fit lines to a width such as 88mm.")
@click.option("--decimal-comma", is_flag=True, help="Write 0,5 for 0.5.")
@click.option("--exp", is_flag=True, help="Write exp(x), not a power of e.")
@click.option(
    "--symbol", "symbols", multiple=True, metavar="NAME=LATEX", help="Set a symbol your way, as in R=P."
)
@click.option("--labels", metavar="PREFIX", help="Label the equations, as in eq:loop.")
def command(
    model: LoadedModel,
    measures: list[Request],
    output: str | None,
    digits: int,
    no_diagram: bool,
    **style: Any,
) -> None:
    """Derive measures step by step, with their numbers where the parameters have values.

    With no -m, it derives the measures that the file lists, or else those that suit the model.
    """
    options = _document_options(style, Path(output).suffix.lower() if output else "")
    document = _report(model, measures, digits=digits, diagram=not no_diagram)
    if output is None:
        echo(document.text(**options))
    else:
        document.save(output, **options)
        wrote(output)


def _document_options(style: dict[str, Any], suffix: str) -> dict[str, Any]:
    options = {name: value for name, value in style.items() if value}
    for name, suffixes in _ONLY_FOR.items():
        if name in options and suffix not in suffixes:
            raise click.UsageError(f"--{name} needs -o with a file that ends in {' or '.join(suffixes)}")
    if options.pop("fragment", False):
        options["standalone"] = False
    if "symbols" in options:
        options["symbols"] = assignments(options["symbols"], "--symbol")
        require_one_spelling(options["symbols"], "--symbol")
    return options


def _report(model: LoadedModel, measures: list[Request], **options: Any) -> Report:
    from symrel.cli.requests import default_requests
    from symrel.model.inventory import inventory
    from symrel.reports.report import report

    requests = measures or default_requests(model)
    counts = {x: model.values[x.name] for x in inventory(model.system).counts if x.name in model.values}
    while True:
        try:
            return report(model, [(request.name, request.options) for request in requests], **options)
        except (TooLarge, Unsupported) as error:
            if counts:
                # Some results, such as cut sets, need each copy by name.
                model, counts = replace(model, system=model.system.subs(counts)), {}
            elif measures or model.measures or len(requests) == 1:
                raise
            else:
                warn(f"{requests.pop().label} is left out: {error}")
