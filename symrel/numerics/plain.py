"""Programs with plain arithmetic in place of their kernels, for code that cannot call back into symrel."""

from __future__ import annotations

from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.program import Program, lower


def written_out(program: Program) -> Program:
    """The same program, less the kernels that have a form in plain arithmetic."""
    if not program.kernels:
        return program
    graph = Graph(repeated=True)
    terms = [graph.variable() for _ in range(program.inputs)]
    outputs: dict[Term, list[Term]] = {}
    for op, positions, data in program.steps[program.inputs :]:
        args = tuple(terms[position] for position in positions)
        if op == "const":
            terms.append(graph.constant(data))
        elif op == "pick" and args[0] in outputs:
            terms.append(outputs[args[0]][data])
        else:
            terms.append(graph.node(op, args, data))
        if op == "call" and (plain := data.written_out(graph, args)) is not None:
            outputs[terms[-1]] = list(plain)
    graph.labels = {terms[position]: label for position, label in program.labels.items()}
    return lower([terms[output] for output in program.outputs], terms[: program.inputs])
