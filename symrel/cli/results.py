"""The numbers that `symrel eval` prints, each with its unit and with what must be said about it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import mpmath
import sympy as sp

from symrel.cli.requests import Request, depends_on_time
from symrel.errors import ModelError, TooLarge, Unsupported
from symrel.formats.loaded import LoadedModel
from symrel.formats.units import other_unit
from symrel.measures.base import find_measure
from symrel.measures.events.bounds import unreliability_bounds
from symrel.model.inventory import inventory
from symrel.model.states import state_name
from symrel.numerics.evaluate import evaluate
from symrel.render.digits import number_text
from symrel.render.table import Table

_SHOWN_DIGITS = 10
_METHODS = {"rare_event": "rare-event approximation", "mcub": "min-cut upper bound"}


@dataclass(frozen=True)
class Result:
    label: str
    # A number, or numbers by name.
    value: Any
    unit: str = ""
    # The time at which it holds, such as "t = 8760 h".
    when: str = ""
    notes: tuple[str, ...] = ()

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.when})" if self.when and "at=" not in self.label else self.label

    def items(self) -> list[tuple[str, Any]]:
        return list(self.value.items()) if isinstance(self.value, Mapping) else [("", self.value)]


def result_of(model: LoadedModel, request: Request, digits: int | None) -> Result:
    measure = find_measure(request.name)
    if not measure.is_numeric:
        command = "cutsets" if request.name.endswith("_sets") else "derive"
        raise Unsupported(f"{request.name} is not a number; use symrel {command} for it")
    if request.name == "laplace" and "s" not in {*request.options, *model.values}:
        raise ModelError('laplace needs a value for s, as in -m "laplace(s=0.01)"')
    options = measure.options(request.options)
    value = evaluate(model.system, request.name, model.values, digits=digits, **request.options)
    notes = [*_method_notes(model, request, value), *_equivalent_rate_notes(model)]
    unit = model.unit(measure.time_power(model.system, **options))
    return Result(request.label, _plain(value, digits), unit, _when(model, options), tuple(notes))


def bounds_of(model: LoadedModel, request: Request) -> Result | None:
    """Rigorous bounds in place of a probability whose diagram is past the limit, where they can be had."""
    if (
        request.name not in ("reliability", "unreliability")
        or request.options.get("method", "exact") != "exact"
    ):
        return None
    timing = {"at": request.options["at"]} if "at" in request.options else {}
    try:
        lower, upper = unreliability_bounds(model.system, model.values, **timing)
    except (TooLarge, Unsupported):
        return None
    if request.name == "reliability":
        lower, upper = math.nextafter(1 - upper, 0), math.nextafter(1 - lower, 1)
    when = _when(model, find_measure(request.name).options(request.options))
    bounds = {"lower": lower, "upper": upper}
    return Result(f"{request.label}_bounds", bounds, when=when, notes=("bounds, not the exact value",))


def _plain(value: Any, digits: int | None) -> Any:
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, str) else state_name(key): _plain(x, digits) for key, x in value.items()
        }
    if digits is None or not mpmath.isfinite(value):
        return float(value)
    return Decimal(mpmath.nstr(value, digits, strip_zeros=False))


def _when(model: LoadedModel, options: Mapping[str, Any]) -> str:
    if "options" in options:
        options = find_measure(options["of"]).options(options["options"] or {})
    if "at" not in options or not depends_on_time(model):
        return ""
    at = options["at"].xreplace({x: model.values.get(x.name, x) for x in options["at"].free_symbols})
    if not at.is_number:
        return ""
    return "t = inf" if at is sp.oo else f"t = {float(at):.10g} {model.unit(1)}".strip()


def _method_notes(model: LoadedModel, request: Request, value: Any) -> list[str]:
    method = request.options.get("method", "exact")
    if method == "exact":
        return []
    name = _METHODS.get(method, f"approximation by {method}")
    try:
        exact = evaluate(model.system, request.name, model.values, **{**request.options, "method": "exact"})
    except (TooLarge, Unsupported):
        return [f"{name}; its error is not known, since the exact value is out of reach"]
    error = f"relative error {float(value) / exact - 1:+.3g}" if exact else f"error {float(value):+.3g}"
    return [f"{name}; the exact value is {exact:.{_SHOWN_DIGITS}g}, {error}"]


def _equivalent_rate_notes(model: LoadedModel) -> list[str]:
    parts = inventory(model.system).parts
    names = [name for name, part in parts.items() if getattr(part, "stands_for", None) is not None]
    return [f"approximation: equivalent constant rates for {', '.join(names)}"] if names else []


def as_text(results: Sequence[Result]) -> str:
    headings = [result.heading for result in results]
    width = max(
        (len(h) for h, x in zip(headings, results, strict=True) if not isinstance(x.value, Mapping)),
        default=0,
    )
    lines = []
    for heading, result in zip(headings, results, strict=True):
        if isinstance(result.value, Mapping):
            longest = max(map(len, result.value), default=0)
            lines.append(heading)
            lines.extend(f"  {key:<{longest}} = {_shown(x, result.unit)}" for key, x in result.items())
        else:
            lines.append(f"{heading:<{width}} = {_shown(result.value, result.unit)}")
        lines.extend(f"  [{note}]" for note in result.notes)
    return "\n".join(lines)


def _shown(value: float | Decimal, unit: str) -> str:
    digits = f"{value:g}" if isinstance(value, Decimal) else number_text(value, _SHOWN_DIGITS)
    other = other_unit(float(value), unit)
    return f"{digits} {unit}".strip() + (f" ({number_text(other[0], 4)} {other[1]})" if other else "")


def as_table(results: Sequence[Result]) -> Table:
    rows = [
        (result.label, key, value, result.unit, "; ".join(filter(None, [result.when, *result.notes])))
        for result in results
        for key, value in result.items()
    ]
    return Table(["measure", "of", "value", "unit", "note"], rows)
