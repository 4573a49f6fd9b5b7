"""symrel example: the model files that come with symrel."""

from pathlib import Path

import click

from symrel.cli.output import echo, echo_data, wrote
from symrel.errors import SymrelError
from symrel.examples import PREFIX, example_path, examples, summary
from symrel.files import write_whole


@click.command("example")
@click.argument("name", required=False)
@click.option("-o", "--output", metavar="FILE", help="Save it to this file, or into this folder.")
@click.option("--force", is_flag=True, help="Replace a file that exists.")
def command(name: str | None, output: str | None, force: bool) -> None:
    """List the example models, or print one.

    Wherever a command takes a MODEL, example:NAME will do.
    """
    if force and output is None:
        raise click.UsageError("--force needs -o")
    if name is None and output is None:
        width = max(map(len, examples()))
        echo("\n".join(f"{stem:<{width}}  {summary(path)}" for stem, path in examples().items()))
        echo(f"\nTry: symrel derive {PREFIX}cooling_loop")
        return
    source = example_path((name or "cooling_loop").removeprefix(PREFIX))
    text = source.read_text(encoding="utf-8")
    if output is None:
        echo_data(text)
        return
    is_folder = Path(output).is_dir() or output.endswith(("/", "\\"))
    target = Path(output, source.name) if is_folder else Path(output)
    if target.exists() and not force:
        raise SymrelError(f"{target} exists; add --force to replace it")
    write_whole(target, text)
    wrote(target)
