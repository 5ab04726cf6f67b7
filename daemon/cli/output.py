"""What commands print: tables for people, JSON for scripts."""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Reason = Annotated[str, typer.Option("--reason", help="Why; kept in the audit trail.")]
Limit = Annotated[int, typer.Option("--limit", min=1, help="The most rows to show.")]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_STYLES = {
    **dict.fromkeys(("Active", "Done", "OK"), "green"),
    **dict.fromkeys(("Degraded", "Probing", "WARNING"), "yellow"),
    **dict.fromkeys(("Banned", "Error", "Failed", "CRITICAL", "SEVERE"), "red"),
}


def plain(value: object) -> str:
    """A value as one line of text that cannot steer the terminal."""
    if isinstance(value, list):
        return ", ".join(map(plain, value))
    text = "" if value is None else str(value)
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2 if sys.stdout.isatty() else None))


def print_table(rows: Iterable[Mapping[str, Any]], *columns: str) -> None:
    """Show the named fields of each row."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(Text(column), overflow="fold")
    for row in rows:
        cells = (plain(row.get(column)) for column in columns)
        table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in cells))
    # In a pipe, a row stays on one line.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def print_page(page: Mapping[str, Any], as_json: bool, *columns: str) -> None:
    if as_json:
        print_json(page)
        return
    print_table(page["items"], *columns)
    if page["next"]:
        print(f"{len(page['items']):,} of {page['total']:,}; --limit shows more", file=sys.stderr)
