"""SQL lives in SQL files, each statement under a `-- name: …` line."""

import re
from pathlib import Path


class Statements:
    """The statements of the `.sql` file beside a module, as attributes: `Statements(__file__)`."""

    def __init__(self, module_file: str) -> None:
        text = Path(module_file).with_suffix(".sql").read_text(encoding="utf-8")
        _, *parts = re.split(r"^-- name: (\w+)$", text, flags=re.MULTILINE)
        vars(self).update(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))

    def __getattr__(self, name: str) -> str:
        raise AttributeError(f"no SQL statement is named {name}")
