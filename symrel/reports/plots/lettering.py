"""The words on a plot. Only what is written here is mathtext; a user's names never are."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from symrel.measures.base import find_measure
from symrel.model.inventory import by_name
from symrel.render.digits import number_text
from symrel.render.names import GREEK_NAMES, split_name
from symrel.reports.drawing.labels import shortened
from symrel.studies.question import Question, parameter_name

_LONGEST = 32
_IMPORTANCES = {
    "fussell_vesely": "Fussell–Vesely importance",
    "barlow_proschan": "Barlow–Proschan importance",
    "raw": "Risk achievement worth",
    "rrw": "Risk reduction worth",
    "improvement": "Improvement potential",
}
_RAISED = str.maketrans("23", "²³")


def literal(text: str, longest: int = _LONGEST) -> str:
    return shortened(text, longest).replace("$", r"\$")


def symbol(name: str) -> str:
    """A parameter as mathematics where its name is a letter with a plain subscript, and else as text."""
    base, subscript = split_name(name)
    is_letter = base in GREEK_NAMES or re.fullmatch("[A-Za-z]", base)
    if not (is_letter and re.fullmatch(r"[A-Za-z0-9_ ]{0,28}", subscript)):
        return literal(f"{base}_{subscript}" if is_letter else name)
    letter = f"\\{GREEK_NAMES[base]}" if base in GREEK_NAMES else base
    word = subscript.replace("_", r"\_").replace(" ", r"\ ")
    lowered = f"_{{{word}}}" if len(word) == 1 else f"_{{\\mathrm{{{word}}}}}" * bool(word)
    return f"${letter}{lowered}$"


def number(value: float, digits: int = 3) -> str:
    # Whole thousands are written out, as 8760 and not as 8.76 times a power of ten.
    is_written_out = 1000 <= abs(value) < 1e5
    shown = number_text(round(value) if is_written_out else value, digits, smallest_plain=-3)
    mantissa, _, power = shown.partition("e")
    if not power:
        return mantissa.replace("-", "−").replace("inf", "∞")
    factor = "" if mantissa == "1" else mantissa + r"{\times}"
    return f"${factor}10^{{{int(power)}}}$"


def with_unit(label: str, unit: str) -> str:
    shown = re.sub(r"\^([23])$", lambda power: power[1].translate(_RAISED), unit)
    return f"{label} ({literal(shown)})" if unit else label


def parameter_label(question: Question, name: str) -> str:
    label = "Time $t$" if name == "t" else name.capitalize() if name in question.options else symbol(name)
    return with_unit(label, question.unit(name))


def measure_title(question: Question) -> str:
    options = question.options
    if question.measure == "importance":
        title = _IMPORTANCES.get(options["kind"], f"{options['kind'].capitalize()} importance")
        part = getattr(options["of"], "name", options["of"])
        return title if part is None else f"{title} of {literal(part)}"
    if question.measure == "sensitivity":
        word = "Elasticity" if options["relative"] else "Sensitivity"
        of = find_measure(options["of"]).title.lower()
        return f"{word} of {of} to {symbol(parameter_name(options['wrt']))}"
    method = options.get("method", "exact")
    return find_measure(question.measure).title + f", {method.replace('_', '-')} approx." * (
        method != "exact"
    )


def labelled(question: Question, time_unit: str | None, units: Mapping[Any, str] | None) -> Question:
    return replace(
        question, time_unit=time_unit or question.time_unit, units={**question.units, **by_name(units)}
    )
