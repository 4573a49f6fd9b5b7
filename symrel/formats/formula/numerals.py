"""Numbers within a formula, with decimal commas, groups of digits and powers of ten."""

import re
from typing import Literal

from symrel.errors import ParseError

# What a comma between digits is: in max(1,5) a separator, and in log(1,5) either that or a decimal comma.
Comma = Literal["decimal", "separator", "either"]

_GROUP_GAP = r"(?:\\,|\\ |~|[ '])"
NUMBER = re.compile(
    rf"""(?: (?P<grouped> [1-9]\d{{0,2}} (?: (?:(?:,|\{{,\}})\d{{3}}){{2,}} | (?:,|\{{,\}})\d{{3}}(?=\.\d)
                | (?:{_GROUP_GAP}\d{{3}})+(?!\s*\^) ) (?!\d) ) | \d+ | (?=\.\d) )
    (?: (?P<point> \. | \{{,\}} | , ) (?P<decimals> \d+ (?:\\,\d+(?![\d^]))* )
      | \.(?=[eE][-+]?\d|\s*[-+*/)]) )?
    (?P<exponent> [eE][-+]?\d+ )?""",
    re.VERBOSE | re.ASCII,
)
_DIGITS = re.compile(r"\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
# A paste from a PDF flattens 2×10⁻⁶ into 2×10-6.
_FLAT_POWER_OF_TEN = re.compile(r" ?\* ?10(-\d{1,3})(?![\d.,^])", re.ASCII)
# The French write 2.10⁻⁶ for the same.
_DOTTED_POWER_OF_TEN = re.compile(r"[\d,]{0,40}\d\.10\s*(?:\^|[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])")


def numeral(match: re.Match[str], comma: Comma, notes: list[str]) -> tuple[str, int]:
    """The number that `NUMBER` found as Python would write it, and where it ends."""
    text, (at, end) = match.string, match.span()
    if _DOTTED_POWER_OF_TEN.match(text, at):
        raise ParseError('".10^" is ambiguous; write ×10^ for a power of ten, or .1^', position=at)
    has_comma = bool(re.search(r"(?<!\{),", match[0]))
    if has_comma and comma == "separator" and (digits := _DIGITS.match(text, at)):
        return digits[0], digits.end()
    whole = re.sub(r"\D", "", match["grouped"] or re.split(r"\D", match[0])[0])
    decimals, exponent = (match["decimals"] or "").replace("\\,", ""), match["exponent"] or ""
    may_be_thousands = match["point"] != "." and len(decimals) == 3 and re.fullmatch(r"[1-9]\d{0,2}", whole)
    if match["point"] == "," and (may_be_thousands and not exponent or (comma == "either" and whole != "0")):
        other = f"{whole}{', ' * (not may_be_thousands)}{decimals}"
        raise ParseError(
            f'"{whole},{decimals}" is ambiguous; write {whole}.{decimals} or {other}', position=at
        )
    if may_be_thousands and not exponent:
        notes.append(f"{whole}{{,}}{decimals} was read as {whole}.{decimals}.")
    if not exponent and text[at - 1 : at] not in ("^", "/") and (flat := _FLAT_POWER_OF_TEN.match(text, end)):
        exponent, end = f"e{flat[1]}", flat.end()
        notes.append(f"10{flat[1]} was read as 10^({flat[1]}).")
    return (whole or "0") + f".{decimals}" * bool(decimals) + exponent, end
