"""symrel plot: curves, state probabilities, importance bars and tornadoes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import Command, assignments, takes_measures, takes_model
from symrel.cli.output import wrote
from symrel.cli.varying import read_grid, read_span, single_request

if TYPE_CHECKING:
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel


_SCALES = click.Choice(["linear", "log", "logit"])


@click.command("plot", cls=Command)
@takes_model()
@takes_measures
@click.option("-o", "--output", required=True, metavar="FILE", help="A .svg, .pdf or .png file.")
@click.option(
    "--over", metavar="NAME[=LOW:HIGH]", help='The horizontal axis, as in "t=0:5 y"; by default, time.'
)
@click.option("--each", multiple=True, metavar="NAME=A,B,...", help="A curve for each of these values.")
@click.option("--tornado", is_flag=True, help="Show how far each parameter moves the measure.")
@click.option("--range", "ranges", multiple=True, metavar="NAME=LOW:HIGH", help="A parameter of the tornado.")
@click.option(
    "--factor", type=float, metavar="X", help="For a tornado: divide and multiply each parameter by this."
)
@click.option("--first", type=int, metavar="N", help="How many bars to show.")
@click.option("--xscale", type=_SCALES, help="The horizontal scale; by default the values decide.")
@click.option("--yscale", type=_SCALES, help="The vertical scale; by default the values decide.")
def command(model: LoadedModel, measures: list[Request], output: str, tornado: bool, **flags: Any) -> None:
    """Plot measures over time or a parameter.

    -m state_probabilities gives a curve for each state, -m importance gives bars, and --tornado a tornado.
    """
    from symrel.reports import plots

    given = {name: value for name, value in flags.items() if value not in (None, ())}
    ranks = [x.name for x in measures] == ["importance"] and "of" not in measures[0].options
    if tornado or "ranges" in given or "factor" in given:
        _allow(given, "a tornado", "ranges", "factor", "first", "xscale")
        request = single_request(model, measures)
        if "ranges" in given:
            pairs = assignments(given["ranges"], "--range").items()
            given["ranges"] = {name: read_span(model, name, text, "--range") for name, text in pairs}
        figure = plots.tornado(model, request.name, **given, **request.options)
    elif ranks and "over" not in given:
        _allow(given, "importance bars", "first", "xscale")
        figure = plots.importance(model, **given, **measures[0].options)
    else:
        _allow(given, "curves", "over", "each", "xscale", "yscale")
        name, _, span = (text.strip() for text in given.pop("over", "t").partition("="))
        given |= {"over": name, "each": read_grid(model, given.get("each", ()), "--each")}
        given["span"] = read_span(model, name, span, "--over") if span else None
        requests = measures or [single_request(model, (), timed=name == "t")]
        if [(x.name, x.options) for x in requests] == [("state_probabilities", {})]:
            figure = plots.states(model, **given)
        else:
            figure = plots.curve(model, [(x.name, x.options) for x in requests], **given)
    plots.save(figure, output)
    wrote(output)


def _allow(given: dict[str, Any], what: str, *allowed: str) -> None:
    for name in given:
        if name not in allowed:
            raise click.UsageError(f"--{name} does not apply to {what}")
