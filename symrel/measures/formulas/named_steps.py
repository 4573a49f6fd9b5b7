"""The formula of a decomposed system as a list of short definitions that follow the model's own names."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence

import sympy as sp
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel.algebra.exppoly import decay
from symrel.algebra.trees import Extent, subexpressions
from symrel.bounds import current_limits
from symrel.logic.decompose import Decomposition
from symrel.logic.plan import Diagram, Group, Pivot, Plan, Unit
from symrel.logic.walk import Chance, alike_merged, step
from symrel.measures.formulas.diagram_steps import as_function, node_by_node
from symrel.measures.formulas.sentences import name_of, part_reason, plan_reason
from symrel.measures.formulas.textbook import Textbook
from symrel.measures.recorder import Recorder
from symrel.render.names import natural_key

# Sizes are counted in nodes of the expression tree.
_INLINE_SIZE = 22
_REUSED_SIZE = 6
_PIECE_SIZE = 90
_LUMPED_RATES = 3
# This many nodes of decision diagrams stay within what a document may hold.
_DIAGRAM_NODES_PER_TERM = 5


class _InPieces(Textbook):
    """Stands a placeholder in for each sum that grows long, as those of a large vote do."""

    def __init__(self) -> None:
        self.extent = Extent()
        self.pieces: dict[Expr, Expr] = {}

    def sum(self, terms: Sequence[Expr]) -> Expr:
        total = super().sum(terms)
        has_index = any(x.is_Dummy and x.is_integer for x in total.free_symbols)
        if self.extent(total)[0] <= _PIECE_SIZE or has_index:
            return total
        placeholder = sp.Dummy()
        self.pieces[placeholder] = total
        return placeholder


class NamedSteps:
    """After `write`, `name` is the system's own name and `last` the right side that defines it."""

    name: Expr
    last: Expr

    def __init__(
        self, record: Recorder, side: str, letters: tuple[str, str], time: Expr | None, subject: str | None
    ) -> None:
        self.record = record
        self.side = side
        self.letter = letters[side != "works"]
        self.time = time
        self.subject = subject
        # Sums of constant rates that were given a name, and all other names, with their right sides.
        self.rates: dict[Expr, Expr] = {}
        self.definitions: dict[Expr, Expr] = {}
        self._arithmetic = _InPieces()
        self._piece_names: dict[Expr, Expr] = {}
        self._numbered: Counter[str] = Counter()
        self._nodes_left = current_limits().terms * _DIAGRAM_NODES_PER_TERM
        self._not_written: set[Plan] = set()
        self._labels: dict[Plan, str] = {}

    def write(self, decomposition: Decomposition, units: Mapping[Unit, Chance[Expr]]) -> None:
        _forecast_votes(decomposition, units)
        parents: dict[Plan, list[Plan]] = defaultdict(list)
        for plan in decomposition.order:
            for child in plan.inputs:
                parents[child].append(plan)
        symbolic = self.time is not None and self.time.is_Symbol
        if symbolic and not any(chance.works.has(self.time) for chance in units.values()):
            self.time = None
        chances = self._units(units, parents, decomposition.root)
        for plan in decomposition.order:
            inputs = [chances[each] for each in plan.inputs]
            if isinstance(plan, Diagram):
                chances[plan] = self._from_side(self._diagram(plan, inputs))
            elif not isinstance(plan, Unit):
                chances[plan] = self._with_lumped_rate(plan, step(plan, inputs, self._arithmetic))
            if plan is decomposition.root:
                self.last = self._shown(chances[plan])
                self.name = self.record.name(self.letter, self.subject, self.time)
                subject = f'The block behind "{self.subject}"' if self.subject else "The system"
                self.record.step(self._reason(plan, subject), self.name, self.last)
            elif not isinstance(plan, Unit) and self._deserves_name(plan, chances[plan], parents[plan]):
                label, subject = self._label(plan, parents[plan])
                chances[plan] = self._define(self._reason(plan, subject), label, chances[plan])

    def in_named_rates(self) -> Expr:
        """The system's formula with every name put in, except those of summed rates."""
        return _substituted(self.last, self.definitions)

    def with_rate_names(self, rate: Expr) -> Expr:
        """A rate in the model's parameters, with each named sum in it replaced by its name."""
        for name, value in reversed(self.rates.items()):
            shorter = rate.subs(_substituted(value, self.rates), name)
            rate = shorter if self._size(shorter) < self._size(rate) else rate
        return rate

    def _units(
        self, units: Mapping[Unit, Chance[Expr]], parents: Mapping[Plan, list[Plan]], root: Plan
    ) -> dict[Plan, Chance[Expr]]:
        alike: dict[Hashable, list[Unit]] = defaultdict(list)
        all_alike = len(set(units.values())) == 1
        for unit, chance in units.items():
            if unit is not root and not self._reads_inline(chance, parents[unit]):
                # Parts that share a parameter are of one type. Equal numbers are mostly a coincidence.
                of_a_type = self.letter in ("R", "Q") and (all_alike or _has_parameter(chance))
                alike[chance if of_a_type else (chance, unit.part.name)].append(unit)
        groups = [(part_reason(group[0].part, []), _names(group), group) for group in alike.values()]
        groups.sort(key=lambda row: (row[0], len(row[1]) > 1, natural_key(row[1][0])))
        singles = Counter(kind for kind, names, _ in groups if len(names) == 1)
        shown: dict[Plan, Chance[Expr]] = dict(units.items())
        for kind, names, group in groups:
            reason = kind if len(names) == 1 and singles[kind] > 1 else part_reason(group[0].part, names)
            if len(names) == 1:
                named = self._define(reason, names[0], units[group[0]])
            else:
                label = None if all_alike else self._next_number("type")
                named = self._define(reason, label, units[group[0]], "p" if self.side == "works" else "q")
            shown.update(dict.fromkeys(group, named))
        return shown

    def _diagram(self, plan: Diagram, inputs: list[Chance[Expr]]) -> Expr:
        works, sides = self.side == "works", [self._shown(chance) for chance in inputs]
        if len(plan.table) <= self._nodes_left:
            self._nodes_left -= len(plan.table)
            return node_by_node(plan.table, [*map(self._from_side, sides)], works, self._partial_sum)
        self._not_written.add(plan)
        self.record.unevaluated = True
        name = self.record.name("D", self._next_number("diagram")).name
        return as_function(name, plan.table, sides, works)

    def _reads_inline(self, chance: Chance[Expr], parents: list[Plan]) -> bool:
        if any(map(_is_name, chance)) or chance.works.is_Integer:
            return True
        if not _has_parameter(chance):
            return False  # Numbers would merge into one, and leave nothing for a reader to follow.
        short = isinstance(chance.works, sp.exp) and self._size(chance.works) <= _INLINE_SIZE
        return short and len(parents) == 1 and _is_plain(parents[0])

    def _deserves_name(self, plan: Plan, chance: Chance[Expr], parents: list[Plan]) -> bool:
        size = min(map(self._size, chance))
        if plan in self._not_written:
            return True
        if any((_is_name(side) or side.is_Atom) and side not in self._arithmetic.pieces for side in chance):
            return False
        if isinstance(chance.works, sp.exp) and size <= _REUSED_SIZE + 2 and all(map(_is_plain, parents)):
            return False
        is_branch = isinstance(parents[0], Pivot)
        if (
            plan.name
            or is_branch
            or not _is_plain(plan)
            or self._size(getattr(chance, self.side)) > _INLINE_SIZE
        ):
            return True
        return size > _REUSED_SIZE and (len(parents) > 1 or not _is_plain(parents[0]))

    def _size(self, expression: Expr) -> int:
        return (
            _PIECE_SIZE if expression in self._arithmetic.pieces else self._arithmetic.extent(expression)[0]
        )

    def _label(self, plan: Plan, parents: list[Plan]) -> tuple[str, str]:
        """The subscript of a plan's name, and the subject of the sentence about it."""
        if plan.name:
            return plan.name, f'{self.record.kinds.get(plan.name, "block").capitalize()} "{plan.name}"'
        parent = parents[0]
        is_branch = len(parents) == 1 and plan in parent.inputs[1:]
        if is_branch and isinstance(parent, Pivot) and (pivot := name_of(parent.pivot)):
            state = "working" if plan is parent.if_works else "failed"
            return f"{pivot} {state}", f'With "{pivot}" {state}, the rest'
        number = self._next_number("group")
        self._labels[plan] = f"group {number}"
        return number, f"Group {number}"

    def _next_number(self, kind: str) -> str:
        self._numbered[kind] += 1
        return str(self._numbered[kind])

    def _define(
        self, reason: str, label: str | None, chance: Chance[Expr], letter: str | None = None
    ) -> Chance[Expr]:
        right = self._shown(chance)
        name = self.record.name(letter or self.letter, label, self.time)
        self.record.step(reason, name, right)
        self.definitions[name] = right
        return self._from_side(name)

    def _from_side(self, value: Expr) -> Chance[Expr]:
        chance = Chance(value, 1 - value)
        return chance if self.side == "works" else chance.opposite

    def _partial_sum(self, value: Expr) -> Expr:
        name = self.record.name("S", self._next_number("sum"), self.time)
        self.record.step("Conditioning on one event after another gives these partial sums.", name, value)
        self.definitions[name] = value
        return name

    def _shown(self, chance: Chance[Expr]) -> Expr:
        """The wanted side, after steps for those of its pieces that have no name yet."""
        pieces, names = self._arithmetic.pieces, self._piece_names
        right = getattr(chance, self.side)
        right = right if right in names else pieces.get(right, right)
        for node in subexpressions(
            [right], lambda x: () if x in names else (pieces[x],) if x in pieces else x.args
        ):
            if node in pieces and node not in names:
                names[node] = self._partial_sum(pieces[node].xreplace(names))
        return right.xreplace(names) if names else right

    def _with_lumped_rate(self, plan: Plan, chance: Chance[Expr]) -> Chance[Expr]:
        if self.time is None or not self.time.is_Symbol or not (isinstance(plan, Group) and plan.is_series):
            return chance
        factors = list(sp.Mul.make_args(chance.works))
        for position, factor in enumerate(factors):
            rate = -factor.exp / self.time if isinstance(factor, sp.exp) else sp.S.Zero
            if len(sp.Add.make_args(rate)) >= _LUMPED_RATES and not rate.has(self.time):
                name = self.record.name("lambda", plan.name or self.subject or "series")
                whose = f' in "{plan.name}"' if plan.name else ""
                self.record.step(f"The constant rates in series{whose} add up.", name, rate)
                self.rates[name] = rate
                factors[position] = decay(name, self.time)
                works = sp.Mul(*factors)
                return Chance(works, 1 - works)
        return chance

    def _reason(self, plan: Plan, subject: str) -> str:
        reason = plan_reason(plan, subject, self.side == "works", self._labels)
        if isinstance(plan, Diagram) and plan in self._not_written:
            reason += (
                f" That has {len(plan.table):,} nodes, too many to write out, so D stands for the exact "
                "polynomial that it gives."
            )
        return reason


def _forecast_votes(decomposition: Decomposition, units: Mapping[Unit, Chance[Expr]]) -> None:
    """Raise `TooLarge` before the first vote is written if all of them together would be past the limit."""
    budget = Textbook()
    # Plans with the same formula share a number, since a vote merges them.
    numbers: dict[Hashable, int] = {}
    kinds: dict[Plan, int] = {}
    for plan in decomposition.order:
        formula: Hashable = units[plan] if isinstance(plan, Unit) else plan
        if isinstance(plan, Group):
            members = alike_merged([(Chance(kinds[x], kinds[x]), count) for x, count in plan.members])
            formula = (plan.needed, frozenset(members))
            if len(members) > 1 and plan.needed.is_Integer and plan.total.is_Integer:
                threshold = int(min(plan.needed, plan.total - plan.needed + 1))
                if threshold > 1:
                    budget.check_voting_size(threshold, members)
        kinds[plan] = numbers.setdefault(formula, len(numbers))


def _substituted(expression: Expr, definitions: Mapping[Expr, Expr]) -> Expr:
    full: dict[Expr, Expr] = {}
    for name, value in definitions.items():
        full[name] = value.xreplace(full)
    return expression.xreplace(full)


def _names(units: list[Unit]) -> list[str]:
    return sorted({unit.part.name or unit.part.label for unit in units}, key=natural_key)


def _has_parameter(chance: Chance[Expr]) -> bool:
    return any(symbol.name != "t" for symbol in chance.works.free_symbols)


def _is_name(expression: Expr) -> bool:
    return isinstance(expression, sp.Symbol | AppliedUndef)


def _is_plain(plan: Plan) -> bool:
    return isinstance(plan, Group) and (plan.is_series or plan.is_parallel)
