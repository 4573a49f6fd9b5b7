"""symrel check: verdicts on a formula, a derivation, equations, or the marked formulas of a paper."""

from __future__ import annotations

import os
import re
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from symrel.cli import NOT_RIGHT, PAST_A_LIMIT
from symrel.cli.options import Command, assignments, require_one_spelling, takes_measures, takes_model
from symrel.cli.output import echo, echo_json
from symrel.errors import ParseError, SymrelError

if TYPE_CHECKING:
    from symrel.checking.verdict import Verdict
    from symrel.cli.requests import Request
    from symrel.formats.loaded import LoadedModel
    from symrel.formats.text import TextFile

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
        if ctx.params["measures"] and not count and len(given) > 1:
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

    A file's name, or - for standard input, may stand for any text.
    Exit status: 0 right, 1 not right, 2 bad input, 3 undecided or past a limit.
    """
    from symrel.checking.equality import check_equal
    from symrel.checking.verdict import combined, title_of

    if steps + equations + len(measures) > 1:
        raise click.UsageError("give just one of -m MEASURE, --steps and --equations")
    meanings = assignments(notation, "--notation")
    require_one_spelling(meanings, "--notation")
    mode = "steps" if steps else "equations" if equations else measures[0] if measures else None
    sources = [_source(claim, claim_encoding) for claim in claims]
    if len(sources) == 2 and mode is None and model is None:
        verdicts = [check_equal(*map(_only_formula, sources), notation=meanings)]
    elif len(sources) != 1:
        raise click.UsageError("give one formula or file to check; put a formula with spaces in quotes")
    elif isinstance(source := sources[0], str):
        verdicts = _verdicts(source, None, model, mode, meanings)
    else:
        read = partial(_verdicts_in_file, source.name, model, mode, meanings)
        verdicts = read(source.text)
        source.require_one_meaning(verdicts, read, lambda found: [verdict.status for verdict in found])
    titles = [title_of(verdict) for verdict in verdicts]
    keys = titles if len(set(titles)) == len(titles) else [f"{i}. {x}" for i, x in enumerate(titles, 1)]
    whole = verdicts[0] if len(verdicts) == 1 else combined(dict(zip(keys, verdicts, strict=True)))
    if as_json:
        echo_json(whole.as_dict())
    else:
        wrong = [title for title, verdict in zip(titles, verdicts, strict=True) if not verdict]
        echo("\n".join(map(str, verdicts)) + _summary(wrong, len(verdicts)))
    return 0 if whole else PAST_A_LIMIT if whole.status == "undecided" else NOT_RIGHT


def _summary(wrong: list[str], count: int) -> str:
    if count == 1:
        return ""
    if not wrong:
        return f"\n\nAll {count} are right."
    return f"\n\nNot right: {len(wrong)} of {count}. The first is {wrong[0]}."


def _source(claim: str, encoding: str | None) -> str | TextFile:
    from symrel.formats.formula.guards import MAX_CHARACTERS
    from symrel.formats.text import TextFile

    if claim == " -":
        return TextFile(sys.stdin.buffer.read(8 * MAX_CHARACTERS), "standard input", encoding)
    if _FILE.fullmatch(claim) or (len(claim) < 250 and os.path.isfile(claim)):
        return TextFile.read(claim.strip(), encoding)
    return claim.removeprefix(" ")


def _only_formula(source: str | TextFile) -> str:
    from symrel.formats.formula.file import passages

    if isinstance(source, str):
        return source
    first, *others = passages(source.text, source.name)
    if others:
        raise click.UsageError(f"{source.name} marks several formulas, so it cannot be one side")
    return first.text


def _verdicts_in_file(
    name: str, model: LoadedModel | None, mode: Request | str | None, notation: dict[str, str], text: str
) -> list[Verdict]:
    """They, and any error, say where in the file they stand."""
    from symrel.checking.verdict import title_of, titled
    from symrel.formats.formula.file import passages

    found = []
    for passage in passages(text, name):
        try:
            verdicts = _verdicts(passage.text, passage.mark, model, mode, notation)
        except SymrelError as error:
            if error.place is None and (isinstance(error, ParseError) or error.element is None):
                lines_in = passage.text.count("\n", 0, getattr(error, "position", None) or 0)
                error.place = f"{name}:{passage.line + lines_in}"
                error.message = re.sub(r"\(line \d+, column", "(column", error.message)
            raise
        for verdict in verdicts:
            place = f"{name}:{passage.line + (verdict.line or 1) - 1}: {title_of(verdict).split(' (')[0]}"
            found.append(verdict if passage.mark is None and not verdict.line else titled(verdict, place))
    return found


def _verdicts(
    text: str,
    mark: str | None,
    model: LoadedModel | None,
    mode: Request | str | None,
    notation: dict[str, str],
) -> list[Verdict]:
    from symrel.checking.claims import check
    from symrel.checking.equations import check_equations
    from symrel.checking.steps import check_steps
    from symrel.cli.requests import read_requests

    if mark in ("steps", "equations"):
        mode = mark
    elif mark and model is not None:
        (mode,) = read_requests([mark], {}, model)
    elif mark or (mode is None and model is not None):
        raise click.UsageError("a claim about a measure needs both a MODEL and -m MEASURE")
    if mode == "equations":
        return [check_equations(text, None if model is None else _chain(model), notation=notation)]
    if mode is None or isinstance(mode, str):
        return check_steps(text, symbols=model.symbols if model else None, notation=notation)
    if model is None:
        raise click.UsageError("a claim about a measure needs a MODEL, a .toml or .xml file")
    options = {"notation": notation, "time_unit": model.time_unit, **mode.options}
    return [check(model.system, mode.name, _entries(text) or text, model.values, **options)]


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
