"""The methods of the blocking client, from their signatures and docstrings."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

from docs.generator.markdown import prose
from gridwarden.client import Client


def blocks() -> Iterator[str]:
    for name in vars(Client):
        if not name.startswith("_"):
            method = getattr(Client, name)
            yield f"### `{name}`"
            yield f"```text\n{name}{_signature(method)}\n```"
            yield from map(prose, (inspect.getdoc(method) or "").split("\n\n"))


def _signature(method: Any) -> str:
    """The signature without `self`, and with each class under its short name."""
    text = re.sub(r"^\(self(, /)?(, )?", "(", str(inspect.signature(method)))
    text = re.sub(r"\*<class '(.*?)'>", r"Unpack[\1]", text)
    return re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])", "", text)
