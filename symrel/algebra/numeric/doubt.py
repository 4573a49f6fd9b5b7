"""Bounds on rounding error, as terms that run beside the values they watch.

Sums of like signs, products and exponentials keep their digits, so most programs need no bound at all.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from symrel.algebra.numeric.derivatives import closed_partial
from symrel.algebra.numeric.differences import Spread
from symrel.algebra.numeric.graph import Graph, Term, in_order
from symrel.algebra.numeric.library_errors import ROUNDING, flush_error, library_error

__all__ = ["ROUNDING", "doubts", "is_never_negative"]

_NEVER_NEGATIVE = {"exp", "sqrt", "abs", "erfc", "cosh", "acos", "lt", "le", "eq", "complement", "tiny"}
_NEVER_NEGATIVE |= {"gamma_p", "gamma_q", "beta_p", "beta_q"}
_KEEPS_SIGN = {"alias", "expm1", "log1p", "erf", "sinh", "tanh", "atan", "asin", "sign", "floor", "uncertain"}
_KEEPS_DIGITS = {"mul", "div", "complement", "sqrt", "exp", "expm1", "erf", "erfc", "sinh", "cosh", "tanh"}
_KEEPS_DIGITS |= {"atan", "gamma", "binomial", "gamma_p", "gamma_q", "beta_p", "beta_q"}
_UNDERFLOWS = {"exp", "pow", "erfc", "gamma_p", "gamma_q", "beta_p", "beta_q", "pick"}
_PASSES_ON = {"neg", "abs", "alias", "min", "max", "where"}
_MAY_LOSE_DIGITS = {"mul", "div", "binomial", "lgamma", "digamma"}
_WHOLE = {"lt", "le", "eq", "sign", "floor"}
_POWER_LAWS = {"pow", "gamma_p", "beta_p", "beta_q"}
_HARMLESS_POWER = 1000
_LINEAR_RANGE = 1e-7


def _signs(graph: Graph, order: Sequence[Term]) -> dict[Term, int]:
    """1 for terms that are never negative, -1 for those never positive, and 0 where that is not known."""
    found: dict[Term, int] = {}
    for term in order:
        op, known = term.op, [found[arg] for arg in term.args]
        if op in _NEVER_NEGATIVE or term in graph.known_nonnegative:
            sign = 1
        elif op in ("const", "point"):
            sign = 1 if term.data >= 0 else -1
        elif op in ("mul", "div"):
            sign = 1 if term.args[0] is term.args[1] else known[0] * known[1]
        elif op == "sub":
            sign = known[0] if known[0] == -known[1] else 0
        elif op == "max" and 1 in known:
            sign = 1
        elif op in ("add", "min", "max", "where"):
            either = {s for s, arg in zip(known[-2:], term.args[-2:], strict=True) if arg is not graph.zero}
            sign = either.pop() if len(either) == 1 else 0
        elif op == "neg":
            sign = -known[0]
        elif op in _KEEPS_SIGN or op == "mod":
            sign = known[op == "mod"]
        elif op == "pick":
            sign = int(term.args[0].data.nonnegative)
        else:
            sign = int(op in ("pow", "gamma") and known[0] == 1)
        found[term] = sign
    return found


def is_never_negative(term: Term) -> bool:
    """Whether that follows from the signs of its parts."""
    return _signs(term.graph, in_order([term]))[term] == 1


def doubts(
    outputs: Sequence[Term],
    rounded: Collection[Term] = (),
    *,
    strict: bool = False,
    followed: Collection[Term] = (),
    jumps: bool = False,
) -> list[Term | None]:
    """For each output, a bound on its error in units of `ROUNDING`, or None where it keeps its digits.

    Inputs are exact, and the terms in `rounded` are right to their last place. With `strict`, the error of
    every operation is followed, as a formula that someone typed needs. Otherwise that holds only for the
    operations that may cancel, and for those that come after the terms in `followed`. With `jumps`, a
    comparison or a step that rounding may have decided has an infinite bound.
    """
    if not outputs:
        return []
    analysis = _Analysis(outputs, set(rounded), strict, set(followed), jumps)
    return [analysis.bounds.get(term) for term in outputs]


class _Analysis:
    def __init__(
        self, outputs: Sequence[Term], rounded: set[Term], strict: bool, followed: set[Term], jumps: bool
    ) -> None:
        self.graph = graph = outputs[0].graph
        self.strict = strict
        self.followed = followed
        self.signs = _signs(graph, in_order(outputs))
        self.exact: set[Term] = set()
        self.may_underflow: set[Term] = set()
        # The terms that may have lost all their digits.
        self.cancelled: set[Term] = set()
        self.bounds: dict[Term, Term] = {}
        # The error of a result that has underflowed, in the same units.
        self.floor = graph.node("tiny", ())
        for term in in_order(outputs, rounded):
            if term in rounded:
                continue
            if term.op in _UNDERFLOWS or not self.may_underflow.isdisjoint(term.args):
                self.may_underflow.add(term)
            if term in graph.conditioned and not self.bounds.keys().isdisjoint(graph.stable[term]):
                own, slopes = graph.conditioned[term]
                self.bounds[term] = term * own + graph.sum(slope * self._error(x) for x, slope in slopes)
            elif term in followed and term.op not in _UNDERFLOWS and self._keeps_digits(term):
                self.bounds[term] = self._size(term)
            elif jumps and self._may_jump(term):
                self.bounds[term] = self._at_jump(term)
                self.cancelled.add(term)
            elif self._is_exact(term):
                self.exact.add(term)
            elif term.args and (term in followed or not self._keeps_digits(term)):
                self.bounds[term] = self._bound(term)
                if self._may_cancel(term) or not self.cancelled.isdisjoint(term.args):
                    self.cancelled.add(term)

    def _may_cancel(self, term: Term) -> bool:
        if term.op in ("add", "sub"):
            return self.signs[term.args[0]] * self.signs[term.args[1]] != (1 if term.op == "add" else -1)
        return term.op not in _KEEPS_DIGITS and term.op not in _PASSES_ON and term.op != "pow"

    def _may_jump(self, term: Term) -> bool:
        """A constant is compared as the float nearest to it, so that x = 0.1 is not past 1/10."""
        if term.op not in (*_WHOLE, "mod") or term in self.graph.seamless:
            return False
        return any(x not in self.exact and (x.op != "const" or term.op == "mod") for x in term.args)

    def _at_jump(self, term: Term) -> Term:
        """Infinity where the errors of the arguments may put them on either side of a jump."""
        graph, (x, *other) = self.graph, term.args
        if term.op == "mod":
            error, gap = self._bound(term), graph.apply("min", self._size(term), self._size(other[0] - term))
        else:
            edge = other[0] if other else graph.apply("floor", x + 0.5) if term.op == "floor" else graph.zero
            error, gap = graph.sum(map(self._error, term.args)), self._size(x - edge)
        unsure = graph.apply("lt", gap / ROUNDING, error)
        return graph.apply("where", unsure, math.inf, error if term.op == "mod" else 0)

    def _is_exact(self, term: Term) -> bool:
        if term.op in ("const", "point"):
            return abs(term.data) < 1e300 and float(term.data) == term.data
        if term.op in ("neg", "abs", "alias", "min", "max", "mod"):
            return self.exact.issuperset(term.args)
        return term.op in _WHOLE or not term.args

    def _keeps_digits(self, term: Term) -> bool:
        op, args = term.op, term.args
        if term in self.graph.stable and self.bounds.keys().isdisjoint(self.graph.stable[term]):
            return True
        if op == "uncertain" or not self.bounds.keys().isdisjoint(args):
            return False
        if op == "call" and term.data.steep:
            return self.exact.issuperset(args)
        if op == "pick" and args[0].data.steep:
            return not self.strict
        if op in _PASSES_ON or op in ("call", "pick"):
            return True
        if self.strict:
            return self.exact.issuperset(args) and op not in _UNDERFLOWS and op not in _MAY_LOSE_DIGITS
        if op == "div":
            return args[1] not in self.may_underflow
        if op in _KEEPS_DIGITS or self.exact.issuperset(args):
            return True
        if op in ("add", "sub"):
            return not self._may_cancel(term)
        if op == "pow":
            return args[1].number is not None and abs(args[1].number) <= _HARMLESS_POWER
        return op == "log1p" and self.signs[args[0]] == 1

    def _size(self, term: Term) -> Term:
        sign = self.signs.get(term, 0)
        if term.op == "const":
            return self.graph.constant(abs(term.data))
        if term.op == "neg":
            return self._size(term.args[0])
        return term if sign == 1 else self.graph.apply("abs", term)

    def _error(self, term: Term) -> Term:
        if term in self.exact:
            return self.graph.zero
        return self.bounds.get(term) or self._size(term)

    def _relative_error(self, term: Term) -> Term:
        if term not in self.bounds:
            return self.graph.one
        return self.bounds[term] / (self._size(term) + self.floor)

    def _beyond_first_order(self, term: Term, scale: Term | int) -> Term:
        """Infinity where a term is so far off that the slope at its computed value says nothing."""
        graph = self.graph
        if term not in self.cancelled:
            return graph.zero
        lost = graph.apply("lt", (self._size(term) + scale) * (_LINEAR_RANGE / ROUNDING), self.bounds[term])
        return graph.apply("where", lost, math.inf, 0)

    def _share(self, term: Term, position: int, error: Term) -> Term:
        """What the error of one argument does to a term."""
        graph, op, arg = self.graph, term.op, term.args[position]
        slope = closed_partial(term, position)
        linear = self._size(slope) * error if slope else self._size(term) * self._relative_error(arg)
        if op in ("add", "sub", "mul", "log") or arg not in self.cancelled:
            return linear
        if op == "exp":
            return error * graph.apply("exp", arg + error * ROUNDING)
        if op not in ("pow", "sqrt") or position:
            return linear + self._beyond_first_order(arg, 0 if op in _POWER_LAWS else 1)
        # Where its base vanishes, as at the start of a delayed hazard, a positive power is still small.
        exponent = term.args[1] if op == "pow" else graph.of(0.5)
        size, gap = self._size(arg), error * ROUNDING
        most = graph.apply("where", graph.apply("lt", 0, exponent), (size + gap) ** exponent, math.inf)
        vanishes = graph.apply("le", size, gap * (8 + 8 * self._size(exponent)))
        return graph.apply("where", vanishes, most / ROUNDING, linear)

    def _bound(self, term: Term) -> Term:
        graph, op, args = self.graph, term.op, term.args
        if op == "call":
            return graph.apply(
                "max", *(self._relative_error(x) + self._beyond_first_order(x, self.floor) for x in args)
            )
        if op == "pick" and (call := args[0]).data.steep:
            if call not in self.bounds:
                return self._size(term) + self.floor
            inexact = tuple(i for i, x in enumerate(call.args) if x not in self.exact)
            spread = graph.call(Spread(call.data, term.data, inexact), [*call.args, term])[0]
            return self._size(term) + self.floor + spread * self.bounds[call]
        if op == "pick":
            return self._size(term) * self.bounds.get(args[0], 1)
        errors = [self._error(arg) for arg in args]
        if op in ("neg", "abs", "alias", "complement"):
            return errors[0]
        if op == "uncertain":
            return errors[0] + args[1] / ROUNDING
        if op == "where":
            return graph.apply("where", args[0], errors[1], errors[2]) + self.bounds.get(args[0], 0)
        if op in ("min", "max"):
            first = graph.apply("le", *(args if op == "min" else args[::-1]))
            return graph.apply("where", first, *errors)
        if op == "div":
            size = self._size(term)
            spread = (errors[0] + size * errors[1] + self.floor * (1 + size)) / self._size(args[1])
            return spread + size + self._beyond_first_order(args[1], 0)
        if op == "log" and args[0] in self.bounds and not self.strict:
            # Finite even for a chance that has underflowed, whose powers are then surely zero.
            return graph.apply("min", self._size(term), 750) + self._relative_error(args[0])
        rounds = self.strict or op not in ("add", "sub", "mul")
        shares = [library_error(term) or self._size(term)] if rounds else []
        for position, error in enumerate(errors):
            if error is not graph.zero:
                shares.append(self._share(term, position, error))
        if op == "mul" and all(arg in self.cancelled for arg in args):
            shares.append(errors[0] * ROUNDING * errors[1])
        if self.strict or term in self.followed:
            shares.append(flush_error(term))
        if self.strict and (op == "mul" or op in _UNDERFLOWS):
            shares.append(self.floor)
        return graph.sum(shares)
