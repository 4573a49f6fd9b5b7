"""A finished straight-line program: plain data that pickles, and that each back end runs or prints."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from symrel.algebra.numeric.graph import Term, in_order

# An operation, the positions of its arguments, and a constant's value, a kernel or an output's position.
Step = tuple[str, tuple[int, ...], Any]


@dataclass(frozen=True, eq=False)
class Program:
    """The first `inputs` steps are the inputs. `labels` suggests names for some steps."""

    steps: Sequence[Step]
    inputs: int
    outputs: tuple[int, ...]
    labels: Mapping[int, str] = field(default_factory=dict)

    @cached_property
    def kernels(self) -> list[Any]:
        return [data for op, _, data in self.steps if op == "call"]

    def only(self, outputs: Sequence[int]) -> Program:
        """The part of the program that these steps need."""
        needed = {*range(self.inputs), *outputs}
        for position in reversed(range(len(self.steps))):
            if position in needed:
                needed.update(self.steps[position][1])
        places = {old: new for new, old in enumerate(sorted(needed))}
        kept = (self.steps[old] for old in places)
        steps = [(op, tuple(places[arg] for arg in args), data) for op, args, data in kept]
        return Program(steps, self.inputs, tuple(places[output] for output in outputs))

    def last_uses(self) -> list[int]:
        """For each step, the last one that reads it. Outputs are read after the end."""
        last = list(range(len(self.steps)))
        for position, (_, args, _) in enumerate(self.steps):
            for arg in args:
                last[arg] = position
        for output in self.outputs:
            last[output] = len(self.steps)
        return last


def lower(
    outputs: Sequence[Term], inputs: Sequence[Term], known: Mapping[Term, Any] | None = None, results: int = 0
) -> Program:
    """The steps from `inputs` to `outputs`. The terms in `known` become constants.

    Where the first `results` outputs are followed by bounds on their errors, each step of a bound comes as
    early as it can, so that the values it needs are not all kept until the end.
    """
    known = known or {}
    places = {term: position for position, term in enumerate(inputs)}
    steps: list[Step] = [("input", (), None)] * len(inputs)
    leaves = {*inputs, *known}
    order = in_order(outputs, leaves)
    if 0 < results < len(outputs):
        ranks = {term: rank for rank, term in enumerate(in_order(outputs[:results], leaves))}
        for term in order:
            if term not in ranks:
                ranks[term] = -1 if term in leaves else max(map(ranks.__getitem__, term.args), default=-1)
        order.sort(key=ranks.__getitem__)
    for term in order:
        if term in places:
            continue
        if term in known:
            steps.append(("const", (), known[term]))
        elif term.op == "alias":
            places[term] = places[term.args[0]]
            continue
        elif term.op in ("input", "variable"):
            raise ValueError(f"{term} is needed, but is not among the inputs")
        else:
            steps.append((term.op, tuple([places[arg] for arg in term.args]), term.data))
        places[term] = len(steps) - 1
    named = outputs[0].graph.labels if outputs else {}
    labels = {places[term]: label for term, label in named.items() if term in places}
    return Program(steps, len(inputs), tuple(places[term] for term in outputs), labels)


def frontier(outputs: Sequence[Term], varying: Collection[Term]) -> list[Term]:
    """The largest subterms of the outputs that do not depend on `varying`, other than plain constants.

    With -x comes x, since a term that is built on -x later, such as a bound on an error, may drop the sign.
    """
    moving = set(varying)
    order = in_order(outputs, moving)
    for term in order:
        # The smallest number depends on the kind of number, so it cannot be worked out beforehand.
        if term.op == "tiny" or not moving.isdisjoint(term.args):
            moving.add(term)
    used = [*(arg for term in order if term in moving and term not in varying for arg in term.args), *outputs]
    used += [term.args[0] for term in used if term.op == "neg"]
    return [term for term in dict.fromkeys(used) if term not in moving and term.op != "const"]


def with_fewer_negations(program: Program) -> Program:
    """The same results to the last bit, with the sign of each -expm1(x) carried along instead of applied."""
    steps: list[Step] = []
    # For each old step, the new one that holds its value, and whether that has the wrong sign.
    places: list[tuple[int, bool]] = []
    restored: dict[int, int] = {}

    def add(op: str, *args: int, data: Any = None) -> int:
        steps.append((op, args, data))
        return len(steps) - 1

    def plain(old: int) -> int:
        place, negated = places[old]
        if negated and place not in restored:
            # 0 - x, since -x would give a probability of -0.0.
            restored[place] = add("sub", add("const", data=0), place)
        return restored[place] if negated else place

    for op, args, data in program.steps:
        (a, minus_a), (b, minus_b) = (places[args[0]], places[args[-1]]) if args else [(0, False)] * 2
        if op == "neg" and (minus_a or steps[a][0] == "expm1"):
            places.append((a, not minus_a))
        elif op == "mul":
            places.append((add(op, a, b), minus_a != minus_b))
        elif op in ("add", "sub"):
            places.append((add("add" if (minus_a == minus_b) == (op == "add") else "sub", a, b), minus_a))
        elif op == "complement" and minus_a:
            places.append((add("add", a, add("const", data=1)), False))
        else:
            places.append((add(op, *map(plain, args), data=data), False))
    return Program(steps, program.inputs, tuple(map(plain, program.outputs)))
