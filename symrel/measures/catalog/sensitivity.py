"""The derivative of any measure by any parameter."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy import Expr

from symrel.algebra.rational import tidy
from symrel.algebra.trees import derivative, subexpressions, written_size
from symrel.errors import ModelError, Unsupported, suggestion
from symrel.measures.base import Measure, find_measure
from symrel.measures.formulas.structure import restate
from symrel.measures.rate_steps import RateSteps, renamed
from symrel.measures.recorder import Recorder, silent
from symrel.model.inventory import checked_system
from symrel.model.node import Node
from symrel.render.size import has_long_numbers

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term

_TIDIED_SIZE = 400


def sensitivity(
    system: Node,
    of: str | Callable[..., Any],
    wrt: sp.Symbol | str,
    relative: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """The partial derivative of the measure `of` by the parameter `wrt`, or with `relative` its elasticity.

    `options` go to that measure. A measure that gives a dict gives a dict of derivatives.
    """
    return _Sensitivity().exact(system, silent(), of=of, wrt=wrt, relative=relative, options=options)


class _Sensitivity(Measure):
    function = sensitivity
    title = "Sensitivity"
    letter = "S"
    shows_named_rates = False

    def exact(self, system: Node, record: Recorder, /, **options: Any) -> Any:
        measure, inner, variable = _read(system, options)
        relative = bool(options["relative"])
        value = measure.exact(system, silent(), **inner)
        result = _each(value, lambda each: _slope(each, variable, relative))
        if record.active:
            _record(system, measure, inner, variable, relative, result, record)
        return result

    def numeric(self, system: Node, graph: Graph, /, **options: Any) -> Term | Mapping[Hashable, Term]:
        measure, inner, variable = _read(system, options)
        parameter = graph.of(variable)

        def slope(value: Term) -> Term:
            partial = graph.derivative(value, parameter)
            return partial * parameter / value if options["relative"] else partial

        return _each(measure.numeric(system, graph, **inner), slope)

    def title_for(self, **options: Any) -> str:
        measure = find_measure(options["of"])
        inner = measure.title_for(**measure.options(options["options"] or {}))
        what = "Elasticity" if options["relative"] else "Sensitivity"
        subject = (
            inner if inner.startswith(("Birnbaum", "Fussell", "Barlow")) else inner[0].lower() + inner[1:]
        )
        return f"{what} of the {subject} to {getattr(options['wrt'], 'name', options['wrt'])}"

    def time_power(self, system: Node, /, **options: Any) -> Expr | int | None:
        """Known where the parameter is time or is itself some part's rate."""
        if options["relative"]:
            return 0
        measure, inner, variable = _read(system, options)
        own = measure.time_power(system, **inner)
        parts = checked_system(system).parts.values()
        rates = {getattr(part, key, None) for part in parts for key in ("rate", "repair")}
        if own is None or not (variable.name == "t" or variable in rates):
            return None
        return own - 1 if variable.name == "t" else own + 1


def _each(value: Any, function: Callable[[Any], Any]) -> Any:
    return (
        {key: function(item) for key, item in value.items()}
        if isinstance(value, Mapping)
        else function(value)
    )


def _read(system: Node, options: Mapping[str, Any]) -> tuple[Measure, dict[str, Any], sp.Symbol]:
    measure = find_measure(options["of"])
    if not measure.is_numeric:
        raise Unsupported(
            f"{measure.name} is not a number, so it has no derivative; try unreliability or mttf"
        )
    if not isinstance(options["options"] or {}, Mapping):
        raise ModelError(f"options must be a dict of the options of {measure.name}")
    inner = measure.options(options["options"] or {})
    facts = checked_system(system)
    known = {x.name: x for option in _option_expressions(inner) for x in option.free_symbols}
    known |= {"t": known.get("t", facts.time) if facts.time.is_nonnegative else facts.time, **facts.symbols}
    wrt = options["wrt"]
    if not isinstance(wrt, str | sp.Symbol | sp.Indexed):
        raise ModelError(f"wrt must be a parameter or its name, not {wrt!r}")
    name = wrt if isinstance(wrt, str) else wrt.name
    if name not in known:
        if measure.name in ("structure_function", "laplace") and (name == "s" or name.startswith("x_")):
            return measure, inner, sp.Symbol(name)
        raise ModelError(f'the model has no parameter "{name}"{suggestion(name, known)}', element=name)
    if known[name] in facts.counts:
        raise Unsupported(
            f"{name} is a whole number, so there is no derivative by it; compare {name} and {name} + 1"
        )
    return measure, inner, known[name]


def _option_expressions(options: Mapping[str, Any]) -> list[Expr]:
    nested = [
        x for value in options.values() if isinstance(value, Mapping) for x in _option_expressions(value)
    ]
    return [*nested, *(value for value in options.values() if isinstance(value, sp.Expr))]


def _slope(value: Expr, variable: sp.Symbol, relative: bool) -> Expr:
    if value.has(sp.oo) and not value.has(sp.Integral, sp.Sum):
        raise Unsupported("the measure is infinite, so it has no derivative; try reliability at a given time")
    variable = next((x for x in value.free_symbols if x.name == variable.name and not x.is_Dummy), variable)
    slope = derivative(value, variable)
    if relative:
        if value == 0:
            raise Unsupported("the measure is zero, so it has no relative sensitivity; use relative=False")
        slope = slope * variable / value
    return _short(slope)


def _record(
    system: Node,
    measure: Measure,
    inner: dict[str, Any],
    variable: sp.Symbol,
    relative: bool,
    result: Any,
    record: Recorder,
) -> None:
    rates = RateSteps(record)
    shown = measure.exact(rates.abbreviated(system), record, **inner)
    if isinstance(result, Mapping):
        for key, slope in result.items():
            what = "elasticity" if relative else "derivative"
            record.step(f"Each result has its own {what}.", record.name("S", str(key)), slope)
        return
    measured = record.steps[-1].equation.lhs if record.steps else shown
    name = record.name("S")
    definition = sp.Derivative(measured, variable)
    if relative:
        record.step("The elasticity compares relative changes.", name, variable / measured * definition)
    else:
        record.step("The sensitivity is the partial derivative.", name, definition)
    slopes = _slopes_of_rates(rates, variable, record)
    if not slopes:
        record.step("Carry out the differentiation.", name, result)
        return
    total = _chain_rule(shown, variable, slopes)
    total = variable / measured * total if relative else total
    record.step("The chain rule joins these to the slope of the result by each rate.", name, total)
    if not has_long_numbers(result):
        restate(record, name, total, result)


def _slopes_of_rates(rates: RateSteps, variable: sp.Symbol, record: Recorder) -> dict[sp.Symbol, Expr]:
    """One step for each named quantity on the way from the parameter to a rate."""
    slopes: dict[sp.Symbol, Expr] = {}
    for name, value in rates.values.items():
        slope = _as_printed(name, value, lambda formula: _chain_rule(formula, variable, slopes))
        if slope != 0:
            slopes[name] = sp.Derivative(name, variable)
            record.step("The parameter acts through these quantities in turn.", slopes[name], slope)
    return slopes


def _as_printed(name: sp.Symbol, value: Expr, slope_of: Callable[[Expr], Expr]) -> Expr:
    """A slope in the constants of the formula's source, which SymPy would multiply into long numbers."""
    if not any(x.is_Pow and not x.exp.is_Integer for x in subexpressions([value])):
        return slope_of(value)
    constants = {x: sp.Dummy() for x in sorted(value.atoms(sp.Rational)) if abs(x) != 1}
    held = value.xreplace(constants)
    slope = slope_of(held)
    in_own_name = slope / held * name
    return renamed(min(slope, in_own_name, key=written_size), {y: x for x, y in constants.items()})


def _chain_rule(value: Expr, variable: sp.Symbol, slopes: Mapping[sp.Symbol, Expr]) -> Expr:
    def partial(by: sp.Symbol) -> Expr:
        slope = derivative(value, by)
        return min(slope, _short(slope), key=written_size)

    return sp.Add(
        partial(variable), *(partial(name) * slope for name, slope in slopes.items() if value.has(name))
    )


def _short(slope: Expr) -> Expr:
    return tidy(slope) if written_size(slope) <= _TIDIED_SIZE else slope
