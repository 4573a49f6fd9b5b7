"""Boxes as MathML, in the core that current browsers set."""

from html import escape, unescape
from xml.etree.ElementTree import Element

from symrel.render.escape import printable
from symrel.render.formulas.boxes import Atom, Box, Bracket, Fence, Grid, Raw, Root, Row, Script, Stack
from symrel.render.formulas.widths import has_limits

_NAMESPACE = "http://www.w3.org/1998/Math/MathML"
_BRACKET_HEIGHTS = ("", "", "1.8em", "2.4em", "3em")
_BIG = {"Σ": "∑", "Π": "∏"}
_THIN = '<mspace width="0.167em"></mspace>'
_KEPT_ATTRIBUTES = ("accent", "fence", "form", "linethickness", "mathvariant", "stretchy", "width")


def math_element(box: Box, *, display: bool = False) -> str:
    style = ' displaystyle="true"' * display
    return f'<math xmlns="{_NAMESPACE}"{style}>{_element(box)}</math>'


def _element(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case Raw(latex):
            return _converted(latex)
        case Row(items):
            return f"<mrow>{''.join(map(_element, items))}</mrow>"
        case Stack(top, bottom, True):
            stack = f'<mfrac linethickness="0">{_element(top)}{_element(bottom)}</mfrac>'
            return f"<mrow><mo>(</mo>{stack}<mo>)</mo></mrow>"
        case Stack(top, bottom):
            return f"<mfrac>{_element(top)}{_element(bottom)}</mfrac>"
        case Script(base, sub, sup):
            lower, upper = ("under", "over") if has_limits(box) else ("sub", "sup")
            tag = "m" + lower * (sub is not None) + upper * (sup is not None)
            return f"<{tag}>{''.join(_element(x) for x in (base, sub, sup) if x is not None)}</{tag}>"
        case Bracket(sign, size, opens):
            height = _BRACKET_HEIGHTS[size]
            stretch = (
                f'stretchy="true" minsize="{height}" maxsize="{height}"' if height else 'stretchy="false"'
            )
            return f'<mo form="{"prefix" if opens else "postfix"}" {stretch}>{sign}</mo>'
        case Fence(left, body, right):
            return f"<mrow>{_element(left)}{_element(body)}{_element(right)}</mrow>"
        case Root(body):
            return f"<msqrt>{_element(body)}</msqrt>"
        case Grid(rows, cases):
            lines = ("".join(f"<mtd>{_element(x)}</mtd>" for x in cells) for cells in rows)
            table = f"<mtable>{''.join(f'<mtr>{line}</mtr>' for line in lines)}</mtable>"
            return (
                f"<mrow><mo>{{</mo>{table}</mrow>" if cases else f"<mrow><mo>(</mo>{table}<mo>)</mo></mrow>"
            )


def _atom(atom: Atom) -> str:
    text = escape(printable(atom.text), quote=False)
    match atom.kind:
        case "letter" if text.isascii() or text.islower():
            return f"<mi>{text}</mi>"
        case "letter" | "word":
            return f'<mi mathvariant="normal">{text}</mi>'
        case "text":
            return f"<mtext>{text}</mtext>" + _THIN * 2 * text.endswith(" ")
        case "number":
            return f"<mn>{text}</mn>"
        case "times" | "space":
            return _THIN if text else "<mo>\N{INVISIBLE TIMES}</mo>"
        case "mark":
            return f'<mo lspace="0" rspace="0" stretchy="false">{text}</mo>'
        case "operator" | "relation":
            return f'<mo form="infix">{text}</mo>'
    return f"<mo>{_BIG.get(text, text)}</mo>"


def _converted(latex: str) -> str:
    """A user's LaTeX, rebuilt from its elements so that no markup of its own gets through."""
    from latex2mathml.converter import convert_to_element

    def rebuilt(element: Element) -> str:
        kept = "".join(
            f' {key}="{escape(x)}"' for key, x in element.attrib.items() if key in _KEPT_ATTRIBUTES
        )
        inner = escape(unescape(element.text or ""), quote=False) + "".join(map(rebuilt, element))
        return f"<{element.tag}{kept}>{inner}</{element.tag}>"

    return f"<mrow>{''.join(map(rebuilt, convert_to_element(latex)))}</mrow>"
