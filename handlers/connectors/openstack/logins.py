"""How to sign in at Keystone, from our own settings or from OpenStack's `clouds.yaml`."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from gridwarden.schema.config.datasources import KeystoneSettings, OpenStackSettings
from gridwarden.schema.documents import parse_yaml
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.text import decode_file

_FOLDERS = (".", "~/.config/openstack", "/etc/openstack")
Section = dict[str, Any]


@dataclass(frozen=True)
class Login:
    url: str = field(repr=False)
    auth: Section = field(repr=False)
    """The `auth` object of Keystone's token request."""
    ca: Path | None = None
    region: str | None = None
    interface: str = "public"


def keystone_login(keystone: KeystoneSettings) -> Login:
    written = {
        key: value.get_secret_value() if isinstance(value, SecretStr) else value
        for key, value in keystone
        if value
    }
    return Login(written["url"], _auth(written))


def login_for(settings: OpenStackSettings) -> Login:
    """Raises `InputError` if `clouds.yaml` is missing or incomplete."""
    if settings.keystone:
        login, cloud = keystone_login(settings.keystone), {}
    else:
        cloud = _read_cloud(str(settings.cloud), settings.clouds_file)
        try:
            login = Login(cloud["auth"]["auth_url"], _auth(cloud["auth"]))
        except KeyError as missing:
            raise InputError(f"the cloud {settings.cloud!r} has no {missing}") from None
    return Login(
        login.url,
        login.auth,
        settings.ca or (Path(cloud["cacert"]).expanduser() if cloud.get("cacert") else None),
        settings.region or cloud.get("region_name"),
        settings.interface or cloud.get("interface", "public").removesuffix("URL"),
    )


def _auth(written: Section) -> Section:
    if "application_credential_secret" in written:
        credential = {"secret": written["application_credential_secret"]}
        if "application_credential_name" in written and "application_credential_id" not in written:
            credential |= {"name": written["application_credential_name"], "user": _user(written)}
        else:
            credential["id"] = written["application_credential_id"]
        method = "application_credential"
        return {"identity": {"methods": [method], method: credential}}
    user = _user(written) | {"password": written["password"]}
    identity = {"methods": ["password"], "password": {"user": user}}
    if "project_id" in written:
        project = {"id": written["project_id"]}
    else:
        project = {"name": written["project_name"], "domain": _domain(written, "project")}
    return {"identity": identity, "scope": {"project": project}}


def _user(written: Section) -> Section:
    if "user_id" in written:
        return {"id": written["user_id"]}
    return {"name": written["username"], "domain": _domain(written, "user")}


def _domain(written: Section, owner: str) -> Section:
    for prefix in (f"{owner}_domain", "domain", "default_domain"):
        for key in ("id", "name"):
            if value := written.get(f"{prefix}_{key}"):
                return {key: value}
    return {"id": "default"}


def _read_cloud(name: str, file: Path | None) -> Section:
    file = file or _find("clouds", "OS_CLIENT_CONFIG_FILE", *_FOLDERS)
    if file is None:
        raise InputError(f"there is no clouds.yaml in {', '.join(_FOLDERS)}; set clouds_file")
    clouds = _clouds_in(file)
    if name not in clouds:
        raise InputError(f"{file} has no cloud {name!r}{suggestion(name, clouds)}")
    secure_file = _find("secure", "OS_CLIENT_SECURE_FILE", file.parent, *_FOLDERS)
    cloud, secure = clouds[name], _clouds_in(secure_file).get(name, {}) if secure_file else {}
    return cloud | secure | {"auth": (cloud.get("auth") or {}) | (secure.get("auth") or {})}


def _find(stem: str, variable: str, *folders: str | Path) -> Path | None:
    if named := os.environ.get(variable):
        return Path(named)
    files = (
        Path(each).expanduser() / (stem + end) for each in folders for end in (".yaml", ".yml")
    )
    return next(filter(os.path.exists, files), None)


def _clouds_in(file: Path) -> dict[str, Section]:
    try:
        text = decode_file(file.read_bytes())
    except (OSError, InputError) as error:
        raise InputError(f"{file}: {getattr(error, 'strerror', error)}") from None
    try:
        document = parse_yaml(text, typed=False).data  # A password of digits stays text.
    except InputError as error:
        # The parser's own words might quote a password.
        advice = "look for a tab, a no-break space or a missing quote"
        raise InputError(f"{file}:{error.line}: not valid YAML; {advice}") from None
    clouds = document.get("clouds") if isinstance(document, dict) else None
    if not isinstance(clouds, dict):
        raise InputError(f"{file} has no `clouds`")
    return {name: cloud for name, cloud in clouds.items() if isinstance(cloud, dict)}
