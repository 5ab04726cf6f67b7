"""Finds and reads the configuration file, and takes from it what concerns a client."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self, TypedDict

from pydantic import SecretStr, ValidationError

from gridwarden.client.calls import Endpoint, segment
from gridwarden.schema.config import Config
from gridwarden.schema.config.broker_url import node_urls
from gridwarden.schema.config.paths import expand_path
from gridwarden.schema.config.secrets import UnreadSecret
from gridwarden.schema.faults import (
    Fault,
    FaultyFileError,
    InputError,
    KeyPath,
    describe_detail,
    fault_path,
)
from gridwarden.schema.text import decode_file
from gridwarden.schema.toml_lines import line_in_toml

_USUAL_PLACES = (Path("config.toml"), Path("/etc/gridwarden/config.toml"))
_OVERRIDES = {
    "database": ("url", "GRIDWARDEN_DATABASE_URL"),
    "broker": ("url", "GRIDWARDEN_BROKER_URL"),
    "client": ("token", "GRIDWARDEN_TOKEN"),
}


class Options(TypedDict, total=False):
    """What a client is made with. The names mean what they do in `[client]`."""

    url: str
    broker: str | Sequence[str] | None
    """A URL, or one for each node of a cluster."""
    proxies: Sequence[str]
    spool: str | Path | bool
    """A folder; true for the usual one; false to raise an error instead of spooling."""
    token: str | None
    proxy_token: str | None
    ca: str | Path | None
    timeout: float


def find_config(given: Path | None) -> Path | None:
    if given := given or (Path(name) if (name := os.environ.get("GRIDWARDEN_CONFIG")) else None):
        return given
    return next((path for path in _USUAL_PLACES if os.access(path, os.R_OK)), None)


def read_text(path: Path) -> str:
    try:
        return decode_file(path.read_bytes())
    except OSError as error:
        raise FaultyFileError([Fault(f"cannot be read: {error.strerror}", str(path))]) from None
    except InputError as error:
        raise FaultyFileError([Fault(str(error), str(path), error.line)]) from None


def read_secret(folder: Path, source: str, name: str) -> str:
    variable = {"env": name, "credential": "CREDENTIALS_DIRECTORY"}.get(source)
    if variable and variable not in os.environ:
        raise InputError(f"the environment variable {variable} is not set")
    if source == "env":
        return os.environ[name]
    start = Path(os.environ[variable]) if variable else folder
    return read_text(start / expand_path(name)).strip()


@dataclass(frozen=True)
class SettingsFile:
    """Settings as they were written, and the means to place each of their faults on a line."""

    settings: Mapping[str, Any]
    path: Path | None
    line_of: Callable[[KeyPath], int | None]

    @classmethod
    def read(cls, path: Path | None) -> Self:
        text = read_text(path) if path else ""
        try:
            return cls(tomllib.loads(text), path, partial(line_in_toml, text))
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"line (\d+)", str(error))
            line = int(found[1]) if found else len(text.splitlines())
            written = "".join(text.split("\n")[line - 1 : line])
            hint = "; that line holds a no-break space" if "\xa0" in written else ""
            raise FaultyFileError(
                [Fault(f"invalid TOML: {error}{hint}", str(path), line)]
            ) from None

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent if self.path else Path.cwd()

    def validate(self, settings: Mapping[str, Any], *, read_secrets: bool = True) -> Config:
        """`settings` are this file's, or some of them."""
        secret = partial(read_secret, self.folder) if read_secrets else UnreadSecret.at
        try:
            context = {"folder": self.folder, "read_secret": secret}
            return Config.model_validate(settings, context=context)
        except ValidationError as error:
            raise FaultyFileError(
                self.fault(fault_path(detail), describe_detail(detail)) for detail in error.errors()
            ) from None

    def fault(self, keys: KeyPath, cause: str, *, warning: bool = False) -> Fault:
        return Fault(cause, str(self.path) if self.path else None, self.line_of(keys), warning)


def with_environment(settings: Mapping[str, Any], *sections: str) -> dict[str, Any]:
    """`settings`, with what the environment overrides in `sections`."""
    merged = dict(settings)
    for section, (key, variable) in _OVERRIDES.items():
        given, written = os.environ.get(variable), settings.get(section, {})
        if given and section in sections and isinstance(written, dict):
            merged[section] = written | {key: given}
    return merged


def state_folder(config: Config) -> Path:
    if config.state_dir:
        return config.state_dir
    if managed := os.environ.get("STATE_DIRECTORY"):
        return Path(managed.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or expand_path("~/.local/state")) / "gridwarden"


def usual_spool(config: Config, destination: str | Sequence[str]) -> Path:
    """Each destination has its own, so that no message strays into another installation.

    A cluster uses the spool that any of its nodes already has, so its list may change.
    """
    text = destination if isinstance(destination, str) else " ".join(destination)
    urls = node_urls(text) if text.startswith("amqp") else [text]
    folders = [state_folder(config) / "spool" / _spool_name(url) for url in urls]
    return next(filter(os.path.isdir, folders), folders[0])


def _spool_name(url: str) -> str:
    address = url.partition("://")[2].rpartition("@")[2].partition("?")[0]
    return segment(address.rstrip("/").replace(":", "-"))


def load_config(path: Path | None, *sections: str) -> Config:
    """Read only `[client]` and `sections`: the daemon's secrets may be closed to this user."""
    file = SettingsFile.read(find_config(path))
    wanted = {"state_dir", "client", *sections}
    unread = Config.model_fields.keys() - wanted
    settings = {key: value for key, value in file.settings.items() if key not in unread}
    listener = file.validate({"http": file.settings.get("http", {})}, read_secrets=False).http
    return file.validate(with_environment(settings, *wanted) | {"http": listener})


def _reveal(secret: SecretStr | None) -> str | None:
    return secret.get_secret_value() if secret else None


def daemon_endpoint(config: Config) -> Endpoint:
    own = config.client
    return Endpoint(own.url or config.http.url, _reveal(own.token), own.ca).with_environment()


def options_of(config: Config) -> Options:
    daemon, broker = daemon_endpoint(config), _reveal(config.broker.url)
    return Options(
        url=daemon.url,
        broker=broker,
        proxies=config.client.proxies,
        spool=config.client.spool or usual_spool(config, broker or daemon.url),
        token=daemon.token,
        proxy_token=_reveal(config.client.proxy_token),
        ca=daemon.ca,
        timeout=config.client.timeout.total_seconds(),
    )


def configured(path: str | Path | None, given: Options) -> Options:
    sections = () if "broker" in given else ("broker",)
    config = load_config(Path(path) if path else None, *sections)
    options = options_of(config) | given
    if "spool" not in given and not config.client.spool:
        options["spool"] = usual_spool(config, options["broker"] or options["url"])
    return options
