"""Which pages have a generated region, and how the region is replaced."""

from collections.abc import Callable, Iterable
from pathlib import Path

from docs.generator import client, commands, configuration, routes

REFERENCE = Path(__file__).parents[1] / "reference"
BEGIN = "<!-- Generated from the code by `make docs`. Do not edit from here to the end mark. -->"
END = "<!-- End of the generated part. -->"

GENERATORS: dict[str, Callable[[], Iterable[str]]] = {
    "configuration.md": configuration.blocks,
    "command-line.md": commands.blocks,
    "routes.md": routes.blocks,
    "client.md": client.blocks,
}


def refreshed(name: str) -> str:
    """The page as it should be: its own text, with a new region between the two marks."""
    before, _, rest = (REFERENCE / name).read_text(encoding="utf-8").partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise ValueError(f"docs/reference/{name} needs the line {BEGIN} and below it {END}")
    return before + "\n\n".join([BEGIN, *filter(None, GENERATORS[name]()), END]) + after
