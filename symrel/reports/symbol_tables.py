"""The list of symbols and the table of parameters in a report."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy as sp

from symrel.algebra.exact import exact
from symrel.algebra.trees import subexpressions
from symrel.formats.units import other_unit, unit_text
from symrel.model.inventory import Inventory
from symrel.model.laws import Law
from symrel.render.digits import DIGITS, number_text
from symrel.render.table import Table
from symrel.reports.results import Legend, Setting

_MOST_ROWS = 200
_MOST_OWNERS = 3
_ROLE = re.compile(r'(?:the )?(.*?) of (?:part|block|gate|chain) "(.*)"', re.DOTALL)
_PLAIN_ROLES = {
    "rate": "failure rate",
    "Exponential rate": "failure rate",
    "probability q": "failure probability",
    "switch": "chance of a switch-over",
}
_RECIPROCAL_ROLES = {"failure rate": "mean life", "repair rate": "mean repair time"}
# A transition rate is left out, since under a clock it is a pure number.
_TIME_POWERS = {
    **dict.fromkeys(("failure rate", "repair rate", "Erlang rate", "Gamma rate"), -1),
    **dict.fromkeys(("mean life", "mean repair time", "Weibull scale"), 1),
}

# By parameter and then by role, the parts and blocks in which it has that role.
Roles = dict[str, dict[str, list[str]]]


def symbol_list(
    facts: Inventory, results: Sequence[Legend], shown: Sequence[sp.Basic], meanings: Mapping[str, str]
) -> Table | None:
    known = {**_meanings(facts), "t": "time", **meanings}
    rows = [(symbol, known[name]) for name, symbol in _parameters(facts, shown).items() if name in known]
    if not rows:
        return None
    rows += {str(symbol): (symbol, _uncapitalised(title)) for symbol, title in results}.values()
    return _table(("Symbol", "Meaning"), rows, "Symbols")


def parameter_table(facts: Inventory, setting: Setting, shown: Sequence[sp.Basic]) -> Table | None:
    units = {**_units(facts, setting.time_unit), **setting.units}
    rows = [
        (symbol, value := exact(setting.values[name]), _unit(value, units.get(name, "")))
        for name, symbol in _parameters(facts, shown).items()
        if name in setting.values
    ]
    count = 3 if any(unit for _, _, unit in rows) else 2
    return _table(
        ("Parameter", "Value", "Unit")[:count], [x[:count] for x in rows], "Parameters", setting.digits
    )


def _unit(value: sp.Expr, unit: str) -> str:
    """A short time that a model keeps in years was most likely given in hours."""
    other = other_unit(float(value), unit) if value.is_Rational and value < 1 else None
    return f"{unit} ({number_text(other[0])} {other[1]})" if other else unit


def _table(
    columns: Sequence[str], rows: Sequence[Sequence[object]], title: str, digits: int = DIGITS
) -> Table | None:
    note = f"The first {_MOST_ROWS} of {len(rows):,}." if len(rows) > _MOST_ROWS else None
    return Table(columns, rows[:_MOST_ROWS], title, digits=digits, note=note) if rows else None


def _parameters(facts: Inventory, shown: Sequence[sp.Basic]) -> dict[str, sp.Symbol]:
    """The model's parameters in the order written, then any others that the formulas use, such as time."""
    others = {x.name: x for x in subexpressions(shown) if x.is_Symbol and not x.is_Dummy}
    return {**facts.symbols, **{name: others[name] for name in sorted(others) if name not in facts.symbols}}


def _roles(facts: Inventory) -> tuple[Roles, Roles]:
    """The roles that each parameter has itself, and those of the formulas that it is only a part of."""
    direct: Roles = defaultdict(lambda: defaultdict(list))
    within: Roles = defaultdict(lambda: defaultdict(list))
    for node in facts.nodes:
        for requirement in node.requirements():
            found = _ROLE.fullmatch(requirement.what)
            role, owner = found.groups() if found else (requirement.what.removeprefix("the "), "")
            if isinstance(law := getattr(node, "law", None), Law) and role in vars(law):
                role = f"{type(law).__name__} {role}"
            role, value = _PLAIN_ROLES.get(role, role), requirement.value
            if role.startswith("rate from "):
                role, value = "transition rate", value.as_coeff_Mul()[1]
            if value.is_Pow and value.exp == -1 and value.base.is_Symbol and role in _RECIPROCAL_ROLES:
                role, value = _RECIPROCAL_ROLES[role], value.base
            for name in sorted(x.name for x in value.free_symbols):
                if value.is_Symbol:
                    direct[name][role].append(owner)
                else:
                    within[name][f"parameter in the {role}"].append(owner)
    return direct, within


def _meanings(facts: Inventory) -> dict[str, str]:
    direct, within = _roles(facts)
    meanings = {name: _described(roles, 1) for name, roles in within.items()}
    return meanings | {name: _described(roles, 2) for name, roles in direct.items()}


def _described(roles: Mapping[str, list[str]], most: int) -> str:
    phrases = []
    for role, owners in list(roles.items())[:most]:
        names = [name for name in dict.fromkeys(owners) if name not in ("", "system")]
        if len(names) > _MOST_OWNERS + 2:
            names[_MOST_OWNERS:] = [f"{len(names) - _MOST_OWNERS:,} more"]
        listed = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
        phrases.append(f"{role} of {listed}" if names else role)
    return "; ".join(phrases)


def _units(facts: Inventory, time_unit: str | None) -> dict[str, str]:
    """The units that follow from the unit of time."""
    powers = {name: _TIME_POWERS.get(next(iter(roles))) for name, roles in _roles(facts)[0].items()}
    return {name: unit_text(time_unit, power) for name, power in {**powers, "t": 1}.items()}


def _uncapitalised(title: str) -> str:
    return title[0].lower() + title[1:] if title[1:2].islower() else title
