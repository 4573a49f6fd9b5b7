"""The callable that `compile` and `lambdify` return."""

from __future__ import annotations

import inspect
import keyword
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from importlib.util import find_spec
from numbers import Real
from typing import Any, Self

import mpmath
import numpy as np
import sympy as sp

from symrel.algebra.numeric.arrays import Tape, as_float
from symrel.algebra.numeric.precise import checked_digits, exact_number, rounded
from symrel.errors import ModelError, Unsupported, suggestion
from symrel.measures.base import one_of
from symrel.numerics.job import Shape
from symrel.numerics.model_ranges import watching_ranges
from symrel.numerics.negative_hazards import NegativeHazards
from symrel.numerics.printer import Names
from symrel.numerics.routine import Routine, Signature, build_routine
from symrel.numerics.runner import Runner, refuse
from symrel.numerics.scalar import MISSING, scalar_entry
from symrel.numerics.short_arrays import ShortArrays

_BACKENDS = ("numpy", "native", "mpmath")
_STRUCTURES_KEPT = 256


@dataclass(frozen=True)
class Backend:
    name: str = "numpy"
    digits: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        one_of("backend", self.name, _BACKENDS)
        for option, owner in (("digits", "mpmath"), ("threads", "native")):
            if getattr(self, option) is not None and self.name != owner:
                raise ModelError(f'{option} is an option of backend="{owner}" only')
        if self.digits is not None:
            checked_digits(self.digits)
        if self.threads is not None and not (isinstance(self.threads, int) and self.threads >= 1):
            raise ModelError(f"threads must be a whole number, 1 or more, not {self.threads!r}")
        if self.name == "native" and find_spec("llvmlite") is None:
            raise Unsupported("the native back end needs llvmlite; install it with: pip install llvmlite")

    def thread_count(self) -> int | None:
        if self.name != "native":
            return None
        return self.threads or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )


class CompiledFunction(partial):  # type: ignore[type-arg]
    """A function of `arguments`, by position or by name, that broadcasts over all of them.

    It derives from `partial` only because that forwards a call faster than a `__call__` of our own could.
    """

    __name__: str
    _engine: _Engine

    def __new__(cls, signature: Signature, backend: Backend, routine: Routine | None = None) -> Self:
        engine = _engine(signature, backend, routine)
        self = super().__new__(cls, watching_ranges(signature, engine.entry, engine.bound))
        self._engine = engine
        self.__name__ = signature.job.name
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        engine = self._engine
        return type(self), (engine.signature, engine.backend, engine.routine)

    def __repr__(self) -> str:
        signature = self._engine.signature
        return f"<compiled {signature.job.name}({', '.join(signature.args)}), {self._engine.backend.name}>"

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names of the arguments, in order."""
        return self._engine.signature.args

    @property
    def __signature__(self) -> inspect.Signature:
        """From this, `scipy.optimize.curve_fit` counts the parameters."""
        names = Names(keyword.kwlist)
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(names.new(name), kind) for name in self.arguments])

    @cached_property
    def source(self) -> str:
        """The computation as a Python function on NumPy."""
        from symrel.numerics.export import python_listing

        return python_listing(self._engine.signature)

    def gradient(self, /, *args: Any, **named: Any) -> Any:
        """The derivatives by all the arguments, along the first axis of an array."""
        return self._with_gradient(self._engine.bound(args, named))[1]

    def value_and_gradient(self, x: Sequence[Any]) -> tuple[Any, Any]:
        """Both at a vector of the arguments, as `scipy.optimize.minimize` takes them with `jac=True`."""
        return self._with_gradient(self._engine.bound(tuple(x), {}))

    @cached_property
    def _differentiated(self) -> _Engine:
        return _engine(self._engine.signature, self._engine.backend, gradient=True)

    def _with_gradient(self, args: Sequence[Any]) -> tuple[Any, Any]:
        shape, rows = self._differentiated.results(args)
        groups = [rows[start : start + len(args) + 1] for start in range(0, len(rows), len(args) + 1)]
        return shape.packed([group[0] for group in groups]), shape.packed(
            [np.array(group[1:]) for group in groups]
        )


def _engine(
    signature: Signature, backend: Backend, routine: Routine | None = None, gradient: bool = False
) -> _Engine:
    if routine is None and signature.job.counts.intersection(signature.args):
        if gradient:
            raise Unsupported(
                "there is no derivative by a whole number; give k and n in values instead of args"
            )
        return _ByCounts(signature, backend)
    routine = routine or build_routine(signature, gradient=gradient)
    engine = _Precise(backend, routine) if backend.name == "mpmath" else _Floats(backend, routine)
    return _Scanning(engine, negative) if (negative := NegativeHazards(signature)) else engine


class _Engine:
    routine: Routine | None = None

    def __init__(self, signature: Signature, backend: Backend) -> None:
        self.signature = signature
        self.backend = backend

    @cached_property
    def entry(self) -> Callable[..., Any]:
        return self.call

    def call(self, /, *args: Any, **named: Any) -> Any:
        shape, rows = self.results(self.bound(args, named))
        return shape.packed(rows)

    def results(self, args: Sequence[Any]) -> tuple[Shape, list[Any]]:
        raise NotImplementedError

    def bound(self, args: Sequence[Any], named: dict[str, Any]) -> list[Any]:
        names, title = self.signature.args, self.signature.job.name
        if len(args) > len(names):
            raise TypeError(f"{title}({', '.join(names)}) takes {len(names)} arguments, not {len(args)}")
        given = [*args, *[MISSING] * (len(names) - len(args))]
        for key, value in named.items():
            # A Python keyword such as lambda is written with a trailing underscore.
            name = key if key in names else key.removesuffix("_")
            if name not in names:
                raise TypeError(
                    f'{title}({", ".join(names)}) has no argument "{key}"{suggestion(key, names)}'
                )
            if given[names.index(name)] is not MISSING:
                raise TypeError(f'{title} got two values for "{name}"')
            given[names.index(name)] = value
        if missing := [name for name, value in zip(names, given, strict=True) if value is MISSING]:
            raise TypeError(f"{title}({', '.join(names)}) needs a value for {', '.join(missing)}")
        return given

    def arrays(self, args: Sequence[Any]) -> tuple[list[Any], tuple[int, ...]]:
        arrays = [np.asarray(arg) for arg in args]
        for name, array in zip(self.signature.args, arrays, strict=True):
            if array.dtype.kind not in "fiub" and not (
                array.dtype == object and all(map(_is_real, array.flat))
            ):
                raise ModelError(f'"{name}" must be a real number or an array of them', element=name)
        try:
            shapes = {array.shape for array in arrays} - {()}
            return arrays, shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        except ValueError:
            shown = ", ".join(
                f"{name} {x.shape}" for name, x in zip(self.signature.args, arrays, strict=True)
            )
            raise ModelError(f"the shapes of the arguments do not broadcast: {shown}") from None


def _is_real(x: Any) -> bool:
    if isinstance(x, sp.Basic):
        return bool(x.is_number and x.is_extended_real)
    return isinstance(x, Real | Decimal) or hasattr(x, "_mpf_")


class _Floats(_Engine):
    routine: Routine

    def __init__(self, backend: Backend, routine: Routine) -> None:
        super().__init__(routine.signature, backend)
        self.routine = routine
        self.runner = Runner(routine, backend.thread_count())

    @cached_property
    def entry(self) -> Callable[..., Any]:
        routine = self.routine
        general = self.call if self.runner.threads else ShortArrays(routine, self.call).call
        return scalar_entry(
            routine, lambda *point: routine.shape.packed(self.runner.at_point(point)), general
        )

    def results(self, args: Sequence[Any]) -> tuple[Shape, list[Any]]:
        arrays, shape = self.arrays(args)
        rows = (
            self.runner.on_arrays(arrays, shape)
            if shape
            else self.runner.at_point([as_float(x.item()) for x in arrays])
        )
        return self.routine.shape, list(rows)


class _Precise(_Engine):
    routine: Routine

    def __init__(self, backend: Backend, routine: Routine) -> None:
        super().__init__(routine.signature, backend)
        self.routine = routine

    def results(self, args: Sequence[Any]) -> tuple[Shape, list[Any]]:
        routine, digits = self.routine, self.backend.digits or mpmath.mp.dps
        arrays, shape = self.arrays(args)
        arrays = [np.broadcast_to(array.astype(object), shape) for array in arrays]
        rows = np.full((routine.results, *shape), mpmath.nan, dtype=object)
        for index in np.ndindex(shape):
            point = [_unrounded(array[index], digits) for array in arrays]
            if self._is_inside(point, refusing=not shape) and all(x == x for x in point):
                rows[:, *index] = [
                    rounded(value, digits, routine.exact) for value in routine.precisely(point, digits)
                ]
        return routine.shape, list(rows)

    @cached_property
    def _domain(self) -> Tape:
        fast = self.routine.fast
        return Tape(
            fast.only(fast.outputs[len(fast.outputs) - self.routine.domain_margins :]), [False] * fast.inputs
        )

    def _is_inside(self, point: Sequence[Any], refusing: bool) -> bool:
        floats = [as_float(x) for x in point]
        inside = not (self._domain.run(floats, 1) < 0).any()
        if refusing and not inside:
            refuse(self.routine, floats)
        return inside


def _unrounded(number: Any, digits: int) -> Any:
    if isinstance(number, sp.Basic):
        return exact_number(number, digits)
    if hasattr(number, "_mpf_"):
        return (
            mpmath.mpmathify(number)
            if isinstance(number, mpmath.mpf)
            else exact_number(sp.sympify(number), digits)
        )
    return Fraction(number) if isinstance(number, int | Decimal | Fraction) else float(number)


class _Scanning(_Engine):
    """An engine whose arguments may make a hazard negative at a time before the one asked for."""

    def __init__(self, inner: _Floats | _Precise, negative: NegativeHazards) -> None:
        super().__init__(inner.signature, inner.backend)
        self.inner, self.negative, self.routine = inner, negative, inner.routine

    def call(self, /, *args: Any, **named: Any) -> Any:
        result = self.inner.entry(*args, **named)
        plain = not named and len(args) == len(self.signature.args)
        outside = self.negative.at(args if plain else self.bound(args, named))
        return result if outside is np.False_ else super().call(*args, **named)

    def results(self, args: Sequence[Any]) -> tuple[Shape, list[Any]]:
        arrays, shape = self.arrays(args)
        outside = np.broadcast_to(self.negative.at(arrays), shape)
        if not shape and outside:
            refuse(self.inner.routine, [as_float(x.item()) for x in arrays])
        layout, rows = self.inner.results(args)
        for row in rows if shape else ():
            row[outside] = mpmath.nan if row.dtype == object else math.nan
        return layout, rows


class _ByCounts(_Engine):
    """Counts shape the structure, so each combination of them that is met gets a function of its own."""

    def __init__(self, signature: Signature, backend: Backend) -> None:
        super().__init__(signature, backend)
        counts = signature.job.counts
        self.positions = [position for position, name in enumerate(signature.args) if name in counts]
        self.specialised = lru_cache(_STRUCTURES_KEPT)(self._specialised)
        signature.require_values()

    def _specialised(self, counts: tuple[float, ...]) -> _Engine:
        old = self.signature
        given = {old.args[position]: count for position, count in zip(self.positions, counts, strict=True)}
        values = old.job.numbers({**old.values, **given})
        args = tuple(name for name in old.args if name not in given)
        return _engine(replace(old, job=old.job.with_counts(values), args=args, values=values), self.backend)

    def results(self, args: Sequence[Any]) -> tuple[Shape, list[Any]]:
        arrays, shape = self.arrays(args)
        counts = np.array(
            np.broadcast_arrays(*(arrays[position] for position in self.positions)), dtype=float
        )
        others = [array for position, array in enumerate(arrays) if position not in self.positions]
        if not shape:
            return self.specialised(tuple(counts.tolist())).results(others)
        distinct, which = np.unique(counts.reshape(len(counts), -1), axis=1, return_inverse=True)
        which = np.broadcast_to(which.reshape(counts.shape[1:]), shape)
        found: dict[Any, Any] = {}
        layout = None
        for number, column in enumerate(distinct.T.tolist()):
            try:
                engine = self.specialised(tuple(column))
            except ModelError:
                continue
            here = which == number
            layout, rows = engine.results([np.broadcast_to(array, shape)[here] for array in others])
            for key, row in zip(layout.keys or [None], rows, strict=True):
                if key not in found:
                    found[key] = np.full(
                        shape, math.nan, dtype=object if self.backend.name == "mpmath" else float
                    )
                found[key][here] = row
        if layout is None:
            return Shape(), [np.full(shape, math.nan)]
        return layout if layout.keys is None else Shape(tuple(found)), list(found.values())
