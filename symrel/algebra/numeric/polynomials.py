"""The polynomials in a program as single steps, which FLINT works through far faster than Python can."""

from __future__ import annotations

import math
from fractions import Fraction

from symrel.algebra.numeric.program import Program, Step

_HIGHEST_MULTIPLE = 64
_FEWEST_TERMS = 3

# The step of the variable, or None for a constant, and the coefficient of each power.
_Polynomial = tuple[int | None, dict[int, Fraction]]


def with_polynomials(program: Program) -> Program:
    """The same in exact arithmetic, with steps "polynomial" that hold coefficients, the lowest first.

    Exponentials of small multiples of one argument are powers of one exponential.
    """
    multiples = _multiples(program)
    steps: list[Step] = []
    places: list[int] = []
    forms: list[_Polynomial] = []
    bases: dict[object, int] = {}

    def add(op: str, *args: int, data: object = None) -> int:
        steps.append((op, args, data))
        return len(steps) - 1

    for position, (op, args, data) in enumerate(program.steps):
        form: _Polynomial | None = None
        if position in multiples:
            family, power = multiples[position]
            if family not in bases:
                bases[family] = add("exp", add("div", places[args[0]], add("const", data=Fraction(power))))
            form = bases[family], {power: Fraction(1)}
        elif op == "const" and type(data) is Fraction:
            form = None, {0: data}
        elif op == "neg":
            form = _combined("mul", forms[args[0]], (None, {0: Fraction(-1)}))
        elif op in ("add", "sub", "mul"):
            form = _combined(op, forms[args[0]], forms[args[1]])
        if form and form[0] is not None and len(form[1]) >= _FEWEST_TERMS:
            add("polynomial", form[0], data=[form[1].get(power, 0) for power in range(max(form[1]) + 1)])
        elif position in multiples:
            add("pow", bases[family], add("const", data=Fraction(power)))
        else:
            add(op, *(places[arg] for arg in args), data=data)
        places.append(len(steps) - 1)
        forms.append(form or (places[-1], {1: Fraction(1)}))
    return Program(steps, program.inputs, ()).only([places[output] for output in program.outputs])


def _combined(op: str, a: _Polynomial, b: _Polynomial) -> _Polynomial | None:
    """None for two variables, and for a product that would have to be multiplied out."""
    variables = {a[0], b[0]} - {None}
    if len(variables) != 1:
        return None
    if op != "mul":
        sign, total = 1 if op == "add" else -1, dict(a[1])
        for power, factor in b[1].items():
            total[power] = total.get(power, 0) + sign * factor
        return variables.pop(), total
    single, other = sorted((a[1], b[1]), key=len)
    (shift, factor), *rest = single.items()
    if rest or shift > _HIGHEST_MULTIPLE:
        return None
    return variables.pop(), {power + shift: x if factor == 1 else x * factor for power, x in other.items()}


def _multiples(program: Program) -> dict[int, tuple[object, int]]:
    """For each exponential of a family, that family and the power of its base that the exponential is."""
    products: list[tuple[Fraction, tuple[int, ...]]] = []
    families: dict[object, dict[int, Fraction]] = {}
    for position, (op, args, data) in enumerate(program.steps):
        if op == "const" and type(data) is Fraction and data:
            products.append((data, ()))
        elif op == "neg":
            products.append((-products[args[0]][0], products[args[0]][1]))
        elif op == "mul" and len(factors := products[args[0]][1] + products[args[1]][1]) < 8:
            products.append((products[args[0]][0] * products[args[1]][0], tuple(sorted(factors))))
        else:
            products.append((Fraction(1), (position,)))
        if op == "exp":
            scale, factors = products[args[0]]
            families.setdefault((scale > 0, factors), {})[position] = abs(scale)
    found: dict[int, tuple[object, int]] = {}
    for family, scales in families.items():
        tops, bottoms = zip(*(x.as_integer_ratio() for x in scales.values()), strict=True)
        unit = Fraction(math.gcd(*tops), math.lcm(*bottoms))
        if len(scales) > 1 and max(scales.values()) <= _HIGHEST_MULTIPLE * unit:
            found |= {position: (family, int(scale / unit)) for position, scale in scales.items()}
    return found
