"""How a function is written in Python, C99 and MATLAB or Octave."""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files

from symrel.algebra.numeric.arrays import NUMPY_NAMES, SCIPY_NAMES
from symrel.numerics.printer import ELEMENTARY, Dialect

# Each may call those after it.
_HELPERS = ("quadrature", "transient", "incomplete_gamma", "incomplete_beta", "log_poisson", "log_gamma")
_HELPERS += ("digamma", "smaller", "larger", "if_real", "choose")  # type: ignore[assignment]


@dataclass(frozen=True)
class Body:
    name: str
    args: Sequence[str]
    assignments: Sequence[tuple[str, str]]
    results: Sequence[str]


@dataclass(frozen=True)
class Listing:
    """`keys` is None for a single result. Where a condition fails, the results are NaN.

    Each caution is a condition, and the warning to give where it holds. Integrands come inmost first.
    """

    function: Body
    integrands: Sequence[Body]
    comment: Sequence[str]
    conditions: Sequence[str]
    cautions: Sequence[tuple[str, str]]
    keys: Sequence[Hashable] | None


@dataclass(frozen=True)
class Language:
    dialect: Dialect
    suffix: str
    write: Callable[[Listing], str]
    constant: str = "{}"


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _joined(blocks: Iterable[Iterable[str]], gap: int = 1) -> str:
    return ("\n" * gap).join("".join(f"{line.rstrip()}\n" for line in block) for block in blocks)


def _code(listing: Listing) -> str:
    bodies = (listing.function, *listing.integrands)
    texts = [text for body in bodies for _, text in body.assignments]
    return "\n".join([*texts, *listing.conditions, *(condition for condition, _ in listing.cautions)])


def _helpers(code: str, suffix: str) -> list[list[str]]:
    """The lines of each helper that the code calls, or that another one does."""
    found = []
    for name in _HELPERS:
        file = files(__package__) / "helpers" / f"{name}{suffix}"
        if re.search(rf"(?<![\w.]){name}\(", code) and file.is_file():
            found.append(file.read_text(encoding="ascii").splitlines())
            code += "\n".join(found[-1])
    return found


def _python(listing: Listing) -> str:
    function, code = listing.function, _code(listing)

    def defined(body: Body, first: Sequence[str], last: Sequence[str]) -> list[str]:
        steps = (f"{name} = {text}" for name, text in body.assignments)
        return [f"def {body.name}({', '.join(body.args)}):", *_indented([*first, *steps, *last])]

    first = [f"{arg} = np.asarray({arg}, dtype=float)" for arg in function.args]
    last = [
        f"valid = np.ones(np.broadcast_shapes({', '.join(f'{x}.shape' for x in function.args)}), dtype=bool)"
    ]
    last += [f"valid &= {'False' if x == '0.0' else x}" for x in listing.conditions]
    for condition, warning in listing.cautions:
        last += [f"if np.any(valid & ({condition})):", f"    warnings.warn({warning!r})"]
    results = [f"np.where(valid, {value}, np.nan)[()]" for value in function.results]
    if listing.keys is None:
        last.append(f"return {results[0]}")
    else:
        pairs = zip(listing.keys, results, strict=True)
        last += ["return {", *(f"    {_literal(key)}: {value}," for key, value in pairs), "}"]
    imports = [*["import warnings", ""] * bool(listing.cautions), "import numpy as np"]
    imports += ["from scipy import special"] * bool(re.search(r"\bspecial\.|incomplete_beta\(", code))
    head = [*(f"# {line}" for line in listing.comment), '@np.errstate(all="ignore")']
    integrands = (defined(body, [], [f"return [{', '.join(body.results)}]"]) for body in listing.integrands)
    return _joined(
        [imports, head + defined(function, first, last), *integrands, *_helpers(code, ".py.txt")], 2
    )


def _literal(key: Hashable) -> str:
    if type(key) is tuple:
        return f"({', '.join(map(_literal, key))}{',' * (len(key) == 1)})"
    return ascii(key if type(key) in (int, bool, type(None)) else str(key))


def _c(listing: Listing) -> str:
    function, code = listing.function, _code(listing)

    def defined(head: str, args: Sequence[str], lines: Sequence[str]) -> list[str]:
        words = set(re.findall(r"\w+", "\n".join(lines)))
        return [head, "{", *_indented([*(f"(void){arg};" for arg in args if arg not in words), *lines]), "}"]

    def steps(body: Body) -> list[str]:
        return [
            f"const double {'*' * text.startswith(('transient(', 'quadrature('))}{name} = {text};"
            for name, text in body.assignments
        ]

    blocks = [["#include <math.h>", *["#include <stdio.h>"] * bool(listing.cautions)], *_helpers(code, ".c")]
    for body in listing.integrands:
        x, *given = body.args
        lines = [*(f"const double {arg} = given[{n}];" for n, arg in enumerate(given)), *steps(body)]
        lines += [f"results[{n}] = {value};" for n, value in enumerate(body.results)]
        head = f"static void {body.name}(double {x}, const double given[], double results[])"
        blocks.append(defined(head, [x, "given"], lines))
    parameters = [f"double {arg}" for arg in function.args]
    lines = [*steps(function), "const int valid = " + ("\n        && ".join(listing.conditions) or "1") + ";"]
    for condition, warning in listing.cautions:
        text = warning.replace('"', '\\"')
        lines += [f"if (valid && {condition})", f'    fputs("warning: {text}\\n", stderr);']
    if listing.keys is None:
        lines.append(f"return valid ? {function.results[0]} : NAN;")
    else:
        parameters.append(f"double results[{len(function.results)}]")
        lines += [f"results[{n}] = valid ? {value} : NAN;" for n, value in enumerate(function.results)]
    head = (
        f"{'double' if listing.keys is None else 'void'} {function.name}({', '.join(parameters) or 'void'})"
    )
    return _joined(
        [*blocks, [*(f"// {line}" for line in listing.comment), *defined(head, function.args, lines)]]
    )


def _matlab(listing: Listing) -> str:
    function = listing.function

    def defined(returned: str, body: Body, first: Sequence[str], last: Sequence[str]) -> list[str]:
        steps = (f"{name} = {text};" for name, text in body.assignments)
        head = f"function {returned} = {body.name}({', '.join(body.args)})"
        return [head, *_indented([*first, *steps, *last]), "end"]

    outputs = ["result"] if listing.keys is None else [f"result{n + 1}" for n in range(len(function.results))]
    first = [f"% {line}" for line in listing.comment]
    first.append(f"valid = true(size({' + '.join(function.args) or '0'}));")
    first += [f"{arg} = double({arg}) .* valid;" for arg in function.args]
    last = [f"valid = valid & ({condition});" for condition in listing.conditions]
    for condition, warning in listing.cautions:
        text = warning.replace("'", "''")
        last += [f"if nnz(valid & ({condition})) > 0", f"    warning('symrel:range', '%s', '{text}');", "end"]
    last += [f"{name} = choose(valid, {x}, NaN);" for name, x in zip(outputs, function.results, strict=True)]
    main = defined(outputs[0] if listing.keys is None else f"[{', '.join(outputs)}]", function, first, last)
    integrands = (
        defined("results", x, [], [f"results = {{{', '.join(x.results)}}};"]) for x in listing.integrands
    )
    return _joined([main, *integrands, *_helpers(f"{_code(listing)} choose(", ".m")])


_CALLS = {name: f"{name}({{all}})" for name in ELEMENTARY}
_OWN_NAMES = {"valid", "result", "results", "given", "multiply", *_HELPERS, *ELEMENTARY}

_PYTHON_WORDS = "np special warnings float bool abs len map max range sum zip"
PYTHON = Dialect(
    "Python",
    {
        **{
            op: f"np.{NUMPY_NAMES[op]}({{all}})"
            for op in NUMPY_NAMES.keys() - {"add", "sub", "mul", "div", "neg", "lt", "le", "eq"}
        },
        **{op: f"special.{name}({{all}})" for op, name in SCIPY_NAMES.items()},
        "beta_p": "incomplete_beta({all}, False)",
        "beta_q": "incomplete_beta({all}, True)",
        "where": "np.where({all})",
        "pick": "{0}[{number}]",
        "transient": "transient({time}, [{start}], [{arrows}])",
        "arrow": "({}, {}, {}), ",
        "quadrature": "quadrature({integrand}, {count}, {wanted}, {upper}, [{marks}], [{given}])",
    },
    infinity="np.inf",
    nan="np.nan",
    reserved={*keyword.kwlist, *_PYTHON_WORDS.split(), *_OWN_NAMES},
)

_C_WORDS = """
auto break case char const continue default do double else enum extern float for goto if inline int long
register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while
asm fmin fmax ilogb ldexp isnan isfinite isinf typeof bool true false main linux unix NAN INFINITY HUGE_VAL
M_E M_PI signgam math_errhandling errno pow fabs fmod tgamma lgamma gamma round y0 y1 yn j0 j1 jn
fputs stdin stdout stderr EOF NULL FILE
"""
_C = Dialect(
    "C99",
    {
        **_CALLS,
        **{name: f"{name}({{all}})" for name in ("pow", "lgamma", "digamma")},
        "abs": "fabs({0})",
        "gamma": "tgamma({0})",
        "mod": "fmod(fmod({0}, {1}) + (({0} < 0.0) != ({1} < 0.0) ? {1} : 0.0), {1})",
        "sign": "({0} > 0.0 ? 1.0 : {0} < 0.0 ? -1.0 : {0})",
        "min": "smaller({all})",
        "max": "larger({all})",
        "where": "({0} ? {1} : {2})",
        "pick": "{0}[{number}]",
        "transient": "transient({time}, {size}, (double[]){{{start}}}, {count}, (double[][3]){{{arrows}}})",
        "arrow": "{{{}, {}, {}}}, ",
        "quadrature": "quadrature({integrand}, {count}, {wanted}, {upper}, {cuts}, (double[]){{{marks}}}, "
        "(double[]){{{given_or_zero}}}, (double[2 * {count}]){{0}})",
        "binomial": "exp(lgamma({0} + 1.0) - lgamma({1} + 1.0) - lgamma({0} - ({1}) + 1.0))",
        "gamma_p": "incomplete_gamma({all}, 0)",
        "gamma_q": "incomplete_gamma({all}, 1)",
        "beta_p": "incomplete_beta({all}, 0)",
        "beta_q": "incomplete_beta({all}, 1)",
    },
    infinity="INFINITY",
    nan="NAN",
    reserved={*_C_WORDS.split(), *_OWN_NAMES},
)

_MATLAB_WORDS = """
break case catch classdef continue do else elseif end endfor endfunction endif endparfor endswitch endwhile
enumeration events for function global if methods otherwise parfor persistent properties return spmd switch
try until unwind_protect while arguments varargin varargout nargin nargout Inf NaN true size double
abs sign mod gamma gammaln psi gammainc betainc power min max nnz warning
"""
_MATLAB = Dialect(
    "MATLAB",
    {
        **_CALLS,
        **{name: f"{name}({{all}})" for name in ("abs", "sign", "mod", "gamma", "digamma")},
        **{name: f"if_real({name}({{0}}))" for name in ("log", "log1p", "sqrt", "asin", "acos")},
        "mul": "{0} .* {1}",
        "div": "{0} ./ {1}",
        "pow": "if_real(power({all}))",
        "lgamma": "log_gamma({0})",
        "min": "smaller({all})",
        "max": "larger({all})",
        "where": "choose({all})",
        "pick": "{0}{{{number} + 1}}",
        "transient": "transient({time}, {{{start}}}, {{{arrows}}})",
        "arrow": "{}, {}, {}; ",
        "quadrature": "quadrature(@{integrand}, {count}, {wanted}, {upper}, {{{marks}}}, {{{given}}})",
        "binomial": "exp(log_gamma({0} + 1) - log_gamma({1} + 1) - log_gamma({0} - ({1}) + 1))",
        "gamma_p": "incomplete_gamma({all}, 'lower')",
        "gamma_q": "incomplete_gamma({all}, 'upper')",
        "beta_p": "incomplete_beta({all}, 'lower')",
        "beta_q": "incomplete_beta({all}, 'upper')",
    },
    infinity="Inf",
    nan="NaN",
    reserved={*_MATLAB_WORDS.split(), *_OWN_NAMES},
)

LANGUAGES = {
    # Python's own floats would raise an error on division by zero.
    "python": Language(PYTHON, ".py", _python, "np.float64({})"),
    "c": Language(_C, ".c", _c),
    **dict.fromkeys(("octave", "matlab"), Language(_MATLAB, ".m", _matlab)),
}
