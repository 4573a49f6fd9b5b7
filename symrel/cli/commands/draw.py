"""symrel draw: a block diagram, a fault tree or a state graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import Command, takes_model
from symrel.cli.output import echo_data, say, wrote

if TYPE_CHECKING:
    from symrel.formats.loaded import LoadedModel


@click.command("draw", cls=Command)
@takes_model()
@click.option("-o", "--output", metavar="FILE", help="A .svg, .tex or .pdf file. Without it, SVG is printed.")
@click.option(
    "--kind",
    type=click.Choice(["blocks", "tree", "states"]),
    help="By default, the way the model was written.",
)
@click.option(
    "--size", type=int, metavar="N", help="How many items or states to draw before cutting the rest."
)
@click.option(
    "--width", metavar="LENGTH", help="The width to fold towards, such as 88mm; 500pt unless given."
)
@click.option("--no-parameters", is_flag=True, help="Leave out each part's rate under its name.")
@click.option("--no-key", is_flag=True, help="Leave out the line that explains the shading.")
@click.option("--fragment", is_flag=True, help="Write a picture to \\input, not a whole document.")
def command(
    model: LoadedModel, output: str | None, no_parameters: bool, no_key: bool, fragment: bool, **options: Any
) -> None:
    """Draw a block diagram, a fault tree or a state graph."""
    from symrel.reports.drawing import draw

    if fragment and not (output or "").lower().endswith(".tex"):
        raise click.UsageError("--fragment needs -o with a file that ends in .tex")
    drawing = draw(model, parameters=not no_parameters, key=not no_key, **options)
    if output is None:
        echo_data(drawing.svg())
    else:
        drawing.save(output, standalone=not fragment)
        wrote(output)
    if not drawing.complete:
        say("note", "the picture is cut down; draw more with --size, or one block or gate with --top")
