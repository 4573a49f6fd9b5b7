"""What the measures ask of a leaf that is more than a part with a law."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sympy import Expr

from symrel.measures.recorder import Recorder

if TYPE_CHECKING:
    from symrel.algebra.numeric.graph import Graph, Term


class DynamicLifetime:
    def survival(self, record: Recorder, time: Expr) -> Expr:
        """The probability of no failure up to `time`, which may also be a number or infinity."""
        raise NotImplementedError

    def density(self, time: Expr) -> Expr | None:
        """None leaves it to the derivative of survival."""
        return None

    def moment(self, order: Expr, record: Recorder) -> Expr | None:
        """None leaves it to the integral of survival."""
        return None

    def terms(self, graph: Graph, time: Term) -> tuple[Term, ...]:
        """The chances of working and of having failed, and the density of failure."""
        raise NotImplementedError

    def final_hazard(self, graph: Graph) -> Term | None:
        """The hazard at t = oo, or NaN, where no limit can be found from `terms`. None where one can."""
        return None

    def within_reach(self, time: Term) -> Term:
        """The time, or NaN where survival is too small for the density to be divided by it."""
        return time

    def jumps_at_start(self) -> bool:
        """Whether the density may hold an integral up to t that does not tend to 0 with t."""
        return False

    def moment_term(self, graph: Graph, order: Expr) -> Term | None:
        return None

    def time_scales(self, graph: Graph) -> list[Term]:
        """Times near which survival changes, for numerical integration."""
        raise NotImplementedError

    def by_chain(self) -> DynamicLifetime:
        """The same lifetime without the shortcut of a textbook formula, where there is another way."""
        return self


def moment_name(record: Recorder, order: Expr) -> Expr:
    return record.name("MTTF") if order == 1 else record.name("m", str(order))
