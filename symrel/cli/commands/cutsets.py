"""symrel cutsets"""

from __future__ import annotations

from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from symrel.cli.options import Command, takes_format, takes_model
from symrel.cli.output import echo, echo_json, echo_table, say
from symrel.cli.ranking import can_evaluate, time_asked
from symrel.errors import TooLarge
from symrel.progress import track

if TYPE_CHECKING:
    from symrel.formats.loaded import LoadedModel
    from symrel.measures.events.minimal_sets import MinimalSets

_LISTED = {"text": 20, "json": 10_000, "csv": 10_000}
_ORDERS_SHOWN = 30
_METHODS = {"exact": "Exact", "rare_event": "Rare-event approximation", "mcub": "Min-cut upper bound"}

Listed = list[tuple[list[str], float | None]]


@click.command("cutsets", cls=Command)
@takes_model()
@click.option(
    "--max-order", type=click.IntRange(min=0), metavar="N", help="Leave out sets of more than N parts."
)
@click.option("--paths", "of_paths", is_flag=True, help="Give minimal path sets instead.")
@click.option(
    "--sort",
    type=click.Choice(["probability", "order"]),
    help="By probability where the parameters have values, else by order.",
)
@click.option(
    "--first", type=click.IntRange(min=0), metavar="N", help="List N sets: 20, or 10,000 as JSON or CSV."
)
@click.option("--all", "everything", is_flag=True, help="List every set.")
@click.option("--at", metavar="TIME", help='A time such as "5 y", or inf for the steady state.')
@takes_format
def command(
    model: LoadedModel,
    max_order: int | None,
    of_paths: bool,
    sort: str | None,
    first: int | None,
    everything: bool,
    at: str | None,
    output_format: str,
) -> None:
    """Count and list the minimal cut sets."""
    from symrel.measures.catalog.sets import cut_sets, path_sets
    from symrel.model.dynamic import Dynamic, recovers
    from symrel.model.inventory import inventory, missing_values

    if everything and first is not None:
        raise click.UsageError("give either --first or --all")
    facts, when = inventory(model.system), time_asked(model, at)
    counts = sorted(symbol.name for symbol in facts.counts)
    if missing := [name for name in counts if name not in model.values]:
        raise missing_values(missing, [])
    system = model.system.subs({name: model.values[name] for name in counts})
    sets = (path_sets if of_paths else cut_sets)(system, max_order)
    has_numbers = can_evaluate(model, when) and not any(isinstance(node, Dynamic) for node in facts.nodes)
    most = len(sets) if everything else min(_LISTED[output_format] if first is None else first, sets.count())
    by_probability = sort == "probability" or (sort is None and has_numbers)
    listed = _listed(sets, most, model, when, by_probability, has_numbers)
    compares = has_numbers and not of_paths and output_format != "csv" and not any(map(recovers, facts.nodes))
    totals = _top_probabilities(model, when) if compares else {}
    if output_format == "json":
        echo_json(_as_data(sets, listed, totals))
    elif output_format == "csv":
        echo_table(_sets_table(listed, None), "csv")
        if len(listed) < sets.count():
            say("note", f"these are the first {len(listed):,} sets; --all lists every one")
    else:
        _print(sets, listed, totals, "path" if of_paths else "cut", by_probability)


def _listed(
    sets: MinimalSets, most: int, model: LoadedModel, when: Any, ranked: bool, has_numbers: bool
) -> Listed:
    from symrel.render.names import natural_key

    found: Any = ((names, None) for names in sets)
    if ranked:
        found = sets.ranked(model.values, at=when)
    elif has_numbers:
        found = sets.with_probabilities(model.values, at=when)
    return [(sorted(names, key=natural_key), p) for names, p in track(islice(found, most), "sets", most)]


def _top_probabilities(model: LoadedModel, when: Any) -> dict[str, float]:
    from symrel.numerics.evaluate import evaluate

    totals = {}
    for method in _METHODS:
        try:
            totals[method] = evaluate(model.system, "unreliability", model.values, at=when, method=method)
        except TooLarge as error:
            say("note", f"{_METHODS[method].lower()} left out: {error}")
    return totals


def _as_data(sets: MinimalSets, listed: Listed, totals: dict[str, float]) -> dict[str, Any]:
    return {
        "count": Decimal(sets.count()),
        "by_order": {order: Decimal(count) for order, count in sets.by_order().items()},
        "coherent": sets.coherent,
        "sets": [names for names, _ in listed],
        **({"probabilities": [p for _, p in listed]} if listed and listed[0][1] is not None else {}),
        **({"unreliability": totals} if totals else {}),
    }


def _sets_table(listed: Listed, title: str | None) -> Any:
    from symrel.render.table import Table

    width = 3 if listed and listed[0][1] is not None else 2
    rows = [(len(names), ", ".join(names) or "(the empty set)", p)[:width] for names, p in listed]
    return Table(("Order", "Parts", "Probability")[:width], rows, title)


def _print(sets: MinimalSets, listed: Listed, totals: dict[str, float], kind: str, ranked: bool) -> None:
    from symrel.render.table import Table

    notes = [] if sets.max_order is None else [f"Sets of more than {sets.max_order} parts are left out."]
    if not sets.coherent:
        notes.append(
            "The tree is not coherent: these are its prime implicants without negated events, minimised."
        )
    rows: list[tuple[Any, Any]] = list(sets.by_order().items())
    if len(rows) > _ORDERS_SHOWN + 1:
        rest = rows[_ORDERS_SHOWN:]
        rows[_ORDERS_SHOWN:] = [(f"{rest[0][0]} to {rest[-1][0]}", sum(count for _, count in rest))]
    rows.append(("all", sets.count()))
    tables = [Table(("Order", "Sets"), rows, f"Minimal {kind} sets", note=" ".join(notes) or None)]
    if listed:
        which = "All sets" if len(listed) == sets.count() else f"The first {len(listed):,}"
        tables.append(_sets_table(listed, f"{which}, by {'probability' if ranked else 'order'}"))
    if exact := totals.get("exact"):
        compared = [
            (_METHODS[m], q, None if m == "exact" else f"{100 * (q / exact - 1):+.3g}%")
            for m, q in totals.items()
        ]
        note = None if sets.max_order is None else "These use the sets of every order."
        tables.append(Table(("Method", "Probability", "Error"), compared, "Top event", note=note))
    echo("\n\n".join(str(table).rstrip("\n") for table in tables))
