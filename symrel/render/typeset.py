"""A user's own Python function as mathematics. Its source is read, and it is never called."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from symrel.errors import ModelError, Unsupported
from symrel.render.documents.page import Page
from symrel.render.formulas.breaking import Breaker, Display, aligned_together
from symrel.render.formulas.to_latex import aligned
from symrel.render.notation import Notation, notation_from, points


class Typeset(str):
    """The LaTeX of a function, for use inside mathematics. It shows itself in a notebook and in a report."""

    _definition: ast.FunctionDef
    _symbols: dict[str, str]

    def _repr_latex_(self) -> str:
        return f"$$\\displaystyle {self}$$"

    def _write(self, page: Page) -> None:
        from symrel.render.formulas.python_math import PythonMath

        notation = page.composer.notation
        notation = replace(notation, symbols={**notation.symbols, **self._symbols})
        page.equations(PythonMath(self._definition, notation, page.fits_inline).equations())


def typeset(
    python_function: Callable[..., Any],
    *,
    width: float | str | None = None,
    notation: Notation | None = None,
    **options: Any,
) -> Typeset:
    """Set a function as mathematics: `lambda_b` becomes λ with a subscript, and `if` becomes cases.

    The body may hold assignments, `if` and `return`. Other keywords are as for `latex`.
    """
    try:
        from symrel.render.formulas.python_math import PythonMath
    except ImportError:
        raise Unsupported(
            "typeset needs Python 3.11 to 3.13 and latexify-py; install it with: pip install latexify-py"
        ) from None
    definition = _definition(python_function)
    notation = notation_from(notation, options, ["width"])
    names = {node.id for node in ast.walk(definition) if isinstance(node, ast.Name)}
    breaker = Breaker(float("inf") if width is None else points(width), names)
    equations = PythonMath(definition, notation, breaker.fits_inline).equations()
    displays: list[Display] = [breaker.display(equation) for equation in equations]
    result = Typeset(aligned(aligned_together([*displays, *breaker.definitions()], breaker.line_width)))
    result._definition, result._symbols = definition, dict(notation.symbols)
    return result


def _definition(function: Callable[..., Any]) -> ast.FunctionDef:
    function = inspect.unwrap(getattr(function, "py_func", function))
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        raise ModelError(f"typeset takes a Python function, not a {type(function).__name__}")
    try:
        if function.__name__ == "<lambda>":
            return _lambda_definition(function)
        tree = _parsed(function)
    except (OSError, SyntaxError, IndexError, TypeError):
        raise Unsupported(
            f"the source of {function.__name__} cannot be found; define it in a file or a notebook"
        ) from None
    definition = next((node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)), None)
    if definition is None:
        raise Unsupported(f"{function.__name__} is not a plain function")
    return definition


def _parsed(function: Callable[..., Any]) -> ast.Module:
    try:
        source = inspect.getsource(function)
    except OSError:
        from latexify.parser import parse_function  # It can read the history of a console.

        return parse_function(function)
    # Unlike dedent, this copes with a string whose lines start at the margin.
    return ast.parse(f"if True:\n{source}" if source[0].isspace() else source)


def _lambda_definition(function: Any) -> ast.FunctionDef:
    code = function.__code__
    names = list(code.co_varnames[: code.co_argcount])
    found = [
        node
        for node in ast.walk(ast.parse("".join(inspect.findsource(function)[0])))
        if isinstance(node, ast.Lambda)
        and node.lineno == code.co_firstlineno
        and [argument.arg for argument in node.args.args] == names
    ]
    if len(found) != 1:
        raise Unsupported("this lambda cannot be told from others on its line; write it with def")
    (definition,) = ast.parse("def f(): pass").body
    assert isinstance(definition, ast.FunctionDef)
    definition.args, definition.body = found[0].args, [ast.Return(found[0].body)]
    return definition
