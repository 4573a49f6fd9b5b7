"""Model files that come with symrel. `example:NAME` stands for one wherever a path does."""

from pathlib import Path

from symrel.errors import ModelError, suggestion

PREFIX = "example:"


def examples() -> dict[str, Path]:
    files = sorted(Path(__file__).parent.iterdir())
    return {path.stem: path for path in files if path.suffix in (".toml", ".xml")}


def example_path(name: str) -> Path:
    known = examples()
    stem = Path(name).stem.replace("-", "_")
    if stem not in known:
        advice = suggestion(stem, known) or f"; the examples are {', '.join(known)}"
        raise ModelError(f'there is no example "{name}"{advice}')
    return known[stem]


def resolve_example(argument: str) -> str | Path:
    return example_path(argument.removeprefix(PREFIX)) if argument.startswith(PREFIX) else argument


def summary(path: Path) -> str:
    """The comment on the first line of an example."""
    first = path.read_text(encoding="utf-8").partition("\n")[0]
    return first.removeprefix("#").removeprefix("<!--").removesuffix("-->").strip()
