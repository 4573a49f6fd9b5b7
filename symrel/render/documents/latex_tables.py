"""Tables as booktabs LaTeX that fits its column.

A long table is cut into pieces, and a wide one is split by columns, because longtable and floats do not work
in every place where a fragment may be put.
"""

from math import ceil

from symrel.render.documents.blocks import Inline, Tabular
from symrel.render.escape import latex_text
from symrel.render.formulas.boxes import bracket_size
from symrel.render.formulas.to_latex import tex
from symrel.render.formulas.widths import text_width, width

_GAP = 12.0
_LINES_PER_PIECE = 32
_LONGEST_UNBROKEN = 16
# Small type is cut wider than its size suggests.
_SMALL = 0.93
_SLACK = 1.03
_TALL = 3


def tex_inline(content: Inline) -> str:
    parts = (latex_text(x, breakable=True) if isinstance(x, str) else f"${tex(x)}$" for x in content)
    return "".join(parts)


def _natural(cell: Inline) -> float:
    return _SLACK * sum(text_width(part) if isinstance(part, str) else width(part) for part in cell)


def _narrowest(cell: Inline) -> float:
    """The width of the longest piece of a cell that cannot break."""
    sizes = [0.0]
    for part in cell:
        if isinstance(part, str):
            sizes += [text_width(x if len(x) <= _LONGEST_UNBROKEN else "M" * 8) for x in part.split()]
        else:
            sizes.append(width(part))
    return _SLACK * max(sizes)


def tex_table(table: Tabular, line_width: float, continued: str, label: str) -> str:
    columns = list(zip(table.header, *table.rows, strict=True))
    natural = [max(map(_natural, cells)) for cells in columns]
    least = [min(max(map(_narrowest, cells)), size) for cells, size in zip(columns, natural, strict=True)]
    body = [max([size, *map(_natural, cells[1:])]) for cells, size in zip(columns, least, strict=True)]
    small = sum(natural) + _GAP * (len(columns) - 1) > line_width
    room = line_width / (_SMALL if small else 1)
    pieces: list[str] = []
    for group in _column_groups(least, room):
        # Headers get the room that the rows leave, since they wrap only once.
        widths = _shared_out([body[i] for i in group], [least[i] for i in group], room)
        widths = _shared_out([natural[i] for i in group], widths, room)
        wraps = [size < natural[i] for i, size in zip(group, widths, strict=True)]
        kinds = [
            f"p{{{size * line_width / room:.1f}pt}}" if wrap else "lr"[table.numeric[i]]
            for i, size, wrap in zip(group, widths, wraps, strict=True)
        ]
        sides = [
            (r"\raggedleft" if table.numeric[i] else r"\raggedright") * x
            for i, x in zip(group, wraps, strict=True)
        ]
        header = _line([table.header[i] for i in group], sides)
        for rows in _row_groups([[cells[i] for i in group] for cells in table.rows], widths):
            caption = (
                rf"\tablename~\thetable\ ({latex_text(continued)})\par\smallskip"
                if pieces
                else tex_caption("table", table.title) + label
            )
            lines = [
                r"\toprule",
                header,
                r"\midrule",
                *(_line(cells, sides) for cells in rows),
                r"\bottomrule",
            ]
            pieces.append(_framed(caption * bool(table.title), "".join(kinds), lines, small))
    return "\n".join(pieces)


def _column_groups(least: list[float], room: float) -> list[list[int]]:
    """The columns of each part of the table. The first column is repeated, where there is room for it."""
    groups = [[0]]
    for index in range(1, len(least)):
        if sum(least[i] + _GAP for i in groups[-1]) + least[index] > room:
            groups.append([0] if least[0] + _GAP + least[index] <= room else [])
        groups[-1].append(index)
    return groups


def _shared_out(natural: list[float], least: list[float], room: float) -> list[float]:
    """Column widths that fit. Those that want least get what they want, and the rest share what is left."""
    spare = room - _GAP * (len(natural) - 1) - sum(least)
    widths = list(least)
    by_want = sorted(range(len(natural)), key=lambda i: natural[i] - least[i])
    for served, index in enumerate(by_want):
        share = max(spare, 0) / (len(by_want) - served)
        widths[index] = min(natural[index], least[index] + share)
        spare -= widths[index] - least[index]
    return widths


def _row_groups(rows: list[list[Inline]], widths: list[float]) -> list[list[list[Inline]]]:
    heights = [
        max(
            1,
            *(ceil(_natural(x) / max(size, 1)) + _is_tall(x) for x, size in zip(cells, widths, strict=True)),
        )
        for cells in rows
    ]
    # Pieces of about equal length, so that none is a stub.
    longest = sum(heights) / max(ceil(sum(heights) / _LINES_PER_PIECE), 1)
    groups: list[list[list[Inline]]] = [[]]
    lines = 0
    for cells, height in zip(rows, heights, strict=True):
        if lines >= longest or (lines and lines + height > _LINES_PER_PIECE):
            groups.append([])
            lines = 0
        groups[-1].append(cells)
        lines += height
    return groups


def _is_tall(cell: Inline) -> bool:
    return any(not isinstance(part, str) and bracket_size(part) >= _TALL for part in cell)


def _line(cells: list[Inline], sides: list[str]) -> str:
    texts = []
    for cell, side in zip(cells, sides, strict=True):
        source = tex_inline(cell)
        source = source.replace("$", r"$\displaystyle ", 1) if _is_tall(cell) else source
        texts.append(f"{side} {source}" if side else source)
    line = " & ".join(texts)
    # After a rule or the end of a row, these two signs would be read as options.
    guard = "{}" * line.startswith(("[", "*"))
    end = r" \tabularnewline" if sides[-1] else r" \\"
    return guard + line + end + r" \addlinespace" * any(map(_is_tall, cells))


def _framed(caption: str, kinds: str, lines: list[str], small: bool) -> str:
    table = [r"\small" * small + rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", *lines, r"\end{tabular}"]
    return in_place([caption] * bool(caption) + table)


def tex_caption(kind: str, title: str) -> str:
    """The caption of a "table" or a "figure" that does not float, in the style of the document's class."""
    kind_is_set = rf"\expandafter\def\csname @captype\endcsname{{{kind}}}"
    below = r"\setlength{\abovecaptionskip}{0pt}\setlength{\belowcaptionskip}{4pt}" * (kind == "table")
    return f"{kind_is_set}{below}\n\\caption{{{latex_text(title, breakable=True)}}}"


def in_place(lines: list[str]) -> str:
    """Centred lines that stay together on one page."""
    opening = r"\begin{center}\begin{minipage}{\linewidth}\centering"
    return "\n".join([opening, *lines, r"\end{minipage}\end{center}"])
