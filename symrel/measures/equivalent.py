"""The equivalent-rate approximation."""

import sympy as sp

from symrel.errors import ModelError
from symrel.measures.catalog.moments import mttf
from symrel.model.inventory import inventory
from symrel.model.node import Node, checked_name
from symrel.model.parts import Component

# A rate must not mention t, even as the variable of an integral.
_AGE = sp.Dummy("tau", nonnegative=True, dummy_index=0)


def as_exponential(block: Node, name: str) -> Component:
    """A part with the constant rate 1/MTTF of `block`: an approximation, which derivations mark as one."""
    checked_name(name)
    mean = mttf(block).xreplace({inventory(block).time: _AGE})
    if mean == 0:
        raise ModelError(
            f'{block.label} is failed from the start, so "{name}" has no finite rate', element=name
        )
    return Component(name, rate=1 / mean).with_fields(stands_for=block)
