"""The few pieces of Markdown that the generated pages are made of."""

import json
import re
from collections.abc import Iterable, Sequence


def code(text: object) -> str:
    return f"`{text}`"


def literal(value: object) -> str:
    """A JSON value as one writes it in TOML."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {literal(each)}" for key, each in value.items())
        return f"{{ {pairs} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    return json.dumps(value, ensure_ascii=False)


def prose(text: str | None) -> str:
    """A docstring or help text on one line. Outside code spans, `*` and `<` stay plain text."""
    parts = re.split(r"(`[^`]*`)", " ".join((text or "").split()))
    return "".join(p if p.startswith("`") else re.sub(r"([*<])", r"\\\1", p) for p in parts)


def link(title: str) -> str:
    """A link to the heading with this title on the same page."""
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    return f"[{title}](#{anchor})"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table without its empty columns. Without rows it is empty text."""
    body = list(rows)
    used = [column for column in range(len(header)) if any(row[column] for row in body)]
    lines = [
        "| " + " | ".join(row[column].replace("|", r"\|") for column in used) + " |"
        for row in (header, *body)
    ]
    return "\n".join([lines[0], "|---" * len(used) + "|", *lines[1:]]) if body else ""
