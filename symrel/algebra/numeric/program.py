"""A finished straight-line program: plain data that pickles, and that each back end runs or prints."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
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

    @property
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
    outputs: Sequence[Term], inputs: Sequence[Term], known: Mapping[Term, Any] | None = None
) -> Program:
    """The steps from `inputs` to `outputs`. The terms in `known` become constants."""
    known = known or {}
    places = {term: position for position, term in enumerate(inputs)}
    steps: list[Step] = [("input", (), None)] * len(inputs)
    for term in in_order(outputs, {*inputs, *known}):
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
    """The largest subterms of the outputs that do not depend on `varying`, other than plain constants."""
    moving = set(varying)
    order = in_order(outputs, moving)
    for term in order:
        if not moving.isdisjoint(term.args):
            moving.add(term)
    used = [*(arg for term in order if term in moving and term not in varying for arg in term.args), *outputs]
    return [term for term in dict.fromkeys(used) if term not in moving and term.op != "const"]
