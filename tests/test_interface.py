"""The public names, signatures and flags. Each recorded line is a promise; a release may only add lines.

After adding to the interface, record it with: python -m tests.test_interface
"""

import dataclasses
import importlib
import inspect
import re
import types
from functools import cached_property
from pathlib import Path

import click

import symrel as sr
from symrel.cli import group

RECORD = Path(__file__).with_name("interface.txt")
# What users get back or hold, by the members that the manual documents. The others serve the solvers.
MEMBERS = {
    "model.node.Node": "subs name",
    "model.parts.Component": "rate repair law q",
    "model.laws.Law": "survival cumulative_hazard density hazard moment time_scale",
    "checking.steps.Steps": "first_wrong",
    "model.chain.MarkovChain": "explore states transitions initial failed",
    "numerics.function.CompiledFunction": "arguments source gradient value_and_gradient",
    "measures.events.minimal_sets.MinimalSets": "count by_order ranked coherent",
    "measures.events.bounds.Bounds": "lower upper",
    "formats.loaded.LoadedModel": "system values symbols title time_unit units uncertainties measures "
    "with_values quantity unit place",
    "formats.parts_list.result.PartsList": "components system rows count fit table notes warnings",
    "reports.drawing.Drawing": "svg tikz save",
    "studies.uncertainty.Spread": "mean std error quantiles quantile table",
    "studies.design.DesignSearch": "best cheapest within front designs table",
    "studies.design.Design": "choices label cost value system",
    "prediction.quantity.Quantity": "value unit subs derivation",
    "prediction.rates.Rate": "fit per named",
}


def parameters(name, function):
    """One line for each parameter, so that a new one at the end changes no earlier line."""
    yield f"{name}()"
    listed = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    for position, p in enumerate(listed):
        place = {p.KEYWORD_ONLY: "keyword ", p.VAR_KEYWORD: "**", p.VAR_POSITIONAL: f"{position} *"}
        default = "" if p.default is p.empty else f"={shown(p.default)}"
        yield f"{name}() {place.get(p.kind, f'{position} ')}{p.name}{default}"


def shown(default):
    return repr(default) if " at 0x" not in repr(default) else "..."


def lines_for(name, value):
    if isinstance(value, types.ModuleType):
        for member in value.__all__:
            yield from lines_for(f"{name}.{member}", getattr(value, member))
    elif isinstance(value, type) and issubclass(value, BaseException):
        yield f"{name}({', '.join(base.__name__ for base in value.__bases__)})"
    elif isinstance(value, type) and issubclass(value, sr.Law | sr.Component.__base__):
        # A model's constructor is public. Its public members are listed above.
        yield from parameters(name, value)
    elif isinstance(value, type):
        yield name
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield from (f"{name}.{field.name}" for field in fields if not field.name.startswith("_"))
        for member, item in inspect.getmembers(value):
            if not member.startswith("_") and inspect.isfunction(item):
                yield from parameters(f"{name}.{member}", item)
            elif not member.startswith("_") and isinstance(item, property | cached_property):
                yield f"{name}.{member}"
    elif inspect.isfunction(inspect.unwrap(value)):
        yield from parameters(name, value)
    else:
        yield name


def interface():
    for name in sr.__all__:
        yield from lines_for(f"sr.{name}", getattr(sr, name))
    for path, members in MEMBERS.items():
        module, _, name = path.rpartition(".")
        cls = getattr(importlib.import_module(f"symrel.{module}"), name)
        declared = {key for base in cls.__mro__ for key in inspect.get_annotations(base)}
        for member in members.split():
            if inspect.isroutine(item := getattr(cls, member, None)) and callable(item):
                yield from parameters(f"{name}.{member}", item)
            elif hasattr(cls, member) or member in declared:
                yield f"{name}.{member}"
    context = click.Context(group)
    for name in group.list_commands(context):
        for parameter in group.get_command(context, name).params:
            words = [*parameter.opts, *parameter.secondary_opts]
            kind = "" if isinstance(parameter, click.Option) else " argument"
            yield from (f"symrel {name}{kind} {word}" for word in words)


def test_nothing_recorded_has_gone_and_nothing_new_is_unrecorded():
    recorded, present = set(RECORD.read_text(encoding="utf-8").splitlines()), set(interface())
    assert not recorded - present, "programs written against these would break"
    assert not present - recorded, "record these only if they are to be kept for good"


def test_the_stub_for_editors_lists_the_same_names():
    stub = Path(sr.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    assert sorted(re.findall(r" as (\w+)", stub)) == sr.__all__


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in dict.fromkeys(interface())), encoding="utf-8")
