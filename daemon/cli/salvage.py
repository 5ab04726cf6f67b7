"""Finds the daemon's address in a configuration file that is broken, or half edited."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gridwarden.client.calls import Endpoint
from gridwarden.client.configuration import (
    SettingsFile,
    daemon_endpoint,
    read_text,
    with_environment,
)
from gridwarden.schema.faults import InputError

_NEEDED = {
    "http": ("listen", "tls"),
    "http.tls": ("certificate", "key"),
    "client": ("url", "token", "ca"),
}
_HEADER = re.compile(r"\s*\[+\s*([\w.\"' -]*?)\s*(?:\]|$)")
_KEY = re.compile(r"\s*([\w.]+)\s*=")


def salvaged_endpoint(path: Path) -> Endpoint:
    """Reads only the lines that say where the daemon is. Raises `InputError` if one is broken."""
    section, lines = "", {}
    for line in read_text(path).splitlines():
        if header := _HEADER.match(line):
            section = header[1]
        elif key := _KEY.match(line):
            table, _, name = f"{section}.{key[1]}".lstrip(".").rpartition(".")
            if name in _NEEDED.get(table, ()):
                lines[table, name] = f"{table}.{name} ={line[key.end() :]}"
            elif name == "listen" and table != "proxy":
                # Its heading is damaged. The default address could be another daemon's.
                raise InputError("the address is not in [http]")
    try:
        settings: dict[str, Any] = tomllib.loads("\n".join(lines.values()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(str(error)) from None
    file = SettingsFile(settings, path, lambda _: None)
    return daemon_endpoint(file.validate(with_environment(settings, "client")))
