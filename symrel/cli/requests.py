"""Which measures a command is asked for, and with which options."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symrel.errors import ModelError, ParseError, SymrelError, nearest, warn
from symrel.formats.formula.names import canonical_name
from symrel.formats.loaded import LoadedModel
from symrel.measures.base import Measure, find_measure
from symrel.model.chain import MarkovChain
from symrel.model.dynamic import recovers
from symrel.model.inventory import inventory
from symrel.model.parts import Component
from symrel.model.structure import Negating

# The options that are formulas, with the power of time of each.
_FORMULAS = {"at": 1, "interval": 1, "order": 0, "s": -1}
_VARIABLE = ("interval", "order")
_NAMES = ("of", "wrt")
_CALL = re.compile(r"\s*([\w -]+?)\s*(?:\((.*)\))?\s*", re.S)
_ARGUMENT = re.compile(r"""(?:[^,()'"]|'[^']*'|"[^"]*"|\([^()]*\))+""")
# With more kinds of repairable part than this, the time to first failure needs a large chain.
_FEW_REPAIRABLE = 3


@dataclass(frozen=True)
class Request:
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    # The options that were written in brackets after the name, as they were typed.
    written: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}({self.written})" if self.written else self.name


def read_requests(
    texts: Sequence[str], flags: Mapping[str, str], model: LoadedModel | None, varied: Collection[str] = ()
) -> list[Request]:
    """Each flag goes to the measures that take it. With flags but no measure, the defaults are meant.

    An option that is `varied` needs no flag, and becomes a symbol of its own name.
    """
    freed = [x for x in _VARIABLE if x in varied and model is not None and x not in model.symbols]
    for name in freed:
        if flags.get(name, name) != name:
            raise ModelError(f'"{name}" is varied or solved for, so it cannot also be given with --{name}')
        # The file's own measures may have the option already.
        if texts or flags or not any(name in text for text in getattr(model, "measures", ())):
            flags = {**flags, name: name}
    if flags and not texts and model is not None:
        texts = _implied(flags) or model.measures or _default_names(model, timed=True)
    texts = [piece for text in texts for piece in _listed(text)]
    taken: set[str] = set()
    requests = [_request(text, flags, model, taken) for text in dict.fromkeys(texts)]
    for flag in sorted(flags.keys() - taken):
        if requests:
            find_measure(requests[0].name).options({flag: None})
        raise ModelError(f'name the measure that the option "{flag}" is for, with -m')
    return requests


def _listed(text: str) -> list[str]:
    """Split "mttf, moment(2)" at the commas outside brackets."""
    pieces = _ARGUMENT.findall(text)
    return [piece.strip() for piece in pieces] if text and ",".join(pieces) == text else [text]


def _implied(flags: Mapping[str, str]) -> list[str]:
    measures = {"wrt": "sensitivity", "kind": "importance", "method": "unreliability"}
    measures |= {"order": "moment", "interval": "average_unavailability"}
    return [name for flag, name in measures.items() if flag in flags][:1]


def _request(text: str, flags: Mapping[str, str], model: LoadedModel | None, taken: set[str]) -> Request:
    call = _CALL.fullmatch(text)
    if call is None:
        raise ParseError(f'cannot read the measure "{text}"; write one such as mttf or "moment(order=2)"')
    measure = _measure(call[1])
    known = [parameter.name for parameter in measure.parameters()]
    own = _arguments(call[2] or "", known, measure)
    given = {**flags, **own}
    inner: list[str] = []
    if "options" in known and "of" in given:
        # The measure wraps another, which gets the options that are left.
        given["of"] = _measure(given["of"]).name
        inner = [x.name for x in find_measure(given["of"]).parameters() if x.name not in known]
    taken.update(known, inner)
    options = {key: _value(key, given[key], model) for key in given if key in known or key in own}
    passed_on = {key: _value(key, given[key], model) for key in given if key in inner}
    if passed_on:
        options = {**{key: value for key, value in options.items() if key not in inner}, "options": passed_on}
    try:
        measure.options(options)
    except ModelError as error:
        error.message = re.sub(r'needs the option "(\w+)"', r"needs --\1", error.message)
        raise
    return Request(measure.name, options, (call[2] or "").strip())


def _measure(name: str) -> Measure:
    return find_measure(re.sub("[ -]", "_", name.lower()))


def _arguments(text: str, known: Sequence[str], measure: Measure) -> dict[str, str]:
    found = {}
    for position, argument in enumerate(_ARGUMENT.findall(text.strip())):
        keyword = re.fullmatch(r"\s*(\w+)\s*=(.*)", argument, re.S)
        if (
            keyword is None
            and re.search(r"=[^=]*\d," + re.escape(argument), text)
            and argument[:1].isdecimal()
        ):
            raise ParseError(f'"{text}" holds a decimal comma; in brackets, write decimals with a point')
        if keyword is None and position >= len(known):
            raise ParseError(f"{measure.name} is given too many options")
        key, value = keyword.groups() if keyword else (known[position], argument)
        if key in found:
            raise ParseError(
                f'{measure.name} is given "{key}" twice; in brackets, write decimals with a point'
            )
        found[key] = value.strip().strip("'\"")
    return found


def _value(option: str, text: str, model: LoadedModel | None) -> Any:
    if option in _FORMULAS and model is not None:
        return _formula(option, text, model)
    if option == "wrt" and model is not None and text not in model.symbols:
        return next((name for name in model.symbols if canonical_name(name) == canonical_name(text)), text)
    if option in _NAMES:
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return int(text) if text.isdecimal() and len(text) < 10 else text.replace("-", "_")


def _formula(option: str, text: str, model: LoadedModel) -> sp.Expr:
    """A name that the model does not know, as in --interval T, is a new symbol."""
    try:
        value = model.quantity(text, _FORMULAS[option])
        if value.is_negative and option != "s":
            raise ModelError(f'"{text}" is negative')
        return value
    except SymrelError as error:
        if (
            error.element == text
            and text.isidentifier()
            and (len(text) == 1 or text == option or not nearest(text, model.symbols))
        ):
            return sp.Symbol(text, positive=True)
        error.message, error.element = f"--{option}: {error.message}", None
        raise


def default_requests(model: LoadedModel, *, timed: bool = True) -> list[Request]:
    """The file's own measures, or those that suit its kind. Without `timed`, prefer those that need no t."""
    try:
        return read_requests(model.measures or _default_names(model, timed), {}, model)
    except SymrelError as error:
        error.place = model.place("measures")
        raise


def depends_on_time(model: LoadedModel) -> bool:
    leaves = (node for node in inventory(model.system).nodes if node.is_part and node.kind != "house event")
    return any(not isinstance(leaf, Component) or leaf.q is None or leaf.varies for leaf in leaves)


def _default_names(model: LoadedModel, timed: bool) -> list[str]:
    system = model.system
    if isinstance(system, MarkovChain) and not system.failed:
        return ["state_probabilities"] if timed and not system.recovers else ["steady_state"]
    if not timed and "T" in model.values and "T" not in inventory(system).symbols:
        warn('the model does not use the parameter "T"; if it is the mission time, call it "t"')
    nodes = inventory(system).nodes
    parts = [node for node in nodes if isinstance(node, Component)]
    is_tree = system.kind == "gate"
    chance, steady = ("unreliability", "unavailability") if is_tree else ("reliability", "availability")
    has_mttf = not any(part.q is not None for part in parts) and not any(
        isinstance(x, Negating) for x in nodes
    )
    repairable = sum(map(recovers, nodes))
    if repairable > _FEW_REPAIRABLE or (repairable and not has_mttf):
        return [steady]
    untimed = ["mttf"] * (has_mttf and not (is_tree and timed)) + [steady] * bool(repairable)
    return [chance, *untimed] if timed or not untimed else untimed
