"""A sketch as a TikZ picture that needs no TikZ library."""

from symrel.errors import TooLarge
from symrel.render.documents.latex_files import standalone
from symrel.reports.drawing.labels import label_latex
from symrel.reports.drawing.sketch import NORMAL, Box, Path, Point, Sketch, Text, number

# TeX cannot hold a length of 16,384 pt, and TikZ doubles some on the way.
_LONGEST = 8000
_STYLES = {"none": "", "white": "fill=white", "shade": "fill=black!13", "ink": "fill=black"}
# The class "standalone" would do this, but small installations of TeX lack it.
_CROPPING = r"""\newsavebox{\drawing}
\newcommand{\shipdrawing}{%
  \paperwidth=\dimexpr\wd\drawing+6pt\relax
  \paperheight=\dimexpr\ht\drawing+\dp\drawing+6pt\relax
  \ifdefined\pdfpagewidth \pdfpagewidth=\paperwidth \pdfpageheight=\paperheight
  \else \pagewidth=\paperwidth \pageheight=\paperheight \fi
  \hoffset=\dimexpr3pt-1in\relax \voffset=\hoffset
  \shipout\box\drawing}"""


def to_tikz(sketch: Sketch) -> str:
    if max(sketch.width, sketch.height) > _LONGEST:
        raise TooLarge(
            f"the picture is {sketch.width:,.0f} by {sketch.height:,.0f} pt, which is more than TeX can set; "
            "save it as SVG, or draw less of it with size= or top="
        )
    lines = [
        r"\begin{tikzpicture}[x=1pt, y=-1pt, line width=0.6pt, line join=round,",
        rf"  every node/.style={{inner sep=0pt, font={_font(NORMAL)}}}]",
        *(_outline(shape) for shape in sketch.shapes if not isinstance(shape, Text)),
        *(_text(shape) for shape in sketch.shapes if isinstance(shape, Text)),
        r"\end{tikzpicture}",
    ]
    return "\n".join(lines) + "\n"


def to_document(*pictures: str) -> str:
    """A document in which each picture is a page of its own size."""
    pages = [
        f"\\begin{{lrbox}}{{\\drawing}}\n{picture.rstrip()}\n\\end{{lrbox}}\n\\shipdrawing"
        for picture in pictures
    ]
    return standalone("\n".join(pages), r"\documentclass{article}", [_CROPPING])


def _font(size: float) -> str:
    return rf"\fontsize{{{number(size)}}}{{{number(size + 2)}}}\selectfont"


def _at(point: Point) -> str:
    return f"({number(point[0])},{number(point[1])})"


def _outline(shape: Box | Path) -> str:
    options = [_STYLES[shape.fill], "draw=black!60, dash pattern=on 2.5pt off 2pt" * shape.dashed]
    if isinstance(shape, Path):
        steps = [_at(shape.start)]
        for *controls, end in shape.segments:
            link = f".. controls {' and '.join(map(_at, controls))} .." if controls else "--"
            steps += [link, _at(end)]
        course = " ".join(steps) + " -- cycle" * shape.closed
    elif shape.is_circle:
        course = f"{_at((shape.x, shape.y))} circle [radius={number(shape.radius)}pt]"
    else:
        left, top, right, bottom = shape.bounds()
        course = f"{_at((left, top))} rectangle {_at((right, bottom))}"
        options.append(f"rounded corners={number(shape.radius)}pt" * bool(shape.radius))
    listed = ", ".join(filter(None, options))
    return rf"  \draw{f'[{listed}]' * bool(listed)} {course};"


def _text(shape: Text) -> str:
    options = ["anchor=base west" if shape.anchor == "start" else "anchor=base"]
    options += [f"font={_font(shape.size)}"] * (shape.size != NORMAL)
    options += ["fill=white, inner sep=1pt"] * shape.backed
    return (
        rf"  \node[{', '.join(options)}] at {_at((shape.x, shape.baseline))} {{{label_latex(shape.label)}}};"
    )
