"""Blocks as HTML that refers to nothing outside itself."""

import base64
from collections.abc import Iterator
from html import escape
from itertools import count

from symrel.render.documents.blocks import Block, Equations, Heading, Inline, Paragraph, Picture, Tabular
from symrel.render.documents.to_text import plain_inline
from symrel.render.escape import curly_quotes, printable
from symrel.render.formulas.breaking import Display
from symrel.render.formulas.to_mathml import math_element

_STYLE = """\
body { max-width: 50em; margin: 2em auto; padding: 0 1em; color: #111; background: #fff;
  font: 17px/1.45 "Latin Modern Roman", Cambria, Georgia, serif; overflow-wrap: break-word; }
math { font-family: "Latin Modern Math", "Cambria Math", "STIX Two Math", math; }
h1 { font-size: 1.6em; } h2 { font-size: 1.25em; margin-top: 1.6em; }
p { margin: 0.7em 0 0.3em; }
.equation { display: flex; align-items: center; justify-content: space-between; gap: 1em; margin-left: 2em; }
.lines { overflow-x: auto; overflow-y: hidden; white-space: nowrap; }
.lines div { padding: 0.25em 0.1em; }
.lines div + div { padding-left: 2em; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 1.2em auto; border-top: 2px solid; border-bottom: 2px solid; }
caption { padding-bottom: 0.3em; }
th { border-bottom: 1px solid; font-weight: normal; }
th, td { padding: 0.15em 0.7em; vertical-align: baseline; }
figure { margin: 1.2em 0; text-align: center; }
img { max-width: 100%; }"""
_PIXELS_PER_POINT = 1.6


def html_document(blocks: list[Block], numbered: bool) -> str:
    title = plain_inline(next((x.content for x in blocks if isinstance(x, Heading)), ("symrel",)))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(title)}</title>\n<style>\n{_STYLE}\n</style>\n</head>\n"
        f"<body>\n{html_body(blocks, numbered=numbered)}\n</body>\n</html>\n"
    )


def html_body(blocks: list[Block], *, numbered: bool) -> str:
    numbers = count(1) if numbered else None
    return "\n".join(_block(block, numbers) for block in blocks)


def data_address(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode("utf-8")).decode("ascii")


def _text(text: str) -> str:
    return escape(printable(text))


def _inline(content: Inline) -> str:
    return "".join(
        _text(curly_quotes(part)) if isinstance(part, str) else math_element(part) for part in content
    )


def _block(block: Block, numbers: Iterator[int] | None) -> str:
    match block:
        case Heading(content, level):
            return f"<h{level}>{_inline(content)}</h{level}>"
        case Paragraph(content, lead):
            return f"<p>{f'<b>{_text(lead)}</b> ' * bool(lead)}{_inline(content)}</p>"
        case Equations(displays, numbered):
            return "\n".join(_equation(x, next(numbers) if numbers and numbered else None) for x in displays)
        case Tabular():
            return _table(block)
        case Picture(caption, width, _, svg):
            size = round(width * _PIXELS_PER_POINT)
            image = f'<img alt="{_text(caption)}" width="{size}" src="{data_address(svg())}">'
            return f"<figure>{image}{f'<figcaption>{_text(caption)}</figcaption>' * bool(caption)}</figure>"


def _equation(display: Display, number: int | None) -> str:
    lines = "".join(f"<div>{math_element(line, display=True)}</div>" for line in display.flush().lines)
    tag = f"<span>({number})</span>" if number else ""
    return f'<div class="equation"><div class="lines">{lines}</div>{tag}</div>'


def _table(table: Tabular) -> str:
    def line(tag: str, cells: tuple[Inline, ...]) -> str:
        sides = ("right" if right else "left" for right in table.numeric)
        pairs = zip(cells, sides, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{x}">{_inline(c)}</{tag}>' for c, x in pairs)
            + "</tr>"
        )

    caption = f"<caption>{_text(table.title)}</caption>" * bool(table.title)
    body = "\n".join(line("td", cells) for cells in table.rows)
    head = f"<thead>{line('th', table.header)}</thead>"
    return f'<div class="table"><table>{caption}\n{head}\n<tbody>\n{body}\n</tbody></table></div>'
