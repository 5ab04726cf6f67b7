"""Lays out tables so that no name is ever broken, and each can be copied whole."""

import textwrap
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

_GAP = "  "
_NARROWEST_PROSE = 30
_GREEN, _YELLOW, _RED, _BOLD, _DIM = 32, 33, 31, 1, 2
_COLOURS = {
    **dict.fromkeys(("Active", "Done", "OK"), _GREEN),
    **dict.fromkeys(("Degraded", "Probing", "WARNING"), _YELLOW),
    **dict.fromkeys(("Banned", "Error", "Failed", "CRITICAL", "SEVERE"), _RED),
}


def lay_out(rows: Sequence[Sequence[str]], width: int | None, colour: bool) -> Iterator[str]:
    """The first row holds the titles. Without a `width`, each row stays on one line.

    Only the last column is wrapped, between words. If the others leave it too little room, its
    text goes below them.
    """
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    indent = sum(widths[:-1]) + len(_GAP) * (len(widths) - 1)
    is_prose = any(row[-1].count(" ") > 1 for row in rows)
    room = width - indent if width and is_prose and indent + widths[-1] > width else None

    def paint(text: str, code: int | None) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if colour and code else text

    for number, row in enumerate(rows):
        *cells, last = (paint(cell, _COLOURS.get(cell) if number else _BOLD) for cell in row)
        lead = "".join(
            painted + " " * (size - cell_len(cell)) + _GAP
            for painted, cell, size in zip(cells, row, widths, strict=False)
        )
        if width is None or room is None:
            yield (lead + last).rstrip()
        elif room >= _NARROWEST_PROSE:
            first, *rest = _wrap(row[-1], room) if number else [last]
            yield (lead + first).rstrip()
            yield from (" " * indent + line for line in rest)
        else:
            yield lead.rstrip()
            below = _wrap(row[-1], width - 4) if number and row[-1] else []
            yield from ("    " + paint(line, _DIM) for line in below)


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False) or [""]
