"""What the headers and the family names of a parts list mean."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from symrel.errors import ParseError
from symrel.formats.near_names import one_key_apart
from symrel.formats.parts_list.cells import normalised
from symrel.formats.parts_list.sheets import COMPLETE_HEADER, column_letter
from symrel.formats.units import find_unit
from symrel.prediction.family import Family

# Each meaning's spellings. Those after ";" count only if no column has one of those before it.
_HEADERS = {
    "designators": "designator, ref, reference, ref des, reference designator, ref designator, "
    "designation, обозначение, поз обозначение, позиционное обозначение; "
    "part, component, name, position, pos, позиция, id, tag",
    "family": "family, part family, component family, семейство; "
    "type, part type, component type, device type, element type, category, class, kind, тип, группа",
    "quantity": "quantity, qty, qnty, qty per board, quantity per board, quantity per pcb, count, "
    "number of parts, no of parts, количество, кол, кол во, anzahl, menge, stückzahl, quantité, qté, "
    "cantidad; pcs, pieces, amount, stück",
    "value": "value, val, nominal, nominal value, номинал; part value; rating; comment",
    "temperature": "temperature, temp, ambient, ambient temperature, ambient temp, t amb, "
    "operating temperature, operating temp, "
    "t ambient, temp ambient, температура; t, ta",
    "load": "load, load ratio, load factor, load share, loading, relative load, electrical load, "
    "stress ratio, нагрузка, коэффициент нагрузки, кн; s; stress",
    "ohms": "ohm, resistance, сопротивление",
    "microfarads": "microfarad, capacitance, емкость, ёмкость",
    "elements": "element, number of elements, n elements, element count, число элементов; n",
    "rise": "temperature rise, rated rise, δt",
    "base_fit": "base rate, base failure rate, base fit, lambda b, λb, λ b, λб, базовая интенсивность; base",
    "rate": "rate, failure rate, fit, fit rate, lambda, λ, интенсивность отказов",
    "mttf": "mttf, mtbf",
    "not_fitted": "dnp, do not populate, do not place, not fitted",
    "environment_factor": "environment, pi e, πe, π e, кэ",
    "quality_factor": "quality, pi q, πq, π q, кп",
    "other_factor": "further factor, factor",
}
# Headers of columns that may say what kind of part a row holds.
_DESCRIPTIONS = (
    "part, component, device, name, part name, component name, item, model, description, part description, "
    "type, part type, component type, subtype, kind, category, class, наименование, описание, тип"
)
_UNIT_IN_THE_NAME = {"microfarad": "µF", "fit": "FIT", "base fit": "FIT", "fit rate": "FIT"}
_FAMILIES = {
    "coil": "inductor, choke, дроссель, катушка",
    "transformer": "трансформатор",
    "power_transformer": "mains transformer, силовой трансформатор",
    "pulse_transformer": "импульсный трансформатор",
    "film_capacitor": "film, film cap, пленочный конденсатор, плёночный конденсатор",
    "electrolytic_capacitor": "electrolytic, electrolytic cap, elcap, aluminium electrolytic capacitor, "
    "aluminum electrolytic capacitor, электролитический конденсатор",
    "resistor": "res, fixed resistor, film resistor, metal film resistor, резистор",
    "zener_diode": "zener, стабилитрон",
    "diode": "диод",
    "pulse_diode": "switching diode, импульсный диод",
    "rectifier_diode": "rectifier, выпрямительный диод",
    "field_effect_transistor": "fet, mosfet, jfet, fet transistor, mosfet transistor, полевой транзистор",
    "analog_circuit": "analog, analog ic, analog integrated circuit, analogue, analogue circuit, "
    "analogue ic, op amp, opamp, operational amplifier, аналоговая микросхема",
    "digital_circuit": "digital, digital ic, digital integrated circuit, logic ic, цифровая микросхема",
}
_KINDS = {"capacitor", "diode", "transistor", "transformer", "circuit", "ic", "semiconductor", "конденсатор"}
# What a description adds to a family: ratings, packages and part numbers. A count such as "2x" is none.
_DETAILS = re.compile(
    r"(?<!\w)(?:±?\d[\d.,/]*\s?(?:%|[pnuμmk]?(?:[vwafh]|ω|ohms?))|[012]\d{3}|smd|smt|tht|[np][ -]channel"
    r"|(?![x×]\d|\d+(?:[x×]|pcs?)(?!\w))(?=[\w.-]*\d)(?=[\w.-]*[^\W\d])\w[\w.-]*)(?!\w)",
    re.IGNORECASE,
)
_LONGEST_DESCRIPTION = 200
_COSTLY_TO_MISS = ("quantity", "temperature", "load", "environment_factor", "quality_factor")
_VAGUE_HEADERS = {"number": "quantity", "tj": "temperature"}
_NEARLY = 0.84
# Usual headers that happen to be one letter from a known one.
_NO_SLIPS = {
    *("bin", "case", "cont", "date", "gate", "kit", "lead", "mount", "pcb", "pic", "pin"),
    *("po", "port", "rated", "rev", "rf", "risk", "tab", "va", "var", "vol"),
}


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str

    @property
    def label(self) -> str:
        return f'column {column_letter(self.index)} "{self.header}"'


def _words(text: str) -> tuple[str, ...]:
    """Text without its letter case, its punctuation and its plurals."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", normalised(text)).casefold().replace("(s)", "")
    return tuple(
        word[:-1] if len(word) > 3 and word.endswith("s") else word for word in re.findall(r"[^\W_]+", spaced)
    )


def _main_words(text: str) -> tuple[str, ...]:
    return _words(_DETAILS.sub(" ", normalised(text))) if len(text) <= _LONGEST_DESCRIPTION else ()


def _key(text: str) -> str:
    joined = "".join(_words(text))
    return joined.removesuffix("s") if len(joined) > 3 else joined


def _bare_name(header: str) -> str:
    """A header without its unit."""
    return _key(re.split(r"[(\[,%°/]", normalised(header))[0])


def _is_typo(typed: str, word: str) -> bool:
    """A swapped, doubled or missing letter. Unlike a wrong or extra one, that seldom gives a word."""
    return typed != word and any(
        typed in (word[:i] + word[i + 1 :], word[: i + 1] + word[i:], _swapped(word, i))
        for i in range(len(word))
    )


def _swapped(word: str, i: int) -> str:
    return word[:i] + word[i : i + 2][::-1] + word[i + 2 :]


class Vocabulary:
    def __init__(self, families: Mapping[str, Family]) -> None:
        self.families = families
        self._meanings: dict[str, tuple[str, int]] = {}
        for meaning, spellings in _HEADERS.items():
            for rank, group in enumerate(spellings.split(";")):
                self._meanings |= {_key(spelling): (meaning, rank) for spelling in group.split(",")}
        for family in families.values():
            own = [key for key in family.settings if key not in family.constants]
            self._meanings |= {_key(key): (key, 0) for key in own}
        self._descriptions = set(map(_key, _DESCRIPTIONS.split(",")))
        self._found: dict[str, Family | None] = dict(families)
        self._named: dict[frozenset[str] | str, Family] = {}
        for name, spellings in _FAMILIES.items():
            self._named |= {frozenset(_words(spelling)): families[name] for spelling in spellings.split(",")}
        for name, family in families.items():
            self._named |= {frozenset(_words(name)): family, _key(name): family}

    def family(self, text: str) -> Family | None:
        """The family that the text names, in any order of its words and with details such as "25 V"."""
        if text not in self._found:
            keys = (frozenset(_words(text)), _key(text), frozenset(_main_words(text)))
            self._found[text] = next((self._named[key] for key in keys if key in self._named), None)
        return self._found[text]

    def names_a_kind(self, text: str) -> bool:
        return self.family(text) is not None or not _KINDS.isdisjoint(_words(text))

    def is_heading(self, text: str) -> bool:
        """Whether the text is a plural such as "Resistors", as it stands above a group of rows."""
        return text.rstrip(":").casefold().endswith("s") and self.names_a_kind(text) and text[0].isalpha()

    def may_describe(self, header: str) -> bool:
        return _key(header) in self._descriptions

    def kinds_of(self, text: str) -> list[str]:
        """The families whose names hold all the words of the text, and more."""
        words = set(_main_words(text))
        return [name for name in self.families if words and words < set(_words(name))]

    def family_advice(self, text: str) -> str:
        if len(kinds := self.kinds_of(text)) > 1:
            return f"; say which: {' or '.join(kinds)}"
        if close := get_close_matches("_".join(_words(text[:80])), self.families, n=1, cutoff=_NEARLY):
            return f'; did you mean "{close[0]}"?'
        related = [name for word in _words(text) if word in _KINDS for name in self.kinds_of(word)]
        known = f"there is {', '.join(related)}" if related else "--list-families shows those there are"
        return f' ({known}); name one of those, fill a column "Rate (FIT)", or add a file of families'

    def meaning(self, header: str) -> tuple[str, int, str] | None:
        """A header's meaning, its rank among spellings, and its unit, as in "T, °C" or "Base rate (FIT)"."""
        if len(header) > 80:
            return None
        header = normalised(header)
        splits = [
            len(header),
            *(match.start() for match in reversed(list(re.finditer(r"[(\[,;/%°\s_]", header)))),
        ]
        for end in splits:
            name, unit = header[:end].strip(" ,;_"), header[end:].strip(" ,;_")
            found = self._meanings.get(_key(name))
            if found is None or name.count("(") > name.count(")") or re.search("[%°]", name):
                continue
            marked = header[end:].lstrip()[:1] in tuple("([,;%°") or header[:end].endswith((",", ";"))
            unit = re.sub(
                r"^(?:in |/\s?(?=[°%]))",
                "",
                unit[1:-1].strip() if re.fullmatch(r"[(\[].*[)\]]", unit) else unit,
            )
            if not unit or marked or _looks_like_a_unit(found[0], unit):
                return *found, unit or _UNIT_IN_THE_NAME.get(" ".join(_words(name)), "")
        return None

    def resembled(self, header: str, columns: Mapping[str, Column]) -> str | None:
        """A missing column that an unknown header may be, as "Qty fitted" or "Qry" may be the quantity."""
        if near := self._near_spellings(header, columns):
            return self._meanings[near[0]][0]
        if _key(header) in _VAGUE_HEADERS and _VAGUE_HEADERS[_key(header)] not in columns:
            return _VAGUE_HEADERS[_key(header)]
        words = [word for word in map(_key, _words(header[:80])) if len(word) > 2 and word not in _NO_SLIPS]
        for key, (meaning, rank) in self._meanings.items():
            is_missed = meaning in _COSTLY_TO_MISS and not rank and meaning not in columns
            if is_missed and any(word == key or _is_typo(word, key) for word in words):
                return meaning
        return None

    def _near_spellings(self, header: str, columns: Mapping[str, Column]) -> list[str]:
        """The spellings one letter from an unknown header, under which its column would have been read."""
        name = _bare_name(header)
        if len(name) < 2 or name in _NO_SLIPS or name in self._meanings or self.may_describe(header):
            return []
        ranks = {key: found[1] for key, column in columns.items() if (found := self.meaning(column.header))}
        return [
            key
            for key, (meaning, rank) in self._meanings.items()
            # A row that needs its family and has none is refused in any case.
            if meaning != "family"
            and rank < ranks.get(meaning, rank + 1)
            and len(key) > 2
            and one_key_apart(name, key)
        ]

    def score(self, cells: Sequence[str]) -> int:
        """How much a row looks like the header."""
        meanings = {found[0] for cell in cells[:256] if cell and (found := self.meaning(cell.strip()))}
        gives_a_rate = bool(meanings & {"family", "rate", "mttf"}) or any(map(self.may_describe, cells[:256]))
        return len(meanings) + COMPLETE_HEADER * (len(meanings) > 1 and gives_a_rate)

    def columns(self, headers: Sequence[str]) -> tuple[dict[str, Column], list[Column]]:
        """The columns by their meaning, and those that have none."""
        found = [(Column(i, header, ""), self.meaning(header)) for i, header in enumerate(headers) if header]
        columns: dict[str, Column] = {}
        ranks: dict[str, int] = {}
        for column, (meaning, rank, unit) in sorted(
            ((c, m) for c, m in found if m), key=lambda pair: pair[1][1]
        ):
            if ranks.get(meaning) == rank and (rank == 0 or meaning not in ("designators", "family")):
                raise ParseError(f"{columns[meaning].label} and {column.label} mean the same; rename one")
            if meaning not in columns:
                columns[meaning], ranks[meaning] = Column(column.index, column.header, unit), rank
        used = {column.index for column in columns.values()}
        unused = [column for column, _ in found if column.index not in used]
        for column in unused:
            self._refuse_a_slip(column, columns)
        return columns, unused

    def _refuse_a_slip(self, column: Column, columns: Mapping[str, Column]) -> None:
        name = _bare_name(column.header)
        if name in self._meanings:
            return
        open_spellings = [
            key for key, (meaning, rank) in self._meanings.items() if meaning not in columns and not rank
        ]
        close = get_close_matches(name, open_spellings, n=1, cutoff=_NEARLY) if len(name) > 4 else []
        # DPN is as often a distributor's part number, so it gets only a warning.
        if not close and len(name) > 2 and name != "dpn":
            near = self._near_spellings(column.header, columns)
            close = [key for key in near if _is_typo(name, key) and not self._meanings[key][1]]
        if close:
            meant = self._meanings[close[0]][0].replace("_", " ")
            raise ParseError(
                f'{column.label} is not known; did you mean "{meant}"? If not, give it another name'
            )


def _looks_like_a_unit(meaning: str, text: str) -> bool:
    """Tell "Temperature C" from "Temperature coefficient", where no bracket or comma marks the unit."""
    if meaning in ("base_fit", "rate"):
        return bool(re.search(r"/|\bper\b|\bfit\b|fpmh|\d", text, re.IGNORECASE))
    if meaning == "mttf":
        return find_unit(text) is not None
    return meaning not in ("designators", "family", "quantity", "not_fitted") and bool(
        re.fullmatch(
            r"%|(deg\s?|°)?[cfk]|[pnuμm]?f|[km]?(ohms?|ω)|percent|pct", normalised(text), re.IGNORECASE
        )
    )
