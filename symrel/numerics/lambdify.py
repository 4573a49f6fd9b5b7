"""Any expression as a fast function that notices when its own digits cancel."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symrel.algebra.exact import exact
from symrel.algebra.numeric.graph import Graph, Term
from symrel.algebra.numeric.precise import complex_value
from symrel.algebra.numeric.translate import free_parameters, input_name
from symrel.errors import ModelError
from symrel.numerics.compile import argument_list
from symrel.numerics.function import Backend, CompiledFunction
from symrel.numerics.job import Job, Shape
from symrel.numerics.routine import Signature


def lambdify(
    args: Iterable[sp.Symbol | str] | sp.Symbol | str,
    expr: Any,
    backend: str = "numpy",
    *,
    digits: int | None = None,
    threads: int | None = None,
) -> CompiledFunction:
    """An expression, or a list or dict of them, as a function of `args`, which are matched by name.

    Points where floats lose their digits are computed again at a higher precision, and a 0/0 gives its limit.
    """
    chosen = Backend(backend, digits, threads)
    return CompiledFunction(expression_signature(args, expr), chosen)


def expression_signature(args: Any, expr: Any) -> Signature:
    job = _ExpressionJob(expr)
    names = tuple(arg if isinstance(arg, str) else input_name(arg) for arg in argument_list(args))
    counts = {input_name(x) for each in job.expressions for x in each.free_symbols if x.is_integer}
    return Signature(job, names, {}, frozenset(i for i, name in enumerate(names) if name in counts))


class _ExpressionJob(Job):
    name = "formula"
    as_written = True

    def __init__(self, expr: Any) -> None:
        if isinstance(expr, sp.MatrixBase):
            raise ModelError("lambdify takes an expression, or a list or dict of them; pass list(matrix)")
        self.shape, given = Shape.of(expr)
        self.expressions = [exact(each, "the expression") for each in given]

    def terms(self, graph: Graph) -> tuple[Shape, list[Term]]:
        return self.shape, [graph.of(each) for each in self.expressions]

    def through_complex(self, position: int, values: Mapping[str, Any], digits: int | None) -> Any:
        expression = self.expressions[position]
        return complex_value(
            expression, {x: values[input_name(x)] for x in free_parameters(expression)}, digits
        )

    def formula(self) -> Any:
        return self.shape.packed(self.expressions)
