"""Which names may be slips for one another."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property
from os.path import commonprefix

_LONGEST = 80


def folded(name: Hashable) -> str:
    """A name without its letter case and the gaps beside its letters. 1_1 stays apart from 11."""
    return re.sub(r"(?<=[^\W\d_])[\s_-]+(?=\w)|(?<=\w)[\s_-]+(?=[^\W\d_])", "", str(name)).casefold()


def _difference(a: str, b: str) -> tuple[str, str]:
    """What is left of each without the start and the end that they share."""
    start = len(commonprefix([a, b]))
    end = len(commonprefix([a[start:][::-1], b[start:][::-1]]))
    return a[start : len(a) - end], b[start : len(b) - end]


def one_key_apart(a: str, b: str) -> bool:
    """At most one wrong, missing, extra or swapped letter."""
    left, right = _difference(a, b)
    return max(len(left), len(right)) <= 1 or (len(left) == 2 and left == right[::-1])


def is_misspelt(a: Hashable, b: Hashable) -> bool:
    """Of two near names, whether they differ within a word, unlike pumpA and pumpB, or S1 and S2."""
    words = [re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", str(name)) for name in (a, b)]
    odd = {word.casefold() for word in words[0]} ^ {word.casefold() for word in words[1]}
    return (len(odd) > 1 and all(map(str.isalpha, odd)) and max(map(len, odd)) > 2) or folded(a) == folded(b)


class Spellings:
    def __init__(self, names: Iterable[Hashable]) -> None:
        self._by_folded: dict[str, list[Hashable]] = defaultdict(list)
        for name in names:
            self._by_folded[folded(name)].append(name)

    def twin(self, name: Hashable) -> Hashable | None:
        """The one other spelling of a name. With more, as in AB, Ab and aB, letter case has a meaning."""
        alike = self._by_folded[folded(name)]
        if len(alike) != 2 or sum(map(str.isalpha, str(name))) < 2:
            return None
        return alike[alike[0] == name]

    def near(self, name: Hashable) -> list[Hashable]:
        """The names that are one key away, the likeliest first."""
        own = folded(name)
        found = dict.fromkeys(x for key in _shortened(own) for x in self._by_shortened.get(key, ()))
        others = [x for key in found if key != own and one_key_apart(own, key) for x in self._by_folded[key]]
        others.sort(key=lambda other: not is_misspelt(name, other))
        return [x for x in self._by_folded[own] if x != name] + others

    @cached_property
    def _by_shortened(self) -> dict[str, list[str]]:
        """Near names are equal once each has lost a letter, which spares comparing every pair."""
        index = defaultdict(list)
        for name in self._by_folded:
            for key in _shortened(name):
                index[key].append(name)
        return index


def _shortened(name: str) -> list[str]:
    return [name, *(name[:i] + name[i + 1 :] for i in range(len(name) if len(name) <= _LONGEST else 0))]
