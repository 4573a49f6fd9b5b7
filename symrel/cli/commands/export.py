"""symrel export: a measure as a standalone function, or the model as Open-PSA XML."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from symrel.cli.options import Command, takes_measures, takes_model
from symrel.cli.output import echo_data, wrote
from symrel.errors import ModelError, suggestion

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel


@click.command("export", cls=Command)
@takes_model()
@takes_measures
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write to a .py, .c, .m or .xml file.",
)
@click.option(
    "--language",
    type=click.Choice(["python", "c", "octave", "matlab", "openpsa"], case_sensitive=False),
    help="The language, where the output's name does not tell it. Python by default.",
)
@click.option(
    "--args",
    "arguments",
    metavar="NAME,...",
    multiple=True,
    help="The function's arguments; the rest keep the file's values. By default, every parameter is one.",
)
@click.option(
    "--name",
    metavar="NAME",
    help="The function's name. By default, that of the output file or of the measure.",
)
def command(
    model: LoadedModel,
    measures: list[Request],
    output: Path | None,
    language: str | None,
    arguments: tuple[str, ...],
    name: str | None,
) -> None:
    """Write a measure as a function in Python, C or MATLAB, or the model as Open-PSA XML.

    With no -m, it writes the first measure that the file lists, or else the first that suits the model.
    """
    from symrel.cli.requests import default_requests
    from symrel.files import write_whole
    from symrel.numerics.export import export_with_notes

    if language == "openpsa" or (language is None and output and output.suffix.lower() == ".xml"):
        from symrel.formats.openpsa import to_openpsa

        if measures or arguments or name:
            raise ModelError("Open-PSA holds the whole model, so it takes no -m, --args or --name")
        source = to_openpsa(model)
        if output:
            write_whole(output, source)
    else:
        if len(measures) > 1:
            raise ModelError("export writes one function; give -m once")
        request = (measures or default_requests(model, timed=True))[0]
        args = _arguments(model, request, arguments)
        values = model.values if args else _counts(model)
        notes = _units(model, request)
        source = export_with_notes(
            model.system, request.name, args or None, values, language, name, output, request.options, notes
        )
    if output is None:
        echo_data(source)
    else:
        wrote(output)


def _arguments(model: LoadedModel, request: Request, texts: tuple[str, ...]) -> list[str]:
    from symrel.numerics.job import MeasureJob

    known = {"t", *model.symbols, *MeasureJob(model.system, request.name, request.options).parameters}
    names = [name.strip() for text in texts for name in ([text] if text in known else text.split(","))]
    for name in names:
        if name not in known:
            raise ModelError(f'--args names "{name}", which is no parameter{suggestion(name, known)}')
    return names


def _units(model: LoadedModel, request: Request) -> list[str]:
    """The code holds bare numbers, which may be in other units than the file was written in."""
    from symrel.measures.base import find_measure
    from symrel.model.inventory import inventory

    notes = []
    if model.time_unit is not None:
        notes.append(f"Times are in {model.unit(1)}, and rates in {model.unit(-1)}.")
    used, usual = inventory(model.system).symbols, (model.unit(1), model.unit(-1))
    notes += [f"{x} is in {unit}." for x, unit in model.units.items() if x in used and unit not in usual]
    measure = find_measure(request.name)
    if unit := model.unit(measure.time_power(model.system, **measure.options(request.options))):
        notes.append(f"The result is in {unit}.")
    # The comment is kept in ASCII.
    return [" ".join(notes).replace("°", "deg ")] if notes else []


def _counts(model: LoadedModel) -> dict[str, object]:
    """Counts shape the function, so they keep their values unless --args names them."""
    from symrel.model.inventory import inventory

    return {x.name: model.values[x.name] for x in inventory(model.system).counts if x.name in model.values}
