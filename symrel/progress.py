"""Progress bars for long work."""

import shutil
import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 1.5


def track(
    items: Iterable[Item], label: str, total: int | None = None, *, slow: bool = False
) -> Iterable[Item]:
    """Iterate over `items`, with a bar once the work has proved slow, and only on a terminal.

    Work that is known to be `slow` gets its bar at once, since a single item may take minutes.
    """
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    if slow:
        return tqdm(items, desc=label, total=total, miniters=1, mininterval=0.02, leave=False)
    # A terminal that reports its size as 0 x 0 would get no bar; shutil falls back to 80 x 24.
    columns, lines = shutil.get_terminal_size()
    return tqdm(items, label, total, leave=False, ncols=columns - 1, nrows=lines, delay=_QUIET_SECONDS)
