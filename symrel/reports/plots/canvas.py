"""The look that all plots share, and their output as the same bytes each time."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from symrel.errors import ModelError, suggestion
from symrel.files import write_whole
from symrel.render.documents.document import suffix_among
from symrel.studies.question import Floats

# The palette of Okabe and Ito, which colour-blind readers can tell apart. Dashes do the same in grey print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
# Inches: one column of a two-column journal.
_WIDTH, _HEIGHT = 3.5, 2.5
_STYLE = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9,
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "text.parse_math": True,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}
# Journals refuse the Type 3 fonts that Matplotlib embeds by default.
_OUTPUT = {"svg.hashsalt": "symrel", "pdf.fonttype": 42, "ps.fonttype": 42}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_SCALES = ("linear", "log", "logit")
_LEGEND_INSIDE = 5


class _Plot(Figure):
    """A figure that shows itself in a notebook without pyplot, and carries no date into its files."""

    def savefig(self, fname: Any, **options: Any) -> None:
        named = Path(fname).suffix[1:].lower() if isinstance(fname, str | os.PathLike) else ""
        metadata = _UNDATED.get(options.get("format") or named)
        with matplotlib.rc_context({**_STYLE, **_OUTPUT}):
            super().savefig(fname, **({"metadata": metadata, "dpi": 300} | options))
        # Each layout starts from the last, and would drift in its last digits from one file to the next.
        for axes in self.axes:
            if axes.get_subplotspec() and axes.get_in_layout():
                axes.set_subplotspec(axes.get_subplotspec())

    def _repr_svg_(self) -> str:
        return figure_bytes(self, "svg").decode()


def figure_bytes(figure: Figure, kind: str) -> bytes:
    """Any figure as "svg", "pdf" or "png"."""
    stream = io.BytesIO()
    with matplotlib.rc_context(_OUTPUT):
        figure.savefig(stream, format=kind, metadata=_UNDATED[kind], dpi=300)
    return stream.getvalue()


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write .svg, .pdf or .png, whole or not at all."""
    if not isinstance(figure, Figure):
        raise ModelError(f"save takes a Matplotlib figure and then a path, not a {type(figure).__name__}")
    write_whole(path, figure_bytes(figure, suffix_among(path, (".svg", ".pdf", ".png"))[1:]))


def refuse_slips(function: Callable[..., Figure], options: Mapping[str, Any]) -> None:
    """A mistyped keyword of a plot would otherwise be reported as an unknown option of the measure."""
    for name in options:
        if advice := suggestion(name, function.__kwdefaults__ or ()):
            raise ModelError(f'there is no option "{name}"{advice}')


@contextmanager
def canvas(ax: Any, rows: int | None = None) -> Iterator[Any]:
    """The user's axes in the user's style, or new ones in ours. `rows` is the number of bars."""
    if ax is not None:
        yield ax
        return
    with matplotlib.rc_context(_STYLE):
        height = _HEIGHT if rows is None else 0.75 + 0.2 * max(rows, 2)
        axes = _Plot(figsize=(_WIDTH, height), layout="constrained").add_subplot()
        axes.grid(axis="both" if rows is None else "x")
        yield axes


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def add_legend(axes: Any, handles: Sequence[Any], labels: Sequence[str], *, above: bool = False) -> None:
    """Inside the axes if it covers no line. Otherwise beside them, in a figure grown to hold it."""

    def placed(**place: Any) -> Any:
        # Matplotlib would drop a label that starts with an underscore.
        legend = axes.legend(handles, ["x"] * len(labels), **place)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        return legend

    if above:
        tight = {"borderaxespad": 0, "columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.5}
        placed(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), **tight)
        return
    if len(labels) <= _LEGEND_INSIDE:
        legend = placed(loc="best")
        legend.set_in_layout(False)
        axes.figure.draw_without_rendering()
        area = legend.get_window_extent()
        drawn = (line.get_transform().transform_path(line.get_path()) for line in axes.lines)
        if area.width < axes.bbox.width and not any(x.intersects_bbox(area, filled=False) for x in drawn):
            return
    legend = placed(loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0, labelspacing=0.3)
    widen(axes, _WIDTH, legend.get_window_extent().width)


def widen(axes: Any, inches: float, pixels: float) -> None:
    """Make a figure of our own as wide as these two lengths together, unless it is wider."""
    if isinstance(axes.figure, _Plot):
        axes.figure.set_figwidth(max(_WIDTH, round(inches + pixels / axes.figure.dpi, 2)))


def set_scale(axes: Any, which: str, scale: str) -> None:
    if scale not in _SCALES:
        raise ModelError(f"a scale is one of {', '.join(_SCALES)}, not {scale!r}")
    getattr(axes, f"set_{which}scale")(scale, **({} if scale == "linear" else {"nonpositive": "mask"}))
    axis = getattr(axes, f"{which}axis")
    if scale == "logit":
        _limit_to_open_interval(axes, which)
        # Nines are easier to read written out, but only a few fit side by side.
        most = 4 if which == "x" else 7
        axis.set_major_formatter(
            lambda value, _: _nines(value, 1 - max(axis.get_view_interval()) > 0.1**most / 10)
        )
        axis.set_minor_formatter(ticker.NullFormatter())
    elif scale == "linear" and which == "x":
        axes.locator_params(axis="x", nbins=5)


def _limit_to_open_interval(axes: Any, which: str) -> None:
    """Matplotlib loses its limits on a logit scale once a line touches 0 or 1."""
    values = np.concatenate([[], *(line.get_data(orig=False)[which == "y"] for line in axes.lines)])
    inner = values[(values > 0) & (values < 1)]
    if inner.size and (values.min() <= 0 or values.max() >= 1):
        getattr(axes, f"set_{which}lim")(
            inner.min() - min(inner.min(), 1 - inner.min()) / 4, 1 - (1 - inner.max()) * 0.75
        )


def _nines(value: float, written_out: bool) -> str:
    for rest, start in ((value, ""), (1 - value, "1{-}")):
        power = round(math.log10(rest)) if rest > 0 else 0
        if power < -2 and math.isclose(rest, 10.0**power, rel_tol=0.01) and not (start and written_out):
            return f"${start}10^{{{power}}}$"
    return f"{value:.14g}"


def spans_decades(values: Floats, decades: float = 2) -> bool:
    """Whether a log scale would show values that a linear one squeezes into the axis."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    return bool(positive.size and finite.min() >= 0 and positive.max() > 10**decades * positive.min())


def crowds_near_one(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite.min() > 0 and finite.max() < 1 and spans_decades(1 - finite, 1.5))
