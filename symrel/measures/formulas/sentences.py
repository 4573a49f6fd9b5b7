"""The reasons given for the steps of a structure, in words."""

from collections.abc import Mapping, Sequence

from symrel.logic.plan import Fixed, Group, Opposite, Pivot, Plan, Unit
from symrel.model.node import Node
from symrel.model.parts import Component
from symrel.render.names import natural_key

_LISTED = 6
_LONGEST_PHRASE = 150


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    if len(items) > _LISTED:
        items = [*items[: _LISTED - 2], f"{len(items) - _LISTED + 2} others"]
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def name_of(plan: Plan) -> str | None:
    return plan.part.name if isinstance(plan, Unit) else plan.name


def law_name(law: object) -> str:
    name = type(law).__name__
    return name.lower() if name in ("Exponential", "Gamma", "Lognormal") else name


def part_reason(part: Node, names: Sequence[str]) -> str:
    """With no names, parts of one kind get the same sentence, and are then set under it together."""
    if not isinstance(part, Component) or isinstance(part.law, Node):
        subject = f'"{part.name}"' if part.name else "the system"
        return f"This gives the formula for {subject}."
    quoted = [f'"{name}"' for name in sorted(names, key=natural_key)]
    who = (
        "Each of these parts" if not names else f"{'Part' if len(names) == 1 else 'Each of'} {listed(quoted)}"
    )
    if part.q is not None:
        return f"{who} is failed with a given probability."
    if part.repairable:
        return f"{who} fails and is repaired at constant rates."
    law = law_name(part.lifetime)
    return f"{who} has a given hazard." if law == "Hazard" else f"{who} follows the {law} law."


def laws_assumed(parts: Sequence[Component]) -> list[str]:
    """Which laws the lifetimes follow, since a part's formula may stand in a step without one of its own."""
    by_law: dict[str, list[str]] = {}
    for part in parts:
        if part.q is None and not isinstance(part.law, Node):
            by_law.setdefault(law_name(part.lifetime), []).append(part.name)
    constant = by_law.pop("exponential", [])
    sentences = []
    for law, names in by_law.items():
        who = listed([f'"{name}"' for name in sorted(names, key=natural_key)])
        what = "a given hazard" if law == "Hazard" else f"{'an' if law[0] in 'AEIOU' else 'a'} {law} lifetime"
        sentences.append(f"{'Part' if len(names) == 1 else 'Each of'} {who} has {what}.")
    return sentences + [f"{'Other failure' if by_law else 'Failure'} rates are constant."] * bool(constant)


def plan_reason(plan: Plan, subject: str, works: bool, labels: Mapping[Plan, str]) -> str:
    """Why `subject` works, or has failed. `labels` refers to the unnamed plans that have a step."""
    if isinstance(plan, Unit):
        return part_reason(plan.part, [plan.part.name or ""])
    if isinstance(plan, Group):
        members = _members(plan, works, labels, nested=False)
        verb = "has" if plan.is_series else "have"
        return f"{subject} needs {members}." if works else f"{subject} fails when {members} {verb} failed."
    if isinstance(plan, Pivot):
        pivot = _reference(plan.pivot, True, labels) or "a shared group"
        return f"{subject} is found by conditioning on {pivot}, which either works or has failed."
    if isinstance(plan, Opposite):
        return f"{subject} is true while {_reference(plan.of, False, labels) or 'its input'} has not failed."
    if isinstance(plan, Fixed):
        return f"{subject} {'works' if plan.works else 'has failed'} whatever its parts do."
    return f"{subject} has shared events, so it follows from its decision diagram."


def _reference(plan: Plan, works: bool, labels: Mapping[Plan, str], depth: int = 2) -> str | None:
    if name := name_of(plan):
        return f'"{name}"'
    if plan in labels:
        return labels[plan]
    if isinstance(plan, Unit):
        return f"the {plan.part.label}"
    if isinstance(plan, Opposite) and isinstance(plan.of, Unit):
        return f"not {_reference(plan.of, works, labels)}"
    if isinstance(plan, Group) and depth and len(plan.members) <= _LISTED:
        phrase = _members(plan, works, labels, nested=True, depth=depth - 1)
        return phrase if len(plan.members) == 1 else f"({phrase})"
    return None


def _members(group: Group, works: bool, labels: Mapping[Plan, str], nested: bool, depth: int = 2) -> str:
    total = group.total
    enough = group.needed if works else total - group.needed + 1
    references = [_reference(member, works, labels, depth) for member, _ in group.members]
    every, any_one = enough == total, enough == 1
    if (
        not references
        or None in references
        or sum(len(x or "") for x in references[:_LISTED]) > _LONGEST_PHRASE
    ):
        amount = "all" if every else "any" if any_one else f"at least {enough}"
        return f"{amount} of {'' if nested else 'its '}{total} inputs"
    counts = [count for _, count in group.members]
    if len(counts) == 1 and total != 1:
        amount = ("both" if total == 2 else f"all {total}") if every else f"at least {enough} of the {total}"
        return (
            f"{f'at least one of the {total}' if any_one and not every else amount} copies of {references[0]}"
        )
    copies = (
        "all {} copies of {}" if every else "one of the {} copies of {}" if any_one else "the {} copies of {}"
    )
    singles_first = sorted(zip(references, counts, strict=True), key=lambda pair: pair[1] != 1)
    items = [
        str(x) if count == 1 else copies.format(count, x).replace("all 2 ", "both ", count == 2)
        for x, count in singles_first
    ]
    if every or any_one:
        both = "both " if every and total == 2 and len(items) == 2 and not nested else ""
        return f"{both}{listed(items, 'and' if every else 'or')}"
    return f"at least {enough} of {listed(items)}"
