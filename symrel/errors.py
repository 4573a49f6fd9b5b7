"""The exceptions, and the wording that their messages share."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class SymrelError(Exception):
    """Base of every error that symrel raises on purpose.

    `element` is the name of the part, block or parameter at fault. `place` is `file:line`, where known.
    """

    def __init__(self, message: str, *, element: str | None = None, place: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.element = element
        self.place = place

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class ModelError(SymrelError, ValueError):
    """A model, a value or an option is invalid."""


class ParseError(SymrelError, ValueError):
    """Text or a file cannot be read. `position` is the offset of the fault in the text, where known."""

    def __init__(
        self,
        message: str,
        *,
        position: int | None = None,
        element: str | None = None,
        place: str | None = None,
    ) -> None:
        super().__init__(message, element=element, place=place)
        self.position = position


class TooLarge(SymrelError):
    """The work is past a stated limit. The message says what to do instead."""


class Unsupported(SymrelError):
    """The request has no answer that symrel can vouch for. The message gives the reason and a way forward."""


class SymrelWarning(UserWarning):
    """Something is allowed, but is probably not what was meant."""


def warn(message: str) -> None:
    """Give a `SymrelWarning` that points to the user's own call, however deep in symrel this one is."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("symrel."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SymrelWarning, stacklevel=level)


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a slip for."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.7)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return `; did you mean "x"?` for the nearest known name, or nothing."""
    match = nearest(name, known)
    return f'; did you mean "{match}"?' if match else ""
