"""Checking Kolmogorov equations: that they conserve probability, and that they are a given chain's."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel.algebra.rational import tidy
from symrel.algebra.trees import derivative
from symrel.checking.comparison import Truth, compare
from symrel.checking.diagnosis.terms import term_fault
from symrel.checking.equality import expression_of, open_vocabulary
from symrel.checking.operations import carried_out
from symrel.checking.region import Region
from symrel.checking.verdict import Verdict, noted, titled
from symrel.checking.wording import formula_text, listed
from symrel.errors import ModelError, ParseError, suggestion
from symrel.formats.formula.layout import Span
from symrel.formats.formula.names import Names
from symrel.formats.formula.vocabulary import Vocabulary, whole_text
from symrel.model.chain import MarkovChain
from symrel.model.inventory import inventory
from symrel.model.node import Node
from symrel.model.states import state_name

_SHOWN_FAULTS = 6
_DERIVATIVE = re.compile(
    r"'|\\dot|\\prime|\\partial|∂|frac\s*\{\s*\{?(?:\\\w+\s*\{?\s*)?d|/\s*\(?d|Derivative|diff"
)
_SYSTEM_MARKUP = re.compile(r"\\(?:begin|end)\s*\{[dr]?cases\*?\}|\\left\s*\\\{(?=\s*\\begin)")

# The coefficient of each state's probability, by the state's name. The key "" holds what has none.
Row = dict[str, Expr]


@dataclass(frozen=True)
class _Equations:
    # As they were read, and as rows by the name of the function whose derivative each gives.
    read: list[sp.Eq]
    rows: dict[str, Row]
    functions: dict[str, Expr]
    notes: list[str]


def check_equations(
    equations: Any,
    chain: Node | None = None,
    *,
    states: Mapping[str, Hashable] | None = None,
    notation: Mapping[Any, Any] | None = None,
) -> Verdict:
    """Whether these Kolmogorov equations conserve probability and, if a chain is given, are that chain's.

    They are SymPy equations, text or LaTeX, in a list or as one text. `states` says which state of the chain
    each function stands for, where the names do not. `.parts` holds a verdict for each state at fault.
    """
    if chain is not None and not isinstance(chain, MarkovChain):
        raise ModelError("equations are compared with a MarkovChain; to_markov() makes one from a system")
    system = _read(equations, chain, notation)
    region = Region() if chain is None else Region.of(inventory(chain))
    faults = {} if chain is None else _against_chain(system, chain, states, region)
    for name, fault in _leaks(system, region).items():
        both = f"{faults[name].hint} {fault.hint}" if name in faults else fault.hint
        faults[name] = replace(faults.get(name, fault), hint=both)
    subject = "Kolmogorov equations"
    if not faults:
        hint = "Probability is conserved" + (", and the equations are the chain's." if chain else ".")
        return noted(Verdict("equal", "proof", system.read, hint=hint, _subject=subject), *system.notes)
    hints = [fault.hint for fault in faults.values()]
    unshown = len(hints) - _SHOWN_FAULTS
    hint = " ".join(hints[:_SHOWN_FAULTS]) + f" {unshown} more states are at fault." * (unshown > 0)
    first = min(faults.values(), key=lambda fault: fault.status != "different")
    parts = {_label(name): titled(fault, f"state {_label(name)}") for name, fault in faults.items()}
    verdict = Verdict(
        first.status, first.method, system.read, first.counterexample, hint, parts=parts, _subject=subject
    )
    return noted(verdict, *system.notes)


def _label(name: str) -> str:
    """The state that a function's name speaks of: 2 for P2 and for P_2."""
    return name.split("_", 1)[1] if "_" in name else re.sub(r"^\D+(?=\d+$)", "", name)


def _items(equations: Any) -> list[Any]:
    if isinstance(equations, str | sp.Eq):
        equations = [equations]
    if not isinstance(equations, Iterable):
        raise ModelError("check_equations takes a list of equations, or one text that holds them all")
    items: list[Any] = []
    for item in equations:
        if isinstance(item, str):
            text = whole_text(_SYSTEM_MARKUP.sub(lambda x: " " * len(x[0]), item))
            items += [statement.sides() for statement in text.statements()]
        elif isinstance(item, sp.Eq | Expr):
            items.append([item.lhs, item.rhs] if isinstance(item, sp.Eq) else [item, sp.S.Zero])
        else:
            raise ModelError(f"an equation must be text or a sympy.Eq, not {type(item).__name__}")
    return items


def _read(equations: Any, chain: MarkovChain | None, notation: Mapping[Any, Any] | None) -> _Equations:
    items = _items(equations)
    facts = None if chain is None else inventory(chain)
    known = {} if facts is None else {**facts.symbols, "t": facts.time}
    vocabulary = open_vocabulary([side for sides in items for side in sides], known, None)
    differential = [sides for sides in items if any(map(_has_derivative, sides))]
    if not differential or any(len(sides) != 2 for sides in differential):
        raise ModelError("each equation needs one equals sign and a derivative, as in P1' = -a P1 + b P2")
    calls: dict[str, Expr] = {}
    for side in (side for sides in differential for side in sides if _has_derivative(side)):
        probe = Vocabulary(vocabulary.values, open_ended=True)
        for slope in carried_out(expression_of(side, probe)).atoms(sp.Derivative):
            if isinstance(slope.expr, AppliedUndef):
                calls.setdefault(slope.expr.name, slope.expr)
    vocabulary.add({name: sp.Lambda(call.args[0], call) for name, call in calls.items()})
    vocabulary.add_notation(notation)
    read = [
        sp.Eq(*(carried_out(expression_of(x, vocabulary)) for x in sides), evaluate=False)
        for sides in differential
    ]
    if len({x for equation in read for slope in equation.atoms(sp.Derivative) for x in slope.variables}) > 1:
        raise ModelError("the derivatives must all be by the same variable, such as t")
    functions = _probabilities(read, calls, known)
    if chain is not None:
        _require_known(read, functions, known, differential, vocabulary)
    rows: dict[str, Row] = {}
    for equation in read:
        name, row = _row(equation, functions)
        if rows.setdefault(name, row) is not row:
            raise ModelError(f"there are two equations for {name}")
    skipped = len(items) - len(differential)
    notes = [f"{skipped} of the lines hold no derivative, and were not checked."] * bool(skipped)
    return _Equations(read, rows, functions, [*notes, *vocabulary.notes])


def _has_derivative(side: Any) -> bool:
    return bool(_DERIVATIVE.search(side.text) if isinstance(side, Span) else side.has(sp.Derivative))


def _probabilities(read: list[sp.Eq], calls: dict[str, Expr], known: Mapping[str, Expr]) -> dict[str, Expr]:
    """The functions that have an equation, and anything named like them that has none."""
    stems = {name.removesuffix(_label(name)).rstrip("_") for name in calls} - {""}
    found = dict(calls)
    for equation in read:
        for used in sorted(equation.free_symbols | equation.atoms(AppliedUndef), key=str):
            stem = used.name.removesuffix(_label(used.name)).rstrip("_")
            if stem in stems and used.name not in known:
                found.setdefault(used.name, used)
    return found


def _require_known(
    read: list[sp.Eq],
    functions: Mapping[str, Expr],
    known: Mapping[str, Expr],
    items: list[Any],
    vocabulary: Vocabulary,
) -> None:
    unknown = sorted({x.name for equation in read for x in equation.free_symbols} - {*known, *functions})
    if not unknown:
        return
    allowed = {name: value for name, value in vocabulary.values.items() if name not in unknown}
    for side in (side for sides in items for side in sides if isinstance(side, Span)):
        Vocabulary({**functions, **allowed}, open_ended=False).read(side)
    raise ParseError(f'the chain has no parameter "{unknown[0]}"{suggestion(unknown[0], known)}', position=0)


def _row(equation: sp.Eq, functions: Mapping[str, Expr]) -> tuple[str, Row]:
    whole = equation.rhs - equation.lhs
    slopes = [x for x in whole.atoms(sp.Derivative) if isinstance(x.expr, AppliedUndef)]
    if len(slopes) != 1 or slopes[0].derivative_count != 1:
        raise ModelError(
            f"{formula_text(equation)} must hold the first derivative of exactly one probability"
        )
    slope = sp.Dummy()
    named = {x for x in whole.free_symbols | whole.atoms(AppliedUndef) if x.name in functions}
    # P(0) and P(2t) are not the state's probability.
    used = [x for x in named if x.is_Symbol or x.args == slopes[0].variables]
    letters = {name: sp.Dummy(name) for name in sorted({x.name for x in used})}
    plain = whole.xreplace({slopes[0]: slope, **{x: letters[x.name] for x in used}})
    scale = -derivative(plain, slope)
    row = {name: derivative(plain, letter) / scale for name, letter in letters.items()}
    if len(used) < len(named) or any(x.has(slope, *letters.values()) for x in (scale, *row.values())):
        row = {"": equation.rhs}
    else:
        row[""] = plain.xreplace(dict.fromkeys([slope, *letters.values()], sp.S.Zero)) / scale
    return slopes[0].expr.name, {name: coefficient for name, coefficient in row.items() if coefficient != 0}


def _terms(coefficient: Expr) -> list[Expr]:
    terms = sp.Add.make_args(coefficient)
    return [x for term in terms for x in sp.Add.make_args(sp.expand_mul(term, deep=False))]


def _leaks(system: _Equations, region: Region) -> dict[str, Verdict]:
    """What leaves a state must arrive in others, so each column of coefficients must add up to zero."""
    columns: dict[str, dict[str, Expr]] = {}
    for name, row in system.rows.items():
        for source, coefficient in row.items():
            columns.setdefault(source, {})[name] = coefficient
    faults = {}
    for name, coefficient in columns.pop("", {}).items():
        term = formula_text(coefficient)
        hint = f"The equation for {name} holds {term}, which is no rate times one probability."
        faults[name] = Verdict("different", "proof", coefficient, hint=hint)
    for source in (name for name in system.functions if name in columns):
        column, total = columns[source], sp.Add(*columns[source].values())
        verdict = compare(total, Truth(sp.S.Zero), region)
        backwards = [name for name, x in column.items() if name != source and _is_negative(x)]
        if not verdict:
            faults[source] = replace(verdict, hint=_leak_text(source, tidy(total), system))
        elif backwards:
            rate = formula_text(column[backwards[0]])
            hint = f"The flow from {source} into {backwards[0]} has a negative rate, {rate}."
            faults[source] = Verdict("different", "proof", column[backwards[0]], hint=hint)
    return faults


def _is_negative(rate: Expr) -> bool:
    return bool(rate.xreplace({x: sp.Dummy(positive=True) for x in rate.free_symbols}).is_negative)


def _leak_text(source: str, total: Expr, system: _Equations) -> str:
    terms = _terms(total)
    lost = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    gained = sp.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    parts = [f"{formula_text(lost)} leaves it but arrives nowhere"] * (lost != 0)
    parts += [f"{formula_text(gained)} arrives in other states but never leaves it"] * (gained != 0)
    lacking = f"; {source} has no equation of its own" * (source not in system.rows)
    return (
        f"Probability is not conserved at state {_label(source)} ({source}): {', and '.join(parts)}{lacking}."
    )


def _matched(system: _Equations, chain: MarkovChain, states: Mapping[str, Hashable] | None) -> dict[str, int]:
    """The position in the chain of each function's state."""
    positions = {state_name(state): position for position, state in enumerate(chain.states)}
    if states is not None:
        given = Names({str(name): state_name(state) for name, state in states.items()}, open_ended=False)
        found = {x: [given.values[key] for key in given.resembling(x)] for x in system.functions}
    else:
        names = Names(positions, open_ended=False)
        found = {x: names.resembling(_label(x)) or names.resembling(x) for x in system.functions}
    unmatched = [x for x, matches in found.items() if len(matches) != 1 or matches[0] not in positions]
    if not unmatched:
        return {x: positions[matches[0]] for x, matches in found.items()}
    labels = {x: _label(x) for x in system.functions}
    if states is None and all(label.isdecimal() for label in labels.values()):
        first = min(map(int, labels.values()))
        renumbered = len(labels) == len(positions) or not all(name.isdecimal() for name in positions)
        if first in (0, 1) and renumbered and max(map(int, labels.values())) - first < len(positions):
            system.notes.append(
                f"The states were matched by their order in the chain, counting from {first}."
            )
            return {x: int(label) - first for x, label in labels.items()}
    raise ModelError(
        f"{unmatched[0]} matches no state of the chain, whose states are {listed(list(positions))}; "
        f'say which with states={{"{unmatched[0]}": ...}}'
    )


def _against_chain(
    system: _Equations, chain: MarkovChain, states: Mapping[str, Hashable] | None, region: Region
) -> dict[str, Verdict]:
    positions = _matched(system, chain, states)
    names = [f"P_{state_name(state)}" for state in chain.states]
    for name, position in positions.items():
        names[position] = name
    hazard = sp.S.One if chain.clock is None else chain.clock.hazard(inventory(chain).time)
    true: dict[str, Row] = {name: {} for name in names}
    for source, target, rate in chain.arrows:
        for row, sign in ((true[names[target]], 1), (true[names[source]], -1)):
            row[names[source]] = row.get(names[source], sp.S.Zero) + sign * rate
    faults = {}
    for name, row in true.items():
        if name not in system.rows:
            faults[name] = Verdict(
                "different", "proof", None, hint=f"There is no equation for state {_label(name)}."
            )
            continue
        claimed, wrong = system.rows[name], {}
        for other in {**row, **claimed}:
            have, want = claimed.get(other, sp.S.Zero), hazard * row.get(other, sp.S.Zero)
            if other and not (verdict := compare(have, Truth(want), region)):
                wrong[term_fault(have, want, sp.Symbol(other))] = verdict
        if wrong:
            hint = f"In the equation for state {_label(name)} ({name}), {'; '.join(wrong)}."
            faults[name] = replace(next(iter(wrong.values())), hint=hint)
    return faults
