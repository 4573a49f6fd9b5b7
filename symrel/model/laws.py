"""Lifetime laws. Each is its parameters' domains, its defining function and any closed forms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import sympy as sp
from sympy import Expr

from symrel.algebra.antiderivative import integral_from_zero, poles
from symrel.algebra.exact import exact, time_symbols
from symrel.algebra.exact import t as time
from symrel.algebra.unevaluated import Sum, summation_index
from symrel.errors import ModelError, TooLarge
from symrel.model.requirements import Domain, Requirement, Throughout, constant, constant_rate

_WRITTEN_OUT_STAGES = 12
# SymPy works out powers and factorials of numbers in full.
_LARGEST_EXPONENT = 10_000


@dataclass(frozen=True)
class Law:
    """The distribution of a lifetime. A subclass defines `cumulative_hazard` or `survival`."""

    domains: ClassVar[tuple[Domain, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, self._read(field.name))
        for requirement in self.requirements():
            requirement.check()

    def _read(self, parameter: str) -> Expr:
        read = constant_rate if parameter == "rate" else constant
        return read(getattr(self, parameter), f"the {parameter} of {type(self).__name__}")

    def requirements(self, owner: str | None = None) -> Iterator[Requirement]:
        self._check_definition()
        whose = f'part "{owner}"' if owner else type(self).__name__
        domains = self.domains or [Domain.POSITIVE] * len(fields(self))
        for field, domain in zip(fields(self), domains, strict=True):
            yield Requirement(getattr(self, field.name), domain, f"the {field.name} of {whose}", owner)

    def _check_definition(self) -> None:
        law = type(self)
        if law.survival is Law.survival and law.cumulative_hazard is Law.cumulative_hazard:
            raise ModelError(f"the law {law.__name__} must define survival or cumulative_hazard")
        # Laws are compared by their fields, so a parameter outside them would make unlike parts alike.
        if stray := sorted(set(vars(self)) - {field.name for field in fields(self)}):
            raise ModelError(
                f'"{stray[0]}" is no field of the law {law.__name__}; '
                "make the class a @dataclass(frozen=True), with its parameters as fields"
            )

    def changed(self, change: Callable[[Expr], Expr]) -> Self:
        return type(self)(*(change(getattr(self, field.name)) for field in fields(self)))

    def cumulative_hazard(self, t: Expr) -> Expr:
        return -sp.log(self.survival(t))

    def survival(self, t: Expr) -> Expr:
        return sp.exp(-self.cumulative_hazard(t))

    def density(self, t: Expr) -> Expr:
        return -_derivative(self.survival, t)

    def hazard(self, t: Expr) -> Expr:
        if type(self).cumulative_hazard is Law.cumulative_hazard:
            return self.density(t) / self.survival(t)
        return _derivative(self.cumulative_hazard, t)

    def moment(self, order: Expr) -> Expr | None:
        """The mean of the lifetime to this power, where a closed form is known."""
        return None

    def time_scale(self) -> Expr:
        """A typical lifetime, which tells numerical integration where to look."""
        return self.moment(sp.S.One) or sp.S.One


def _checked_exponent(exponent: Expr) -> Expr:
    if exponent.is_Rational and abs(exponent) > _LARGEST_EXPONENT:
        raise TooLarge(
            f"an exact formula takes shapes and exponents up to {_LARGEST_EXPONENT:,}, but this one has "
            f"{float(exponent):g}; write it as a parameter, or use evaluate()"
        )
    return exponent


def _derivative(function: Callable[[Expr], Expr], at: Expr) -> Expr:
    age = sp.Dummy("t", positive=True)
    return sp.diff(function(age), age).subs(age, at)


@dataclass(frozen=True)
class Exponential(Law):
    """A constant failure rate."""

    rate: Expr
    domains = (Domain.NONNEGATIVE,)

    def cumulative_hazard(self, t: Expr) -> Expr:
        return self.rate * t

    def survival(self, t: Expr) -> Expr:
        # Two symbols leave nothing to simplify, and SymPy's search is most of a large model's time.
        return sp.exp(-self.rate * t, evaluate=not (self.rate.is_Symbol and isinstance(t, sp.Symbol)))

    def hazard(self, t: Expr) -> Expr:
        return self.rate

    def density(self, t: Expr) -> Expr:
        return self.rate * self.survival(t)

    def moment(self, order: Expr) -> Expr:
        return sp.oo if self.rate.is_zero else sp.gamma(order + 1) / self.rate**order


@dataclass(frozen=True)
class Weibull(Law):
    """Wear-out for shape > 1, early failures for shape < 1."""

    scale: Expr
    shape: Expr

    def cumulative_hazard(self, t: Expr) -> Expr:
        return (t / self.scale) ** _checked_exponent(self.shape)

    def hazard(self, t: Expr) -> Expr:
        return self.shape / self.scale * (t / self.scale) ** (_checked_exponent(self.shape) - 1)

    def density(self, t: Expr) -> Expr:
        return self.hazard(t) * self.survival(t)

    def moment(self, order: Expr) -> Expr:
        return self.scale**order * sp.gamma(1 + _checked_exponent(order / self.shape))

    def time_scale(self) -> Expr:
        return self.scale


@dataclass(frozen=True)
class Gamma(Law):
    """The gamma law with mean shape / rate."""

    shape: Expr
    rate: Expr
    domains = (Domain.POSITIVE, Domain.NONNEGATIVE)

    def survival(self, t: Expr) -> Expr:
        return _gamma_survival(self.shape, self.rate * t)

    def density(self, t: Expr) -> Expr:
        return _gamma_density(self.shape, self.rate, t)

    def moment(self, order: Expr) -> Expr:
        return _gamma_moment(self.shape, self.rate, order)


@dataclass(frozen=True)
class Erlang(Law):
    """The time to pass through a whole number of exponential stages."""

    stages: Expr
    rate: Expr
    domains = (Domain.POSITIVE_COUNT, Domain.NONNEGATIVE)

    def survival(self, t: Expr) -> Expr:
        return _gamma_survival(self.stages, self.rate * t)

    def density(self, t: Expr) -> Expr:
        return _gamma_density(self.stages, self.rate, t)

    def moment(self, order: Expr) -> Expr:
        return _gamma_moment(self.stages, self.rate, order)


def _gamma_survival(shape: Expr, x: Expr) -> Expr:
    if _checked_exponent(shape).is_Integer and shape <= _WRITTEN_OUT_STAGES:
        return sp.Add(*(x**i / sp.factorial(i) for i in range(shape))) * sp.exp(-x)
    if shape.is_Integer:
        # uppergamma would write out every stage as soon as anything is substituted into it.
        i = summation_index(x)
        return (1 + Sum(x**i / sp.factorial(i), (i, 1, shape - 1))) * sp.exp(-x)
    # SymPy would turn a shape of n + 1/2 into n terms and an error function.
    return sp.uppergamma(shape, x, evaluate=x.is_zero or not shape.is_Rational) / sp.gamma(shape)


def _gamma_density(shape: Expr, rate: Expr, t: Expr) -> Expr:
    return rate ** _checked_exponent(shape) * t ** (shape - 1) * sp.exp(-rate * t) / sp.gamma(shape)


def _gamma_moment(shape: Expr, rate: Expr, order: Expr) -> Expr:
    if rate.is_zero:
        return sp.oo
    rising = sp.rf(shape, order) if sp.S(order).is_Integer else sp.gamma(shape + order) / sp.gamma(shape)
    return rising / rate**order


@dataclass(frozen=True)
class Lognormal(Law):
    """The logarithm of the lifetime is normal, with mean mu and standard deviation sigma."""

    mu: Expr
    sigma: Expr
    domains = (Domain.REAL, Domain.POSITIVE)

    def _score(self, t: Expr) -> Expr:
        return (sp.log(t) - self.mu) / (sp.sqrt(2) * self.sigma)

    def survival(self, t: Expr) -> Expr:
        return sp.S.One if t == 0 else sp.erfc(self._score(t)) / 2

    def density(self, t: Expr) -> Expr:
        if t == 0:
            return sp.S.Zero
        return sp.exp(-(self._score(t) ** 2)) / (sp.sqrt(2 * sp.pi) * self.sigma * t)

    def moment(self, order: Expr) -> Expr:
        return sp.exp(order * self.mu + order**2 * self.sigma**2 / 2)

    def time_scale(self) -> Expr:
        return sp.exp(self.mu)


@dataclass(frozen=True)
class Hazard(Law):
    """Any failure rate, as an expression in t."""

    expr: Expr

    def _read(self, parameter: str) -> Expr:
        rate = exact(self.expr, "the rate of Hazard")
        if any(piece.expr.is_infinite for pieces in rate.atoms(sp.Piecewise) for piece in pieces.args):
            raise ModelError(
                "the rate of Hazard must be finite, since a life that ends at one instant has no density; "
                "end it with a pole such as 1/(b - t), or put a part with q=Piecewise((0, t < b), (1, True)) "
                "in series"
            )
        return rate

    def requirements(self, owner: str | None = None) -> Iterator[Requirement]:
        what = f'the hazard of part "{owner}"' if owner else "the rate of Hazard"
        yield Throughout(self.expr, Domain.NONNEGATIVE, what, owner)

    def hazard(self, t: Expr) -> Expr:
        return self.expr.subs(dict.fromkeys(time_symbols(self.expr), t))

    def cumulative_hazard(self, t: Expr) -> Expr:
        for power in self.expr.atoms(sp.Pow):
            _checked_exponent(power.exp)
        return integral_from_zero(self.hazard(time), time, t)

    def survival(self, t: Expr) -> Expr:
        """A hazard that becomes infinite, as 1/(b - t) does, ends every life there."""
        ends = [end for end, _ in poles(self.hazard(time), time) if not end.could_extract_minus_sign()]
        if not ends:
            return super().survival(t)
        alive = t < sp.Min(*ends)
        return sp.S.Zero if alive is sp.false else sp.Piecewise((super().survival(t), alive), (0, True))

    def density(self, t: Expr) -> Expr:
        return self.hazard(t) * self.survival(t)
