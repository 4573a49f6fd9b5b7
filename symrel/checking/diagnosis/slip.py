"""A slip, as the question that its maker really answered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from symrel.checking.diagnosis import variants
from symrel.checking.question import Question
from symrel.model.node import Node

COMPLEMENTS = {
    "reliability": "unreliability",
    "availability": "unavailability",
    "point_availability": "point_unavailability",
    "average_unavailability": "mean availability",
}
COMPLEMENTS |= {b: a for a, b in COMPLEMENTS.items()}


@dataclass(frozen=True)
class Slip:
    """`what` completes the sentence "The claim is ...". `change` acts on the result of `question`."""

    name: str
    what: str
    question: Callable[[], Question]
    change: Callable[[Any], Any] | None = None
    is_approximation: bool = False
    # Whether `change` needs the formula, and cannot act on a number.
    on_formula: bool = False


def on_model(
    question: Question, model: Callable[..., Node], *arguments: Any, **options: Any
) -> Callable[[], Question]:
    return lambda: question.about(model(question.system, *arguments), **options)


def with_node(question: Question, node: Node, new: Callable[[], Node]) -> Callable[[], Question]:
    return lambda: question.about(variants.replaced(question.system, node, new()))


def complement(value: Any) -> Any:
    return 1 - value
