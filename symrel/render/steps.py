"""The steps of a derivation, as the computation records them."""

from dataclasses import dataclass
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class Step:
    """One equation and the plain-text reason for it.

    The left side is a new name, such as `R_pumps(t)`, or an earlier name in a new form. The right side may
    use earlier names. A brief derivation leaves out the steps marked `detail`, so no later step relies on
    those.
    """

    reason: str
    equation: sp.Eq
    detail: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        # SymPy would try to decide the equation while it loads it.
        return _restored, (self.reason, *self.equation.args, self.detail)


def _restored(reason: str, left: sp.Expr, right: sp.Expr, detail: bool) -> Step:
    return Step(reason, sp.Eq(left, right, evaluate=False), detail)
