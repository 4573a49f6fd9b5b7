"""Putting a file's definitions in an order in which each comes after those that it uses."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

from symrel.errors import ModelError

Item = TypeVar("Item", bound=Hashable)

_SHOWN_OF_A_CYCLE = 30
_SHOWN_TOPS = 20


def in_order_of_use(
    items: Iterable[Item], uses: Callable[[Item], Iterable[Item]], name: Callable[[Item], str] = str
) -> Iterator[Item]:
    """Yield each item once, after those it uses. A cycle is an error that names all of it."""
    done: set[Item] = set()
    for root in items:
        if root in done:
            continue
        path = {root: iter(uses(root))}
        while path:
            item = next(reversed(path))
            for used in path[item]:
                if used in path:
                    members = list(path)
                    raise _cycle([name(member) for member in members[members.index(used) :]])
                if used not in done:
                    path[used] = iter(uses(used))
                    break
            else:
                path.popitem()
                done.add(item)
                yield item


def _cycle(names: list[str]) -> ModelError:
    shown = names if len(names) <= _SHOWN_OF_A_CYCLE else [*names[:_SHOWN_OF_A_CYCLE], "..."]
    return ModelError(
        f'"{names[0]}" is defined through itself, in the cycle {" -> ".join([*shown, names[0]])}',
        element=names[0],
    )


def only_top(candidates: list[str], what: str, place: str) -> str:
    """The one definition that nothing uses. With several, the user has to choose."""
    if not candidates:
        raise ModelError(f"the model has no {what} to analyse", place=place)
    if len(candidates) > 1:
        more = len(candidates) - _SHOWN_TOPS
        listed = ", ".join(candidates[:_SHOWN_TOPS]) + (f" and {more} more" if more > 0 else "")
        raise ModelError(
            f"there are {len(candidates)} top {what}s: {listed}; choose one with --top, or top= in Python",
            place=place,
        )
    return candidates[0]
