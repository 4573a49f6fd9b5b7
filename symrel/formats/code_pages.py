"""Which legacy code pages a file may be in.

Detection libraries need sentences, and a model file may have one word or unit outside ASCII. So each
reading is priced here by how surprising its words are, in bits.
"""

import math
import re
import string
from collections.abc import Callable, Mapping, Sequence
from functools import partial

# The letters outside ASCII of each language, commonest first.
_WESTERN = ("üäöß", "éèàêçôîâùûïœë", "óíáéñúºª", "ãçéáóíõêúâôºª", "åäöøæé")
_CENTRAL = ("łężąóśćńź", "íáéěřýžčšůúňťďľô", "éáöőóíüúű", "ăîţşâ", "čšžćđ")
_CYRILLIC = ("оеаинтсрлвкмдпуячыьгзбйхжшюцщэфёъ", "оаніивтерсклудмпязьбгчхцїжйюшєщфґ")
_GREEK = ("αοιετνσρκπμλυηςάίέόδγήωύχθφώβξζψ",)
_SIGNS = "°µ×÷–—“”„‘’«»±²³·…№§©Ø\u00a0"
# Symbols, units and headers that these files often hold.
_TERM = re.compile(
    r"à|\d?([λμβτ][A-Za-z]?|[µμ][FHsm]|[kM]?Ω|°[CFС]|[×–—…]|[–—…÷][A-Z]+"
    "|[чгскМ]|год|[кМ]?Ом|(мк|[мнп])Ф|шт|Кол)"
)
_WORD = re.compile(r"\d?[A-Za-z]*+[^\0-\x7f](?:[A-Za-z]|[^\0-\x7f])*+")

_FIRST_IDEOGRAPH = "\u2e80"

_SIGN_BITS, _ODD_BITS, _MIXED_BITS = 6, 16, 9
# A reading that is this much more surprising than the best one is no longer possible.
_MARGIN_BITS = 10
_SAMPLE_LINES, _SAMPLE_WORDS, _LONGEST_LINE = 500, 300, 2000


def _spelling_bits(word: str, letters: str) -> float:
    if _TERM.fullmatch(word):
        return 0
    word = word.lstrip(string.digits)
    is_latin = letters[0] < "\u0370"
    # A lone letter is seldom a word, and an è at either end of one is likelier a č.
    bits = 4.0 * ((len(word) == 1 and word.isalpha()) or "è" in (word[0], word[-1]))
    for before, sign in zip(" " + word, word, strict=False):
        if (rank := letters.find(sign.lower())) >= 0:
            bits += 4.5 + math.log2(rank + 1) / 1.5 if is_latin else 3 + rank / 7
            bits += sign.isupper()
        elif not sign.isascii():
            bits += _SIGN_BITS if sign in _SIGNS else _ODD_BITS
        if before.isascii() and sign.isascii():
            continue
        if before.isalpha() and sign.isalpha():
            bits += _MIXED_BITS * (before.islower() and sign.isupper())
            # An accent stands among plain letters, and another script apart from them.
            is_mixed = before.isascii() != sign.isascii()
            bits += (-1 if is_mixed else 2) if is_latin else _MIXED_BITS * is_mixed
        elif before in "±²³№§©»" and sign.isalpha():
            bits += _MIXED_BITS
    return bits


def _alphabetic(languages: Sequence[str], words: Sequence[str], page: str) -> float:
    return min(sum(_spelling_bits(word, letters) for word in words) for letters in languages)


def _ideographic(common: Mapping[range, float], words: Sequence[str], page: str) -> float:
    """These code pages also hold Cyrillic and Greek."""
    letters = _CYRILLIC[0] + _GREEK[0]
    return sum(
        3 + _spelling_bits(word, letters)
        if max(word) < _FIRST_IDEOGRAPH
        else _character_bits(common, word, page)
        for word in words
    )


def _character_bits(common: Mapping[range, float], word: str, page: str) -> float:
    """Each page keeps its everyday characters together, and `common` prices those ranges."""
    codes = [sign.encode(page, "replace") for sign in word if not sign.isascii()]
    bits = sum(
        next((price for span, price in common.items() if int.from_bytes(code) in span), _ODD_BITS + 4)
        for code in codes
    )
    # A second byte that is ASCII may be a letter swallowed from a Latin word.
    bits += 2 * sum(code[-1] < 0x80 and code[0] > 0x83 for code in codes)
    return bits + _MIXED_BITS * bool(re.search("[a-z]", word))


# For each page: how rare it is, in bits, and the price of its words.
_PAGES: dict[str, tuple[float, Callable[[Sequence[str], str], float]]] = {
    "cp1252": (0, partial(_alphabetic, _WESTERN)),
    "cp1251": (0.5, partial(_alphabetic, _CYRILLIC)),
    "cp1250": (1, partial(_alphabetic, _CENTRAL)),
    "gb18030": (1, partial(_ideographic, {range(0xA1A1, 0xA3FF): 9, range(0xB0A1, 0xD7FA): 11})),
    "cp932": (2, partial(_ideographic, {range(0x8140, 0x8397): 7, range(0x889F, 0x9873): 10})),
    "cp949": (3, partial(_ideographic, {range(0xB0A1, 0xC8FF): 10.5})),
    "big5": (3, partial(_ideographic, {range(0xA140, 0xC67F): 11})),
    "koi8_r": (3, partial(_alphabetic, _CYRILLIC)),
    "cp866": (3, partial(_alphabetic, _CYRILLIC)),
    "cp1253": (4, partial(_alphabetic, _GREEK)),
    "cp1254": (4, partial(_alphabetic, ["ıüşçğöİâ"])),
    "cp850": (5, partial(_alphabetic, _WESTERN)),
    "cp437": (5, partial(_alphabetic, _WESTERN)),
    "iso8859_2": (5, partial(_alphabetic, _CENTRAL)),
    "iso8859_5": (6, partial(_alphabetic, _CYRILLIC)),
    "mac_roman": (5, partial(_alphabetic, _WESTERN)),
}


def possible_readings(data: bytes) -> dict[str, str]:
    """The distinct texts that these bytes may stand for, by code page, with the likeliest first."""
    lines = list(dict.fromkeys(line for line in data.splitlines() if not line.isascii()))[:_SAMPLE_LINES]
    sample = b"\n".join(_from_first_high_byte(line) for line in lines)
    prices = {}
    for page, (rarity, price) in _PAGES.items():
        words = list(dict.fromkeys(_WORD.findall(sample.decode(page, "ignore"))))
        if decodes(data, page):
            prices[page] = rarity + price(words[:_SAMPLE_WORDS], page)
    pages: dict[str, str] = {}
    for page in sorted(prices, key=prices.__getitem__):
        if prices[page] <= min(prices.values()) + _MARGIN_BITS:
            pages.setdefault(data.decode(page), page)
    return {page: text for text, page in pages.items()}


def _from_first_high_byte(line: bytes) -> bytes:
    start = max(0, len(line) - len(line.lstrip(bytes(range(128)))) - 20)
    return line[start : start + _LONGEST_LINE]


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
