"""A sketch as SVG, with no ids or style sheet, so that many can stand in one page."""

from html import escape

from symrel.reports.drawing.labels import runs
from symrel.reports.drawing.sketch import Box, Path, Shape, Sketch, Text, number

_MARGIN = 3
_FONTS = "'Latin Modern Roman','CMU Serif','Times New Roman','Liberation Serif','Nimbus Roman',Times,serif"
_FILLS = {"none": "none", "white": "#fff", "shade": "#dedede", "ink": "#000"}


def to_svg(sketch: Sketch, title: str) -> str:
    x, y = number(sketch.left - _MARGIN), number(sketch.top - _MARGIN)
    width, height = number(sketch.width + 2 * _MARGIN), number(sketch.height + 2 * _MARGIN)
    drawn = [shape for shape in sketch.shapes if not isinstance(shape, Text)]
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{width}pt" height="{height}pt" '
            f'viewBox="{x} {y} {width} {height}">',
            f"<title>{escape(title)}</title>",
            # The white ground keeps the picture readable in a dark notebook.
            f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="#fff"/>',
            '<g stroke="#000" stroke-width="0.6" stroke-linejoin="round">',
            *map(_outline, drawn),
            "</g>",
            f'<g font-family="{_FONTS}" fill="#000" xml:space="preserve">',
            *(_text(shape) for shape in sketch.shapes if isinstance(shape, Text)),
            "</g>",
            "</svg>\n",
        ]
    )


def _rectangle(shape: Shape) -> str:
    left, top, right, bottom = shape.bounds()
    return (
        f'x="{number(left)}" y="{number(top)}" width="{number(right - left)}" height="{number(bottom - top)}"'
    )


def _outline(shape: Box | Path) -> str:
    style = f'fill="{_FILLS[shape.fill]}"' + ' stroke="#666" stroke-dasharray="2.5 2"' * shape.dashed
    if isinstance(shape, Path):
        steps = [f"M{number(shape.start[0])},{number(shape.start[1])}"]
        for segment in shape.segments:
            points = " ".join(f"{number(x)},{number(y)}" for x, y in segment)
            steps.append(("L" if len(segment) == 1 else "C") + points)
        return f'<path d="{"".join(steps)}{"Z" * shape.closed}" {style}/>'
    if shape.is_circle:
        return f'<circle cx="{number(shape.x)}" cy="{number(shape.y)}" r="{number(shape.radius)}" {style}/>'
    corners = f' rx="{number(shape.radius)}"' if shape.radius else ""
    return f"<rect {_rectangle(shape)}{corners} {style}/>"


def _text(shape: Text) -> str:
    spans, height = [], 0.0
    for run in runs(shape.label):
        attributes = ' font-style="italic"' * run.italic
        if run.scale != 1:
            attributes += f' font-size="{number(shape.size * run.scale)}"'
        # Word and Firefox ignore baseline-shift, but everything reads dy.
        if run.rise != height:
            attributes += f' dy="{number((height - run.rise) * shape.size)}"'
        height = run.rise
        spans.append(f"<tspan{attributes}>{escape(run.text)}</tspan>" if attributes else escape(run.text))
    ground = f'<rect {_rectangle(shape)} fill="#fff"/>' * shape.backed
    return (
        f'{ground}<text x="{number(shape.x)}" y="{number(shape.baseline)}" font-size="{number(shape.size)}" '
        f'text-anchor="{shape.anchor}">{"".join(spans)}</text>'
    )
