"""The common-cause groups of an Open-PSA model."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, suggestion
from symrel.formats.openpsa.definitions import Defined
from symrel.formats.openpsa.expressions import Expressions
from symrel.formats.quantities import Quantity
from symrel.model.parts import Component
from symrel.model.requirements import Domain, Requirement

# For each model: its keyword in symrel, and the stem of its factors' names.
_MODELS = {
    "beta-factor": ("beta", "beta"),
    "MGL": ("mgl", "rho"),
    "alpha-factor": ("alpha", "alpha"),
    "phi-factor": ("phi", "phi"),
}
_CHILDREN = ("label", "attributes", "members", "distribution", "factors", "factor")
_ROUNDING_OF_FACTORS = 1e-4


def group_members(group: Defined, members: Sequence[Defined], expressions: Expressions) -> None:
    """Give each member its node: its own failure, or any event that it shares with others."""
    from symrel.model.common_cause import split_members

    definitions, element = expressions.definitions, group.element
    for child in element:
        if child.tag not in _CHILDREN:
            raise definitions.unknown(child, _CHILDREN, "part of a common-cause group")
    model = definitions.attribute(element, "model")
    if model not in _MODELS:
        advice = suggestion(model, _MODELS) or f"; the models are {', '.join(_MODELS)}"
        raise ParseError(f'there is no common-cause model "{model}"{advice}')
    if len(members) < 2:
        raise ModelError(f"{group.label} needs at least two members")
    distribution = element.findall("distribution/*")
    if len(distribution) != 1:
        raise ParseError(f"{group.label} needs a <distribution> with one expression")
    total = expressions.named("q", distribution[0], group)
    parts = [expressions.part_with_probability(member, total) for member in members]
    keyword, stem = _MODELS[model]
    factors = _factors(group, keyword, stem, len(members), expressions)
    given: dict[str, Any] = {keyword: factors[0] if keyword == "beta" else factors}
    split = split_members(parts, **given)
    for member in members:
        gate = split[member.name]
        possible = [x for x in gate.inputs[1:] if not (isinstance(x, Component) and x.q == 0)]
        member.value = gate.rebuilt([gate.inputs[0], *possible])


def _factors(group: Defined, keyword: str, stem: str, size: int, expressions: Expressions) -> list[sp.Expr]:
    """One factor for each level of the model. Levels above the last one given have the factor 0."""
    definitions = expressions.definitions
    first = {"beta": size, "mgl": 2}.get(keyword, 1)
    found: dict[int, Quantity] = {}
    level = first - 1
    for factor in group.element.xpath("factor | factors/*"):
        with definitions.at(factor):
            if factor.tag != "factor" or len(factor) != 1:
                raise ParseError(f"each factor of {group.label} is a <factor> with one expression")
            definitions.check_attributes(factor, ["level"])
            level = definitions.count(factor, "level") if "level" in factor.attrib else level + 1
            level = first if keyword == "beta" else level
            if level in found or not first <= level <= size:
                raise ModelError(f"{group.label} takes one factor for each level from {first} to {size}")
            found[level] = expressions.named(
                stem if keyword == "beta" else f"{stem}{level}", factor[0], group
            )
            if (value := found[level].estimate) is not None:
                Requirement(value, Domain.PROBABILITY, f"each factor of {group.label}").check()
    for level in range(first, max(found, default=first) + 1):
        if level not in found:
            raise ModelError(f"{group.label} has no factor for level {level}")
    values = [factor.estimate for factor in found.values()]
    if keyword == "phi" and None not in values and abs(sp.Add(*values) - 1) > _ROUNDING_OF_FACTORS:
        raise ModelError(f"the phi factors of {group.label} must add up to 1")
    expand = expressions.parameters.expand
    return [expand(found[level].formula) if level in found else sp.S.Zero for level in range(first, size + 1)]
