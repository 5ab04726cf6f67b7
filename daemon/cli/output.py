"""What commands print: tables for people, JSON for scripts."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

LIMIT_HELP = "The most rows to show."

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Reason = Annotated[str, typer.Option("--reason", help="Why; kept in the audit trail.")]
Limit = Annotated[int, typer.Option("--limit", min=1, help=LIMIT_HELP)]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would be done.")]

# Those that move the cursor or begin an escape sequence, and those that reorder text.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_INSTANT = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.\d+)?Z")
_UNREMARKABLE = ("No deduced state", "No downtime")
_FORCED = re.compile(r"RssMachine forced status (\w+) to Probing")
_SIZES = ("B", "kB", "MB", "GB", "TB", "PB", "EB")


def plain(value: object) -> str:
    """A value as one line of text that cannot steer the terminal."""
    if isinstance(value, list):
        return ", ".join(map(plain, value))
    text = "" if value is None else str(value)
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)


def when(time: str) -> str:
    """An instant of the API as every command writes one: `2026-01-31 14:30:00`, in UTC."""
    found = _INSTANT.fullmatch(time)
    return f"{found[1]} {found[2]}" if found else time


def reasons(text: str) -> str:
    """A row's reason, which is stored in DIRAC's form, without what explains nothing."""
    parts = _FORCED.sub(r"Probing before it may be \1", text).split(" ### ")
    return "; ".join([part for part in parts if part not in _UNREMARKABLE] or parts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def size(count: int) -> str:
    step = min((len(str(count)) - 1) // 3, len(_SIZES) - 1)
    return f"{count / 1000**step:.4g} {_SIZES[step]}"


def confirm(question: str, yes: bool) -> None:
    """Exit with 1 unless the operator agrees."""
    if yes:
        return
    print(f"{plain(question)} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        print("nothing was changed; --yes skips this question", file=sys.stderr)
        raise typer.Exit(1)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2 if sys.stdout.isatty() else None))


def print_table(rows: Iterable[Mapping[str, Any]], *columns: str) -> None:
    """Show the named fields of each row."""
    from gridwarden.daemon.cli.tables import lay_out

    cells = [[_cell(column, row.get(column)) for column in columns] for row in rows]
    is_terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if is_terminal else None
    colour = is_terminal and not os.environ.get("NO_COLOR")
    print(*lay_out([list(map(plain, columns)), *cells], width, colour), sep="\n")


def _cell(column: str, value: object) -> str:
    if isinstance(value, str) and not column.lower().endswith("name"):
        value = reasons(value) if column in ("reason", "because") else when(value)
    return plain(value)


def print_page(page: Mapping[str, Any], as_json: bool, *columns: str) -> None:
    if as_json:
        print_json(page)
    else:
        print_table(page["items"], *columns)
    if page["next"]:
        shown = f"{len(page['items']):,} of {page['total']:,}"
        print(f"{shown}; --limit shows more, and --all every one", file=sys.stderr)
