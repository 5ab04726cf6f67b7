"""Reads a PostgreSQL URL as libpq does, and says what the driver is to be given for it."""

import re
import shlex
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self
from urllib.parse import quote, unquote, urlencode, urlsplit

from gridwarden.schema.faults import InputError

_TLS_VERSIONS = ("TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3")
# In these two tables, an option has the values that it may take, or none if it may take any.
_FOR_THE_DRIVER: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("dbname", "database", "user", "password", "passfile", "service"), ()),
    **dict.fromkeys(("sslcert", "sslkey", "sslpassword", "sslrootcert", "sslcrl"), ()),
    "sslmode": ("disable", "allow", "prefer", "require", "verify-ca", "verify-full"),
    "sslnegotiation": ("postgres", "direct"),
    "ssl_min_protocol_version": _TLS_VERSIONS,
    "ssl_max_protocol_version": _TLS_VERSIONS,
    "krbsrvname": (),
    "gsslib": ("gssapi", "sspi"),
}
_WITHOUT_EFFECT: dict[str, tuple[str, ...]] = {
    # The daemon questions the server every two seconds, which finds a dead one sooner.
    **dict.fromkeys(("keepalives", "keepalives_idle", "keepalives_interval"), ()),
    **dict.fromkeys(("keepalives_count", "tcp_user_timeout"), ()),
    # Only the one server that takes writes is ever used, and always in UTF-8.
    "target_session_attrs": ("any", "primary", "read-write"),
    **dict.fromkeys(("load_balance_hosts", "client_encoding", "fallback_application_name"), ()),
    # The other values of these demand a protection that the driver cannot give.
    "channel_binding": ("disable", "prefer"),
    "gssencmode": ("disable", "prefer"),
    "gssdelegation": ("0",),
    "sslcertmode": ("allow",),
    "sslsni": ("1",),
    "requiressl": ("0",),
    "replication": ("0", "false", "no", "off"),
    "min_protocol_version": ("3.0",),
    **dict.fromkeys(("max_protocol_version", "sslcompression"), ()),
}
_UNSUPPORTED = re.compile(
    r"hostaddr|require_auth|requirepeer|sslcrldir|sslkeylogfile|oauth_|scram_"
)
_KNOWN = (*_FOR_THE_DRIVER, *_WITHOUT_EFFECT, "host", "port", "connect_timeout", "options")
_ADDRESS = re.compile(r"(\[[^\]]*\]|[^:]*)(?::(.*))?")
_SWITCH = re.compile(r"(?:-c|--)([\w.-]+)=(.*)", re.DOTALL)
_CONNECT_SECONDS = 10


@dataclass(frozen=True, repr=False)
class PostgresUrl:
    servers: list[str]
    """One URL for each host, with only the options that the driver knows."""
    settings: dict[str, str]
    """Server settings that the URL asks for, such as `search_path`."""
    connect_seconds: float

    @classmethod
    def parse(cls, url: str) -> Self:
        options = _options_of(url)
        addresses = _addresses(options.pop("host", ""), options.pop("port", ""))
        timeout = options.pop("connect_timeout", "0")
        if not re.fullmatch(r"-?[0-9]{1,9}", timeout):
            raise InputError("connect_timeout must be a whole number of seconds")
        switches = options.pop("options", "")
        for key, value in options.items():
            _check_option(key, value)
        driver = {key: value for key, value in options.items() if key in _FOR_THE_DRIVER}
        settings = _settings_of(switches)
        if settings is None:  # Hosted services take other words there, to route the connection.
            driver["options"], settings = switches, {}
        return cls(
            [f"postgresql://?{urlencode(address | driver)}" for address in addresses],
            settings | {key: value for key, value in options.items() if key not in _KNOWN},
            int(timeout) if int(timeout) > 0 else _CONNECT_SECONDS,
        )


def _options_of(url: str) -> dict[str, str]:
    """All parts of the URL under libpq's keywords. The query wins over the other parts."""
    try:
        # libpq knows no fragment, and takes several IPv6 addresses. urlsplit would object.
        parts = urlsplit(re.sub(r"[\[\]#]", lambda found: quote(found[0]), url))
    except ValueError:
        raise InputError("not a URL; percent-encode special characters in a password") from None
    if parts.scheme not in ("postgresql", "postgres"):
        raise InputError("the URL must start with postgresql:// or postgres://")
    login, _, hosts = parts.netloc.rpartition("@")
    user, _, password = login.partition(":")
    addresses = [found for host in unquote(hosts).split(",") if (found := _ADDRESS.fullmatch(host))]
    options = {
        "user": unquote(user),
        "password": unquote(password),
        "dbname": unquote(parts.path[1:]),
        "host": ",".join(address[1].strip("[]") for address in addresses),
        "port": ",".join(address[2] or "" for address in addresses),
    }
    for pair in filter(None, parts.query.split("&")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError("not a URL; percent-encode special characters in a password")
        options[unquote(key)] = unquote(value.replace("+", " ") if key == "options" else value)
    if options.get("ssl") == "true":  # As JDBC spells it.
        del options["ssl"]
        options.setdefault("sslmode", "require")
    return {key: value for key, value in options.items() if value}


def _addresses(hosts: str, ports: str) -> list[dict[str, str]]:
    names, numbers = hosts.split(","), ports.split(",")
    if not all(re.fullmatch(r"[0-9]{0,5}", port) and int(port or 1) < 2**16 for port in numbers):
        raise InputError("not a URL; percent-encode special characters in a password")
    if len(numbers) not in (1, len(names)):
        raise InputError(f"{len(names)} hosts cannot have {len(numbers)} ports")
    addresses = []
    for name, port in zip(names, numbers * len(names), strict=False):
        is_ipv6 = name.count(":") > 1 and not name.startswith(("/", "["))
        address = {"host": f"[{name}]" if is_ipv6 else name, "port": port}
        addresses.append({key: value for key, value in address.items() if value})
    return addresses


def _check_option(key: str, value: str) -> None:
    if _UNSUPPORTED.match(key):
        raise InputError(f"the option {key} is not supported; remove it")
    if (key, value) == ("sslrootcert", "system"):
        raise InputError("sslrootcert=system is not supported; name the system's file instead")
    if (allowed := (_FOR_THE_DRIVER | _WITHOUT_EFFECT).get(key)) and value not in allowed:
        raise InputError(f"the option {key} can only be {' or '.join(allowed)}")
    # Any other name is taken for a server setting, and only the server knows those.
    if key not in _KNOWN and (meant := get_close_matches(key.lower(), _KNOWN, n=1, cutoff=0.9)):
        raise InputError(f"unknown option {key}; did you mean {meant[0]!r}?")


def _settings_of(switches: str) -> dict[str, str] | None:
    """`-c search_path=grid` as a mapping. None if there is anything but such settings."""
    lexer = shlex.shlex(re.sub(r"(?<!\S)-c\s+", "-c", switches), posix=True)
    lexer.whitespace_split, lexer.quotes, lexer.commenters = True, "", ""
    try:
        found = [_SWITCH.fullmatch(word) for word in lexer]
    except ValueError:
        raise InputError("options cannot end with a backslash") from None
    return {each[1].replace("-", "_"): each[2] for each in found if each} if all(found) else None
