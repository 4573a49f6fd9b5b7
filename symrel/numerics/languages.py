"""How a function is written in Python, C99 and MATLAB or Octave."""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from importlib.resources import files

from symrel.algebra.numeric.arrays import NUMPY_NAMES, SCIPY_NAMES
from symrel.numerics.printer import ELEMENTARY, Dialect

_C_HELPERS = ("digamma", "incomplete_gamma", "incomplete_beta", "transient")


@dataclass(frozen=True)
class Listing:
    """A function in parts. `keys` is None for a single result. Where a condition fails, results are NaN."""

    name: str
    comment: Sequence[str]
    args: Sequence[str]
    assignments: Sequence[tuple[str, str]]
    conditions: Sequence[str]
    results: Sequence[str]
    keys: Sequence[Hashable] | None

    def calls(self, function: str) -> bool:
        texts = [*(text for _, text in self.assignments), *self.conditions]
        return any(re.search(rf"(?<![\w.]){function}", text) for text in texts)


@dataclass(frozen=True)
class Language:
    dialect: Dialect
    suffix: str
    write: Callable[[Listing], str]
    constant: str = "{}"


def _lines(*parts: str) -> str:
    return "\n".join(part.rstrip() for part in parts) + "\n"


def _python(listing: Listing) -> str:
    def result(value: str) -> str:
        return f"np.where(valid, {value}, np.nan)[()]"

    args, conditions = listing.args, listing.conditions
    body = [f"{arg} = np.asarray({arg}, dtype=float)" for arg in args]
    body += [f"valid = np.ones(np.broadcast_shapes({', '.join(f'{arg}.shape' for arg in args)}), dtype=bool)"]
    body += [f"{name} = {text}" for name, text in listing.assignments]
    body += [f"valid &= {condition}" for condition in conditions]
    if listing.keys is None:
        body.append(f"return {result(listing.results[0])}")
    else:
        pairs = zip(listing.keys, listing.results, strict=True)
        body += ["return {", *(f"    {_literal(key)}: {result(value)}," for key, value in pairs), "}"]
    return _lines(
        "import numpy as np",
        *["from scipy import special"] * listing.calls(r"special\."),
        "",
        "",
        *(f"# {line}" for line in listing.comment),
        '@np.errstate(all="ignore")',
        f"def {listing.name}({', '.join(args)}):",
        *(f"    {line}" for line in body),
        *[f"\n\n{_helper('transient.py.txt')}"] * listing.calls(r"transient\("),
    )


def _literal(key: Hashable) -> str:
    if type(key) is tuple:
        return f"({', '.join(map(_literal, key))}{',' * (len(key) == 1)})"
    return ascii(key if type(key) in (int, bool, type(None)) else str(key))


def _c(listing: Listing) -> str:
    single = listing.keys is None
    parameters = [f"double {arg}" for arg in listing.args]
    body = [f"(void){arg};" for arg in listing.args if not listing.calls(rf"{arg}\b")]
    body += [
        f"const double {'*' * text.startswith('transient(')}{name} = {text};"
        for name, text in listing.assignments
    ]
    body.append("const int valid = " + ("\n        && ".join(listing.conditions) or "1") + ";")
    if single:
        body.append(f"return valid ? {listing.results[0]} : NAN;")
    else:
        parameters.append(f"double results[{len(listing.results)}]")
        body += [f"results[{index}] = valid ? {value} : NAN;" for index, value in enumerate(listing.results)]
    return _lines(
        "#include <math.h>",
        "",
        *(line for name in _C_HELPERS if listing.calls(rf"{name}\(") for line in (_helper(f"{name}.c"), "")),
        *(f"// {line}" for line in listing.comment),
        f"{'double' if single else 'void'} {listing.name}({', '.join(parameters) or 'void'})",
        "{",
        *(f"    {line}" for line in body),
        "}",
    )


def _helper(name: str) -> str:
    return (files("symrel.numerics") / "helpers" / name).read_text(encoding="ascii")


def _octave(listing: Listing) -> str:
    outputs = ["result"] if listing.keys is None else [f"result_{n + 1}" for n in range(len(listing.results))]
    body = [f"valid = true(size({' + '.join(listing.args) or '0'}));"]
    body += [f"{arg} = double({arg}) .* valid;" for arg in listing.args]
    body += [f"{name} = {text};" for name, text in listing.assignments]
    body += [f"valid = valid & ({condition});" for condition in listing.conditions]
    body += [f"{name} = choose(valid, {x}, NaN);" for name, x in zip(outputs, listing.results, strict=True)]
    returned = outputs[0] if listing.keys is None else f"[{', '.join(outputs)}]"
    return _lines(
        f"function {returned} = {listing.name}({', '.join(listing.args)})",
        *(f"    % {line}" for line in listing.comment),
        *(f"    {line}" for line in body),
        "end",
        "",
        _helper("choose.m"),
        *[f"\n{_helper('transient.m')}"] * listing.calls(r"transient\("),
    )


_CALLS = {name: f"{name}({{all}})" for name in ELEMENTARY}
_OWN_NAMES = {"valid", "result", "results", "transient", "multiply", *ELEMENTARY}

PYTHON = Dialect(
    "Python",
    {
        **{
            op: f"np.{NUMPY_NAMES[op]}({{all}})"
            for op in NUMPY_NAMES.keys() - {"add", "sub", "mul", "div", "neg", "lt", "le", "eq"}
        },
        **{op: f"special.{name}({{all}})" for op, name in SCIPY_NAMES.items()},
        "where": "np.where({all})",
        "pick": "{0}[{number}]",
        "transient": "transient({time}, [{start}], [{arrows}])",
        "arrow": "({}, {}, {}), ",
    },
    infinity="np.inf",
    nan="np.nan",
    reserved={
        *keyword.kwlist,
        *_OWN_NAMES,
        "np",
        "special",
        "float",
        "bool",
        "len",
        "map",
        "max",
        "range",
        "sum",
    },
)

_C_WORDS = """
auto break case char const continue default do double else enum extern float for goto if inline int long
register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while
asm fmax ilogb ldexp isfinite isinf typeof bool true false main linux unix NAN INFINITY HUGE_VAL M_E M_PI
signgam math_errhandling errno pow fabs fmod tgamma lgamma gamma round y0 y1 yn j0 j1 jn incomplete_gamma
incomplete_beta
"""
_C = Dialect(
    "C99",
    {
        **_CALLS,
        "abs": "fabs({0})",
        "pow": "pow({all})",
        "gamma": "tgamma({0})",
        "lgamma": "lgamma({0})",
        "digamma": "digamma({0})",
        "mod": "fmod(fmod({0}, {1}) + (({0} < 0.0) != ({1} < 0.0) ? {1} : 0.0), {1})",
        "sign": "({0} > 0.0 ? 1.0 : {0} < 0.0 ? -1.0 : {0})",
        "min": "({1} < {0} ? {1} : {0})",
        "max": "({1} > {0} ? {1} : {0})",
        "where": "({0} ? {1} : {2})",
        "pick": "{0}[{number}]",
        "transient": "transient({time}, {size}, (double[]){{{start}}}, {count}, (double[][3]){{{arrows}}})",
        "arrow": "{{{}, {}, {}}}, ",
        "binomial": "exp(lgamma({0} + 1.0) - lgamma({1} + 1.0) - lgamma({0} - ({1}) + 1.0))",
        "gamma_p": "incomplete_gamma({all}, 0)",
        "gamma_q": "incomplete_gamma({all}, 1)",
        "beta_p": "incomplete_beta({all}, 0)",
        "beta_q": "incomplete_beta({all}, 1)",
    },
    infinity="INFINITY",
    nan="NAN",
    reserved={*_C_WORDS.split(), *_C_HELPERS, *_OWN_NAMES},
)

_OCTAVE_WORDS = """
break case catch classdef continue do else elseif end endfor endfunction endif endparfor endswitch endwhile
enumeration events for function global if methods otherwise parfor persistent properties return spmd switch
try until unwind_protect while arguments varargin varargout nargin nargout Inf NaN true size double choose
abs sign mod gamma gammaln psi gammainc betainc power min max realmin
"""
_OCTAVE = Dialect(
    "MATLAB",
    {
        **_CALLS,
        **{name: f"{name}({{all}})" for name in ("abs", "sign", "mod", "gamma")},
        "mul": "{0} .* {1}",
        "div": "{0} ./ {1}",
        "pow": "power({all})",
        "lgamma": "gammaln({0})",
        "digamma": "psi({0})",
        # Its own min and max pass over a NaN.
        "min": "choose({1} < {0}, {1}, {0})",
        "max": "choose({1} > {0}, {1}, {0})",
        "where": "choose({all})",
        "pick": "{0}{{{number} + 1}}",
        "transient": "transient({time}, {{{start}}}, {{{arrows}}})",
        "arrow": "{}, {}, {}; ",
        "binomial": "exp(gammaln({0} + 1) - gammaln({1} + 1) - gammaln({0} - ({1}) + 1))",
        # These raise errors outside their domains, where the result is NaN anyway.
        "gamma_p": "gammainc(max({1}, 0), max({0}, 0))",
        "gamma_q": "gammainc(max({1}, 0), max({0}, 0), 'upper')",
        "beta_p": "betainc(min(max({2}, 0), 1), max({0}, realmin), max({1}, realmin))",
        "beta_q": "betainc(min(max({2}, 0), 1), max({0}, realmin), max({1}, realmin), 'upper')",
    },
    infinity="Inf",
    nan="NaN",
    reserved={*_OCTAVE_WORDS.split(), *_OWN_NAMES},
)

LANGUAGES = {
    # Python's own floats would raise an error on division by zero.
    "python": Language(PYTHON, ".py", _python, "np.float64({})"),
    "c": Language(_C, ".c", _c),
    "octave": Language(_OCTAVE, ".m", _octave),
    "matlab": Language(_OCTAVE, ".m", _octave),
}
