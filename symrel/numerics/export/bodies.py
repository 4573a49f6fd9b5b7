"""A program as the body of a function, with a further function for each integrand."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from symrel.algebra.numeric.doubt import ROUNDING
from symrel.algebra.numeric.graph import Graph, Term, in_order
from symrel.algebra.numeric.kernel import Kernel, MatrixExponential
from symrel.algebra.numeric.program import Program, lower
from symrel.algebra.numeric.quadrature import Quadrature
from symrel.algebra.trees import children_first
from symrel.errors import Unsupported
from symrel.numerics.export.languages import Body
from symrel.numerics.plain import rebuilt
from symrel.numerics.printer import Dialect, Names, assignments

# The work grows a thousandfold with each integral inside another, and with the pieces of each.
_DEEPEST_INTEGRAL = 2
_MOST_MARKS = 6
# Stands for an infinite time in a matrix exponential.
_FOR_EVER = 1e100


@dataclass(frozen=True)
class _Integral(Kernel):
    """Takes the upper end, `marks` points to cut at, and the parameters of the integrand of this name."""

    integrand: str = ""
    marks: int = 0
    wanted: int = 1
    outputs: int = 1


class Bodies:
    """With `opaque`, a kernel that has no source is shown as a call. `notes` are for the reader."""

    def __init__(self, dialect: Dialect, names: Names, opaque: bool) -> None:
        self.dialect = dialect
        self.names = names
        self.opaque = opaque
        self.integrands: list[Body] = []
        self.notes: dict[str, None] = {}
        self._identifiers: dict[Term, str] = {}
        self._depth = 0

    def main(self, program: Program, inputs: Sequence[str], conditions: int) -> Body:
        """The last `conditions` results may be comparisons."""
        graph = Graph(repeated=True)
        self._identifiers = {graph.variable(): name for name in inputs}
        variables = list(self._identifiers)
        return self._body("", variables, rebuilt(program, graph, variables, self._replaced), conditions)

    def _body(self, name: str, inputs: Sequence[Term], outputs: Sequence[Term], conditions: int = 0) -> Body:
        args = [self._identifiers[x] for x in inputs]
        # Each value comes before its check.
        order = children_first(outputs, lambda x: () if x in inputs else _value_first(x))
        program = lower([*order, *outputs], inputs)
        program = replace(program, outputs=program.outputs[len(order) :])
        names = Names(self.names.taken)
        lines, results = assignments(
            program, self.dialect, args, names, conditions=conditions, call=self._call
        )
        return Body(name, args, lines, results)

    def _replaced(self, kernel: Kernel, graph: Graph, args: Sequence[Term]) -> Sequence[Term] | None:
        if not isinstance(kernel, Quadrature) or self._depth == _DEEPEST_INTEGRAL:
            return kernel.written_out(graph, args)
        if any(op in ("floor", "mod") for op, _, _ in kernel.body.plain.steps):
            return None
        x, marks, given = graph.variable(), args[1 : 1 + kernel.marks], args[1 + kernel.marks :]
        if kernel.cuts is not None:
            cuts = rebuilt(kernel.cuts.plain, graph, [x, *given], self._replaced)[::2]
            marks = list(dict.fromkeys([*marks, *(cut for cut in cuts if cut is not graph.zero)]))
            if len(marks) > _MOST_MARKS and any(cut is not graph.zero for cut in cuts):
                return None
        self._identifiers[x] = self.names.new("uv"[self._depth])
        self._depth += 1
        watched = rebuilt(kernel.body.watched, graph, [x, *given], self._replaced)
        self._depth -= 1
        values, doubts = watched[: kernel.body.outputs], watched[kernel.body.outputs :]
        doubts = _sure_past_the_end(values, doubts)
        outputs = [*values, *(doubt for doubt in doubts if doubt is not graph.zero)]
        # What a kernel gave outside is passed in. All else is worked out again from the named parameters.
        passed = {term for term in in_order(given) if term.op in ("variable", "pick")}
        parameters = sorted(passed.intersection(in_order(outputs, passed)), key=lambda term: term.index)
        self._identifiers.update(
            {y: self.names.new("outer") for y in parameters if y not in self._identifiers}
        )
        name = self.names.new("integrand")
        self.notes["Integrals are taken by numerical quadrature, which estimates its own error."] = None
        self.integrands.append(self._body(name, [x, *parameters], outputs))
        if len(marks) > _MOST_MARKS:
            marks = [graph.apply("min", *marks)]
        integral = _Integral(name, len(marks), len(values), 2 * len(outputs))
        found = graph.call(integral, [args[0], *marks, *parameters])
        rounding = dict(zip(outputs, found, strict=False))
        errors = zip(found[len(outputs) :], doubts, strict=False)
        return [
            *found[: len(values)],
            *(x if doubt is graph.zero else x + rounding[doubt] * ROUNDING for x, doubt in errors),
        ]

    def _call(self, kernel: Kernel, operands: Sequence[str]) -> tuple[str, str]:
        """A name for the kernel's results, and the call that gives them."""
        templates = self.dialect.templates
        if isinstance(kernel, MatrixExponential):
            return "states", _transient(templates, kernel, operands)
        if isinstance(kernel, _Integral):
            marks, given = operands[1 : 1 + kernel.marks] or ["0.0"], ", ".join(operands[1 + kernel.marks :])
            return "integrals", templates["quadrature"].format(
                integrand=kernel.integrand,
                count=kernel.outputs // 2,
                wanted=kernel.wanted,
                upper=operands[0],
                cuts=len(marks),
                marks=", ".join(marks),
                given=given,
                given_or_zero=given or "0.0",
            )
        if not self.opaque:
            raise Unsupported(
                f"this needs a numerical routine ({kernel.label}) that exported code cannot hold; "
                "use compile(), or export another measure"
            )
        self.notes["Each routine() is part of symrel, so this is only to be read."] = None
        return "outputs", f"routine({', '.join([repr(kernel.label), *operands])})"


def _sure_past_the_end(values: Sequence[Term], doubts: Sequence[Term]) -> list[Term]:
    """Past its pole a cumulative hazard is exactly infinite, and an infinite doubt there would give NaN."""
    graph, own = values[0].graph, set(in_order(values))
    choices = [x for x in in_order([*values, *doubts]) if x.op == "where" and x.args[2] is graph.of(math.inf)]
    alive = {x.args[0] for x in choices if x in own}
    sure = {x: graph.apply("where", *x.args[:2], 0) for x in choices if x not in own and x.args[0] in alive}
    return graph.substitute_all(doubts, sure)


def _value_first(term: Term) -> Sequence[Term]:
    return (term.args[1], term.args[0], term.args[2]) if term.op == "where" else term.args


def _transient(templates: Mapping[str, str], chain: MatrixExponential, operands: Sequence[str]) -> str:
    start, rates = operands[1 : 1 + chain.outputs], operands[1 + chain.outputs :]
    arrows = [templates["arrow"].format(*ends, rate) for ends, rate in zip(chain.arrows, rates, strict=True)]
    arrows = arrows or [templates["arrow"].format(0, 0, 0.0)]
    time = templates["min"].format(all=f"{operands[0]}, {_FOR_EVER}")
    listed = {"start": ", ".join(start), "arrows": "".join(arrows).rstrip(",; ")}
    return templates["transient"].format(time=time, size=len(start), count=len(arrows), **listed)
