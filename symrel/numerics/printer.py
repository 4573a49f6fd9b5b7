"""A program as assignments in some language, in the very order of its operations."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from symrel.algebra.numeric.arrays import constant_value
from symrel.algebra.numeric.kernel import Kernel
from symrel.algebra.numeric.program import Program
from symrel.errors import Unsupported

# The operations that have their own name in every language.
ELEMENTARY: tuple[str, ...] = ("exp", "expm1", "log", "log1p", "sqrt", "floor", "erf", "erfc")
ELEMENTARY += ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")

_COMPARISON, _SUM, _PRODUCT, _SIGN, _ATOM = range(5)
_LEVELS = {"add": _SUM, "sub": _SUM, "complement": _SUM, "mul": _PRODUCT, "div": _PRODUCT, "neg": _SIGN}
_COMPARISONS = {"lt": "{0} < {1}", "le": "{0} <= {1}", "eq": "{0} == {1}"}
_LEVELS |= dict.fromkeys(_COMPARISONS, _COMPARISON)
_ARITHMETIC = {"add": "{0} + {1}", "sub": "{0} - {1}", "mul": "{0} * {1}", "div": "{0} / {1}", "neg": "-{0}"}
_ARITHMETIC |= {"complement": "1.0 - {0}", "uncertain": "({0})"}
_LONGEST_NAME = 40
# The labels that a constant keeps. Any other constant is written as its number.
_NAMED_CONSTANTS = ("tiny", "rounding")


@dataclass(frozen=True)
class Dialect:
    """`templates` holds each operation beyond arithmetic, as a call or in brackets of its own."""

    name: str
    templates: Mapping[str, str]
    infinity: str
    nan: str
    reserved: Collection[str] = field(default_factory=set)
    # The longest expression that is written inside another and not given a name.
    inlined: int = 44

    def number(self, value: float) -> str:
        if math.isfinite(value):
            return repr(value)
        return self.nan if value != value else "-" * (value < 0) + self.infinity


class Names:
    """Distinct ASCII identifiers for any text, none of them reserved."""

    def __init__(self, reserved: Collection[str]) -> None:
        self.taken = set(reserved)
        self._numbers: Counter[str] = Counter()

    def new(self, text: str) -> str:
        spelt = "".join(map(_spelt, unicodedata.normalize("NFKD", text)))
        stem = re.sub("_+", "_", spelt).strip("_")[:_LONGEST_NAME]
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        name = stem + "_" * (stem in self.taken)
        while name in self.taken:
            self._numbers[stem] += 1
            name = f"{stem}_{self._numbers[stem] + 1}"
        self.taken.add(name)
        return name


def _spelt(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if "LETTER" not in words or not words[-1].isalpha():
        return "" if unicodedata.combining(character) else "_"
    return words[-1].capitalize() if character.isupper() else words[-1].lower()


def assignments(
    program: Program,
    dialect: Dialect,
    inputs: Sequence[str],
    names: Names,
    *,
    labelled: bool = True,
    conditions: int = 0,
    call: Callable[[Kernel, Sequence[str]], tuple[str, str]] | None = None,
) -> tuple[list[tuple[str, str]], list[str]]:
    """The names and expressions to assign in turn, and then the name or number that holds each output.

    The last `conditions` outputs are comparisons, and may come as expressions. In place of the dialect's
    template, `call` gives a name for a kernel's outputs, and the call from its operands.
    """
    templates = {**_ARITHMETIC, **_COMPARISONS, **dialect.templates}
    uses = Counter(program.outputs[: len(program.outputs) - conditions] * 2)
    counted = set(uses)
    for op, args, _ in program.steps:
        template = templates.get(op, "")
        for position, arg in enumerate(args):
            uses[arg] += max(1, template.count(f"{{{position}}}"))
        counted.update(args[1:] if op == "where" else args)
        # C compilers warn of a product that is written as a condition.
        uses.update(arg for arg in args[:1] if op == "where" and program.steps[arg][0] == "mul")
    texts = [(name, _ATOM) for name in inputs]
    values = _value_steps(program, conditions)
    lines: list[tuple[str, str]] = []
    for position, (op, args, data) in enumerate(program.steps[program.inputs :], program.inputs):
        value, label = constant_value(op, data), program.labels.get(position) if labelled else None
        if value is not None:
            if label in _NAMED_CONSTANTS:
                lines.append((names.new(label), dialect.number(value)))
                texts.append((lines[-1][0], _ATOM))
            else:
                texts.append((dialect.number(value), _SIGN if value < 0 else _ATOM))
            continue
        if op == "call" and call:
            name, text = call(data, [texts[arg][0] for arg in args])
            lines.append((names.new(name), text))
            texts.append((lines[-1][0], _ATOM))
            continue
        if op not in templates:
            raise Unsupported(f"{dialect.name} has no function for {op}; export to Python instead")
        level = _LEVELS.get(op, _ATOM)
        operands = [texts[arg] for arg in args]
        if op == "mul" and program.steps[args[1]][0] in ("const", "neg"):
            operands.reverse()
        text = _expression(templates[op], level, operands, data if op == "pick" else position)
        if level == _COMPARISON and position in counted:
            text, level = f"1.0 * ({text})", _PRODUCT
        if label or uses[position] > 1 or (len(text) > dialect.inlined and level != _COMPARISON):
            lines.append(
                (names.new(label or f"{'x' if position in values else 'check'}{len(lines) + 1}"), text)
            )
            text, level = lines[-1][0], _ATOM
        texts.append((text, level))
    return lines, [texts[output][0] for output in program.outputs]


def _value_steps(program: Program, conditions: int) -> set[int]:
    """The steps that the results are made of, as against those that only decide between them."""
    found = set(program.outputs[: len(program.outputs) - conditions])
    for position, (op, args, _) in reversed(list(enumerate(program.steps))):
        if position in found:
            found.update(args[1:] if op == "where" else args)
    return found


def _expression(template: str, level: int, operands: list[tuple[str, int]], number: int) -> str:
    shown = []
    for index, (text, own) in enumerate(operands):
        # Floats are not associative, so the last operand keeps its brackets at the same level too.
        last = index == len(operands) - 1
        bare = level == _ATOM or own > level or (own == level and not last)
        shown.append(text if bare else f"({text})")
    return template.format(*shown, all=", ".join(shown), number=number)
