"""Tables as CSV, in which a spreadsheet finds no formula."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

_FORMULA_SIGNS = ("=", "+", "-", "@")


def to_csv(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in (titles, *rows))
    return text.getvalue()


def _cell(value: object) -> object:
    """Spreadsheets read a cell that begins with an apostrophe as text."""
    if not isinstance(value, str):
        return value
    # Some also take a sign that follows blanks, or its full-width form.
    visible = unicodedata.normalize("NFKC", value).lstrip()
    is_risky = visible.startswith(_FORMULA_SIGNS) or value.startswith(("\t", "\r", "\n"))
    return f"'{value}" if is_risky else value
