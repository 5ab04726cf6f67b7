"""Options that the commands which read a configuration share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        help="Default: $GRIDWARDEN_CONFIG, ./config.toml, /etc/gridwarden/config.toml.",
    ),
]
