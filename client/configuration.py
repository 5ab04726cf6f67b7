"""Finds the configuration file, and reads the part of it that concerns a client."""

import os
import tomllib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypedDict

from pydantic import SecretStr, ValidationError

from gridwarden.client.calls import Endpoint, segment
from gridwarden.schema.config import Config
from gridwarden.schema.faults import Fault, FaultyFileError, InputError, describe_detail
from gridwarden.schema.text import decode_file

_USUAL_PLACES = (Path("config.toml"), Path("/etc/gridwarden/config.toml"))


class Options(TypedDict, total=False):
    """What a client is made with. The names mean what they do in `[client]`."""

    url: str
    broker: str | None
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
    return read_text(start / Path(name).expanduser()).strip()


def state_folder(config: Config) -> Path:
    if config.state_dir:
        return config.state_dir
    if managed := os.environ.get("STATE_DIRECTORY"):
        return Path(managed.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "gridwarden"


def usual_spool(config: Config, destination: str) -> Path:
    """Each destination has its own, so that no message strays into another installation."""
    address = destination.partition("://")[2].rpartition("@")[2].partition("?")[0]
    return state_folder(config) / "spool" / segment(address.rstrip("/").replace(":", "-"))


def load_config(path: Path | None, *sections: str) -> Config:
    """Read only `[client]` and `sections`: the daemon's secrets may be closed to this user."""
    path = find_config(path)
    try:
        written = tomllib.loads(read_text(path) if path else "")
    except tomllib.TOMLDecodeError as error:
        raise FaultyFileError([Fault(f"invalid TOML: {error}", str(path))]) from None
    wanted = {"state_dir", "client", *sections}
    unread = Config.model_fields.keys() - wanted
    settings = {key: value for key, value in written.items() if key not in unread}
    for section, key, variable in (
        ("broker", "url", "GRIDWARDEN_BROKER_URL"),
        ("client", "token", "GRIDWARDEN_TOKEN"),
    ):
        given, own = os.environ.get(variable), settings.get(section, {})
        if given and section in wanted and isinstance(own, dict):
            settings[section] = own | {key: given}
    folder = path.absolute().parent if path else Path.cwd()

    def validate(values: dict[str, Any], secret: Callable[[str, str], str]) -> Config:
        try:
            return Config.model_validate(values, context={"folder": folder, "read_secret": secret})
        except ValidationError as error:
            causes = map(describe_detail, error.errors())
            raise FaultyFileError(Fault(c, str(path) if path else None) for c in causes) from None

    listener = validate({"http": written.get("http", {})}, lambda *place: ":".join(place))
    return validate(settings | {"http": listener.http}, partial(read_secret, folder))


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
