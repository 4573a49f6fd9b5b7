"""symrel draw: a block diagram, a fault tree or a state graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import takes_model
from symrel.cli.output import echo_data

if TYPE_CHECKING:
    from symrel.formats.loaded import LoadedModel


@click.command("draw")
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
@click.option("--width", default="500pt", metavar="LENGTH", help="The width to fold towards, such as 88mm.")
@click.option("--parameters/--no-parameters", default=True, help="Show each part's rate under its name.")
@click.option("--key/--no-key", default=True, help="Explain the shading below the picture.")
@click.option(
    "--standalone", is_flag=True, help="For .tex: a whole document, in place of a picture to \\input."
)
def command(model: LoadedModel, output: str | None, standalone: bool, **options: Any) -> None:
    """Draw a block diagram, a fault tree or a state graph."""
    from symrel.reports.drawing import draw

    drawing = draw(model, **options)
    if output is None:
        echo_data(drawing.svg())
    else:
        drawing.save(output, standalone=standalone)
    if not drawing.complete:
        click.echo(
            "The picture is cut down. Draw more with --size, or one block or gate with --top.", err=True
        )
