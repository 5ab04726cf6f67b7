"""Members that the FTS connector no longer needs."""

from typing import Any

from gridwarden.handlers.connectors.fts import FtsTransfer


def wire_form(self: FtsTransfer, *, activity: str | None, with_tokens: bool) -> dict[str, Any]:
    entry = self.entries(activity, {})[0]
    for key, end in (("source_tokens", self.source), ("destination_tokens", self.target)):
        if with_tokens and (token := end.credential().token):
            entry[key] = [token]
    return entry
