"""The calls that a model file may make: each has the arguments of the Python call of the same name."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from typing import Any

from symrel.errors import ParseError, suggestion
from symrel.formats.model_file.syntax import Syntax


class Role(Enum):
    """How an argument is read."""

    BLOCK = auto()
    LAW = auto()
    MEMBERS = auto()
    RATE = auto()
    TIME = auto()
    NUMBER = auto()
    SIGNED = auto()
    COUNT = auto()
    NUMBERS = auto()
    LABEL = auto()
    LABELS = auto()
    FLAG = auto()
    WORD = auto()
    EDGES = auto()
    TRANSITIONS = auto()
    START = auto()


@dataclass(frozen=True)
class Call:
    name: str
    # The module below symrel, and the class or function in it. It is imported when a file first uses it.
    target: str
    required: dict[str, Role]
    optional: dict[str, Role]
    # Whether any number of blocks follow the required arguments.
    takes_inputs: bool = False

    @property
    def function(self) -> Callable[..., Any]:
        module, _, name = self.target.rpartition(".")
        return getattr(import_module(f"symrel.{module}"), name)

    @property
    def usage(self) -> str:
        shown = [
            *self.required,
            *["a, b, ..."] * self.takes_inputs,
            *(f"{x}=" for x in self.optional if x != "name"),
        ]
        return f"{self.name}({', '.join(shown)})"

    def bind(self, call: Syntax) -> tuple[dict[str, Syntax], list[Syntax]]:
        """The arguments by name, and the blocks that follow them."""
        positional = [item for item in call.items if item.kind != "keyword"]
        names = [*self.required, *(() if self.takes_inputs else self.optional)]
        bound = dict(zip(names, positional, strict=False))
        inputs = positional[len(names) :]
        if inputs and not self.takes_inputs:
            raise ParseError(f"{self.name} has too many arguments; write {self.usage}")
        for item in call.items:
            if item.kind == "keyword":
                if item.text not in self.required and item.text not in self.optional:
                    advice = (
                        suggestion(item.text, [*self.required, *self.optional]) or f"; write {self.usage}"
                    )
                    raise ParseError(f'{self.name} has no argument "{item.text}"{advice}', element=item.text)
                if item.text in bound:
                    raise ParseError(f'{self.name} is given "{item.text}" twice; write {self.usage}')
                bound[item.text] = item.items[0]
        missing = [f'"{name}"' for name in self.required if name not in bound]
        if missing or (self.takes_inputs and not inputs):
            raise ParseError(
                f"{self.name} needs {(missing or ['at least one input'])[0]}; write {self.usage}"
            )
        return bound, inputs

    def role(self, argument: str) -> Role:
        return self.required.get(argument) or self.optional[argument]


def _folded(name: str) -> str:
    return name.replace("_", "").lower()


def _by_name(*calls: Call) -> dict[str, Call]:
    return {_folded(call.name): call for call in calls}


_NAME = {"name": Role.WORD}
_K = {"k": Role.COUNT}
_SYSTEM = {"system": Role.BLOCK}

BLOCKS = _by_name(
    Call("series", "model.structure.Series", {}, _NAME, True),
    Call("parallel", "model.structure.Parallel", {}, _NAME, True),
    Call("k_out_of_n", "model.structure.KOutOfN", _K, _NAME, True),
    Call(
        "copies", "model.structure.Copies", {"block": Role.BLOCK, "n": Role.COUNT}, {"shared": Role.MEMBERS}
    ),
    Call(
        "network",
        "model.structure.Network",
        {"edges": Role.EDGES, "source": Role.LABEL, "sink": Role.LABEL},
        {"directed": Role.FLAG, **_NAME},
    ),
    Call("or", "model.structure.Or", {}, _NAME, True),
    Call("and", "model.structure.And", {}, _NAME, True),
    Call("at_least", "model.structure.AtLeast", _K, _NAME, True),
    Call("not", "model.structure.Not", {"event": Role.BLOCK}, _NAME),
    Call("xor", "model.structure.Xor", {"a": Role.BLOCK, "b": Role.BLOCK}, _NAME),
    Call(
        "standby", "model.dynamic.Standby", {}, {"dormant": Role.NUMBER, "switch": Role.NUMBER, **_NAME}, True
    ),
    Call(
        "load_sharing",
        "model.dynamic.LoadSharing",
        {**_K, "copies": Role.BLOCK, "factor": Role.NUMBERS},
        _NAME,
    ),
    Call("priority_and", "model.dynamic.PriorityAnd", {}, _NAME, True),
    Call(
        "common_cause",
        "model.common_cause.CommonCause",
        {**_SYSTEM, "members": Role.MEMBERS},
        {"beta": Role.NUMBER, "mgl": Role.NUMBERS, "alpha": Role.NUMBERS, **_NAME},
    ),
    Call(
        "markov_chain",
        "model.chain.MarkovChain",
        {"transitions": Role.TRANSITIONS, "initial": Role.START},
        {"failed": Role.LABELS, "clock": Role.LAW, **_NAME},
    ),
    Call("without_repair", "model.repair.without_repair", _SYSTEM, {}),
    Call("to_markov", "markov.build.to_markov", _SYSTEM, {"crews": Role.COUNT, "order": Role.WORD}),
    Call("lump", "markov.lumping.lump", {"chain": Role.BLOCK}, {}),
    Call("as_exponential", "measures.equivalent.as_exponential", {"block": Role.BLOCK}, _NAME),
)
LAWS = _by_name(
    Call("exponential", "model.laws.Exponential", {"rate": Role.RATE}, {}),
    Call("weibull", "model.laws.Weibull", {"scale": Role.TIME, "shape": Role.NUMBER}, {}),
    Call("erlang", "model.laws.Erlang", {"stages": Role.COUNT, "rate": Role.RATE}, {}),
    Call("gamma", "model.laws.Gamma", {"shape": Role.NUMBER, "rate": Role.RATE}, {}),
    Call("lognormal", "model.laws.Lognormal", {"mu": Role.SIGNED, "sigma": Role.NUMBER}, {}),
    Call("hazard", "model.laws.Hazard", {"expr": Role.RATE}, {}),
)
LAWS_AND_BLOCKS = {**LAWS, **BLOCKS}

# Here SIGNED marks an argument in the unit of the uncertain parameter, and RATE one in its reciprocal.
_ENDS = {"low": Role.SIGNED, "high": Role.SIGNED}
DISTRIBUTIONS = _by_name(
    Call(
        "lognormal",
        "model.distributions.lognormal",
        {},
        {
            "mean": Role.SIGNED,
            **dict.fromkeys(("error_factor", "level", "mu", "sigma"), Role.NUMBER),
            "median": Role.SIGNED,
        },
    ),
    Call("uniform", "model.distributions.uniform", _ENDS, {}),
    Call("normal", "model.distributions.normal", {"mean": Role.SIGNED, "sigma": Role.SIGNED}, _ENDS),
    Call(
        "gamma",
        "model.distributions.gamma",
        {"shape": Role.NUMBER},
        {"scale": Role.SIGNED, "rate": Role.RATE},
    ),
    Call("beta", "model.distributions.beta", {"alpha": Role.NUMBER, "beta": Role.NUMBER}, {}),
    Call("histogram", "model.distributions.histogram", {"edges": Role.SIGNED, "weights": Role.NUMBER}, {}),
)


def find_call(name: str, calls: dict[str, Call], what: str) -> Call:
    """Letter case and underscores do not matter, so that KOutOfN is k_out_of_n."""
    if _folded(name) not in calls:
        known = [call.name for call in calls.values()]
        advice = suggestion(name, known) or f"; there are {', '.join(known)}"
        raise ParseError(f'there is no {what} "{name}"{advice}', element=name)
    return calls[_folded(name)]
