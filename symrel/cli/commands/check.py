"""symrel check: verdicts on a formula, a derivation, equations, or the marked formulas of a paper."""

from __future__ import annotations

import os
import re
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from symrel.cli import NOT_RIGHT, PAST_A_LIMIT
from symrel.cli.options import Command, assignments, takes_measures, takes_model
from symrel.cli.output import echo, echo_json
from symrel.errors import ParseError, SymrelError

if TYPE_CHECKING:
    from symrel.checking.verdict import Verdict
    from symrel.cli.requests import Request
    from symrel.formats.formula.file import Passage
    from symrel.formats.loaded import LoadedModel

_MODEL = re.compile(r"example:\w+|.+\.(?:toml|xml)", re.IGNORECASE)
_FILE = re.compile(r".+\.(?:tex|txt|md|eq)", re.IGNORECASE)
_ENTRY = re.compile(r"""\s*["']?([^:;\n]+?)["']?\s*:(?!=)([^;\n]+)(?:[;\n]|$)""")


class _Check(Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # A formula may start with a minus sign, and must not be taken for an option.
        is_formula = re.compile(r"-(?!-|h$|m(?:[a-z_]{3,}(?:\(.*\))?)?$)").match
        return super().parse_args(ctx, [f" {arg}" if is_formula(arg) else arg for arg in args])

    def invoke(self, ctx: click.Context) -> Any:
        """Tell the model's files from the claims that follow them."""
        given = list(ctx.params["paths"])
        count = next((i for i, arg in enumerate(given) if not _MODEL.fullmatch(arg)), len(given))
        if ctx.params["measures"] and not count and len(given) + bool(ctx.params["file"]) > 1:
            count = 1
        ctx.params |= {
            "paths": given[:count],
            "claims": given[count:],
            "claim_encoding": ctx.params["encoding"],
        }
        return super().invoke(ctx)


@click.command("check", cls=_Check)
@takes_model(required=False)
@takes_measures
@click.option("--file", metavar="FILE", help="Read the claim from this file, or from standard input for -.")
@click.option("--steps", is_flag=True, help="Check a derivation line by line.")
@click.option("--equations", is_flag=True, help="Check Kolmogorov equations, against MODEL if it is given.")
@click.option(
    "--notation", multiple=True, metavar="NAME=FORMULA", help='Explain a name, as in "p=exp(-lambda t)".'
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    model: LoadedModel | None,
    measures: list[Request],
    claims: list[str],
    claim_encoding: str | None,
    file: str | None,
    steps: bool,
    equations: bool,
    notation: tuple[str, ...],
    as_json: bool,
) -> int:
    """Check a hand derivation, and say where it went wrong.

    \b
    symrel check MODEL -m MEASURE FORMULA     a formula or a printed number
    symrel check MODEL paper.tex              each formula after a "% symrel: MEASURE" comment
    symrel check FORMULA FORMULA              whether the two are equal
    symrel check --steps FILE                 a derivation, line by line
    symrel check [MODEL] --equations FILE     Kolmogorov equations

    Text and a file's name may stand for each other. Exit status: 0 right, 1 not right, 2 bad input,
    3 undecided.
    """
    from symrel.checking.equality import check_equal
    from symrel.checking.verdict import combined

    if steps + equations + len(measures) > 1:
        raise click.UsageError("give just one of -m MEASURE, --steps and --equations")
    meanings = assignments(notation, "--notation")
    mode = "steps" if steps else "equations" if equations else measures[0] if measures else None
    sources = [_source(claim, claim_encoding) for claim in claims] + [
        _file(file, claim_encoding) for _ in [file] if file
    ]
    if len(sources) == 2 and mode is None and model is None:
        verdicts = [check_equal(*(found[0].text for _, found in sources), notation=meanings)]
    elif len(sources) == 1:
        ((name, found),) = sources
        verdicts = [
            verdict for passage in found for verdict in _located(name, passage, model, mode, meanings)
        ]
    else:
        raise click.UsageError("give one formula or file to check; put a formula with spaces in quotes")
    whole = verdicts[0] if len(verdicts) == 1 else combined(_by_subject(verdicts))
    if as_json:
        echo_json(whole.as_dict())
    else:
        echo("\n".join(verdict.text() for verdict in verdicts) + _summary(verdicts))
    return 0 if whole else PAST_A_LIMIT if whole.status == "undecided" else NOT_RIGHT


def _by_subject(verdicts: list[Verdict]) -> dict[Any, Verdict]:
    distinct = len({verdict.subject for verdict in verdicts}) == len(verdicts)
    return {x.subject if distinct else f"{number}. {x.subject}": x for number, x in enumerate(verdicts, 1)}


def _summary(verdicts: list[Verdict]) -> str:
    wrong = [verdict for verdict in verdicts if not verdict]
    if len(verdicts) == 1:
        return ""
    if not wrong:
        return f"\n\nAll {len(verdicts)} are right."
    return f"\n\nNot right: {len(wrong)} of {len(verdicts)}. The first is {wrong[0].subject}."


def _source(claim: str, encoding: str | None) -> tuple[str | None, list[Passage]]:
    from symrel.formats.formula.file import Passage

    if claim == " -" or _FILE.fullmatch(claim) or (len(claim) < 250 and os.path.isfile(claim)):
        return _file(claim.strip(), encoding)
    return None, [Passage(claim.removeprefix(" "), 1)]


def _file(path: str, encoding: str | None) -> tuple[str, list[Passage]]:
    from symrel.formats.formula.file import passages
    from symrel.formats.formula.guards import MAX_CHARACTERS
    from symrel.formats.text import decode, read_text

    if path.strip() == "-":
        path = "standard input"
        text = decode(sys.stdin.buffer.read(8 * MAX_CHARACTERS), path, encoding)
    else:
        text = read_text(path, encoding)
    try:
        return path, passages(text)
    except ParseError as error:
        error.place = f"{path}:{text.count(chr(10), 0, error.position) + 1}"
        raise


def _located(
    name: str | None,
    passage: Passage,
    model: LoadedModel | None,
    mode: Request | str | None,
    notation: dict[str, str],
) -> list[Verdict]:
    """The verdicts on one passage. They and any error say where in the file it stands."""
    try:
        verdicts = _verdicts(passage, model, mode, notation)
    except SymrelError as error:
        if (
            name is not None
            and error.place is None
            and (isinstance(error, ParseError) or error.element is None)
        ):
            lines_in = passage.text.count("\n", 0, getattr(error, "position", None) or 0)
            error.place = f"{name}:{passage.line + lines_in}"
            error.message += _encoding_advice(name)
            error.message = re.sub(r"\(line \d+, column", "(column", error.message)
        raise
    if name is None or passage.mark is None and not verdicts[0].line:
        return verdicts
    return [
        replace(x, subject=f"{name}:{passage.line + (x.line or 1) - 1}: {x.subject.split(' (')[0]}")
        for x in verdicts
    ]


def _encoding_advice(path: str) -> str:
    """A wrong guess at a legacy code page turns Greek letters into other signs."""
    from symrel.formats.text import read_bytes

    data = read_bytes(path) if os.path.isfile(path) else b""
    is_unicode = data.startswith((b"\xff\xfe", b"\xfe\xff")) or data.decode(errors="ignore").encode() == data
    return "" if is_unicode else "; the file is not UTF-8, so save it as that or name its --encoding"


def _verdicts(
    passage: Passage, model: LoadedModel | None, mode: Request | str | None, notation: dict[str, str]
) -> list[Verdict]:
    from symrel.checking.claims import check
    from symrel.checking.equations import check_equations
    from symrel.checking.steps import check_steps
    from symrel.cli.requests import read_requests

    if passage.mark in ("steps", "equations"):
        mode = passage.mark
    elif passage.mark and model is not None:
        (mode,) = read_requests([passage.mark], {}, model)
    elif passage.mark or (mode is None and model is not None):
        raise click.UsageError("a claim about a measure needs both a MODEL and -m MEASURE")
    if mode == "equations":
        return [check_equations(passage.text, None if model is None else _chain(model), notation=notation)]
    if mode is None or isinstance(mode, str):
        return check_steps(passage.text, symbols=model.symbols if model else None, notation=notation)
    if model is None:
        raise click.UsageError("a claim about a measure needs a MODEL, a .toml or .xml file")
    claim = _entries(passage.text) or passage.text
    return [
        check(
            model.system,
            mode.name,
            claim,
            model.values,
            notation=notation,
            time_unit=model.time_unit,
            **mode.options,
        )
    ]


def _chain(model: LoadedModel) -> Any:
    from symrel.markov.build import to_markov

    return model.system if model.system.kind == "chain" else to_markov(model.system)


def _entries(text: str) -> dict[str, str]:
    """Claims by key, written as "pump: 0.3; valve: 0.7" or one to a line."""
    if "\\" in text.split(":")[0] or len(text) > 100_000 or ":" not in text:
        return {}
    entries, at = {}, 0
    while entry := _ENTRY.match(text, at):
        entries[entry[1]], at = entry[2], entry.end()
    return {} if text[at:].strip() else entries
