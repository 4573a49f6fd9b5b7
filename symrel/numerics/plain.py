"""Programs with plain arithmetic in place of their kernels, for code that cannot call back into symrel."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.kernel import Kernel
from symrel.algebra.numeric.program import Program, lower

Replacer = Callable[[Kernel, Graph, Sequence[Term]], Sequence[Term] | None]


def rebuilt(program: Program, graph: Graph, inputs: Sequence[Term], replaced: Replacer) -> list[Term]:
    """The program's outputs as terms, step for step, but for the kernels that `replaced` gives terms for."""
    terms = list(inputs)
    outputs: dict[Term, Sequence[Term]] = {}
    for op, positions, data in program.steps[program.inputs :]:
        args = tuple(terms[position] for position in positions)
        if op == "const":
            terms.append(graph.constant(data))
        elif op == "uncertain":
            terms.append(args[0])
        elif op == "pick" and args[0] in outputs:
            terms.append(outputs[args[0]][data])
        else:
            terms.append(graph.node(op, args, data))
        if op == "call" and (plain := replaced(data, graph, args)) is not None:
            outputs[terms[-1]] = plain
    graph.labels.update({terms[position]: label for position, label in program.labels.items()})
    return [terms[output] for output in program.outputs]


def written_out(program: Program) -> Program:
    """The same program, less the kernels that have a form in plain arithmetic."""
    if not program.kernels:
        return program
    graph = Graph(repeated=True)
    inputs = [graph.variable() for _ in range(program.inputs)]
    return lower(rebuilt(program, graph, inputs, lambda kernel, *rest: kernel.written_out(*rest)), inputs)
