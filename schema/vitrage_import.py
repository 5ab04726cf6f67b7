"""Turns `vitrage.conf` and its mapping files into our settings."""

import configparser
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from gridwarden.schema.config.datasources import Interface
from gridwarden.schema.documents import parse_yaml
from gridwarden.schema.faults import Fault, FaultyFileError, InputError
from gridwarden.schema.templates.parts import Part
from gridwarden.schema.text import decode_file

Section = dict[str, Any]

_CONF = "vitrage.conf"
_DEFAULT_TYPES = (
    "nova.host,nova.instance,nova.zone,static,cinder.volume,neutron.network,neutron.port"
)
_SERVICES = ("nova", "cinder", "neutron")
_CREDENTIALS = "service_credentials"
_LOGIN_KEYS = (
    *("application_credential_id", "application_credential_secret", "username", "password"),
    *("user_domain_id", "user_domain_name", "project_id", "project_name"),
    *("project_domain_id", "project_domain_name"),
)


@dataclass
class ImportedVitrage:
    settings: Section = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was carried over, and needs a look."""


def import_vitrage(folder: Path) -> ImportedVitrage:
    """`folder` is a copy of `/etc/vitrage`, or its `vitrage.conf`."""
    return _Importer(folder if folder.is_file() else folder / _CONF).run()


def _read(file: Path, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(decode_file(file.read_bytes()))
    except OSError as error:
        raise FaultyFileError([Fault(str(error.strerror), str(file))]) from None
    except InputError as error:
        raise FaultyFileError([Fault(str(error), str(file), error.line)]) from None


def _parse_ini(text: str) -> dict[str, dict[str, str]]:
    """As oslo.config reads it: the last value wins, and other sections inherit nothing."""
    parser = configparser.ConfigParser(interpolation=None, strict=False, default_section="\0")
    try:
        parser.read_string(text)
    except configparser.MissingSectionHeaderError as error:
        raise InputError("a setting comes before any [section]", line=error.lineno) from None
    except configparser.ParsingError as error:
        raise InputError("neither [section] nor key = value", line=error.errors[0][0]) from None
    sections: dict[str, dict[str, str]] = {}
    for name in parser.sections():
        values = {key.replace("-", "_"): _unquoted(value) for key, value in parser[name].items()}
        sections.setdefault(name.lower(), {}).update(values)
    return sections


def _read_with_drop_ins(file: Path) -> dict[str, dict[str, str]]:
    """oslo.config lays the files of `vitrage.conf.d` over `vitrage.conf`, in alphabetical order."""
    sections: dict[str, dict[str, str]] = {}
    for each in (file, *sorted(file.parent.glob(f"{_CONF}.d/*.conf"))):
        for name, values in _read(each, _parse_ini).items():
            sections.setdefault(name, {}).update(values)
    return sections


def _unquoted(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return (value[1:-1] if is_quoted else value).replace("$$", "$")


def _entries(text: str, key: str) -> list[Part]:
    document = parse_yaml(text, typed=False)
    if document.data is None:
        return []
    listed = Part(document, document.data).fields(key, others=True)[key]
    return list(listed.items(may_be_empty=True)) if listed.value else []


def _texts(part: Part) -> dict[str, str]:
    return {key: value.text() for key, value in part.mapping().items()}


def _alert_mappings(text: str) -> list[Section]:
    entries = (entry.fields("key", "resource") for entry in _entries(text, "alerts"))
    as_in_vitrage = {"resolve": True, "one_per_resource": True}
    return [
        {"when": _texts(entry["key"]), "vertex": _texts(entry["resource"]), **as_in_vitrage}
        for entry in entries
    ]


def _zabbix_hosts(text: str) -> Section:
    entries = (entry.fields("zabbix_host", "type", "name") for entry in _entries(text, "zabbix"))
    return {
        entry["zabbix_host"].name(): {"type": entry["type"].name(), "id": entry["name"].name()}
        for entry in entries
    }


def _given(**values: Any) -> Section:
    return {key: value for key, value in values.items() if value}


class _Importer:
    def __init__(self, file: Path) -> None:
        self._folder = file.parent.resolve()
        self._unread = _read_with_drop_ins(file)
        self._result = ImportedVitrage()
        self._omit = self._result.omissions.append
        self._types = self._take_list("datasources", "types", _DEFAULT_TYPES)
        self._notifiers = self._take_list("default", "notifiers")
        self._interval = self._take_number("datasources", "snapshots_interval", "s")

    def run(self) -> ImportedVitrage:
        login = self._login()
        datasources = _given(openstack=self._openstack(login), zabbix=self._zabbix())
        scenarios = _given(
            templates=self._templates(),
            topology=self._topology(),
            wait_for=["openstack"] if "openstack" in datasources else None,
            alarm_history=self._take_number("persistency", "alarm_history_ttl", "d"),
            datasources=datasources,
            mistral=login if login and self._uses(self._notifiers, "mistral") else None,
        )
        self._result.settings = _given(scenarios=scenarios, alertmanager=self._alertmanager())
        self._uses(self._types, "doctor")  # Its events need no setting.
        self._list_the_rest()
        return self._result

    def _take(self, section: str, key: str, default: str = "") -> str:
        return self._unread.get(section, {}).pop(key, "") or default

    def _take_words(self, section: str, key: str, default: str = "") -> str:
        """Without a comment after the value. In a password or a URL, `#` starts none."""
        return self._take(section, key, default).partition("#")[0].strip()

    def _take_list(self, section: str, key: str, default: str = "") -> list[str]:
        return self._take_words(section, key, default).replace(",", " ").split()

    def _take_number(self, section: str, key: str, unit: str) -> str | None:
        if (number := self._take_words(section, key)) and not (number.isdecimal() and int(number)):
            self._omit(f"[{section}] {key}: it is no whole number above zero")
            return None
        return number and f"{int(number)}{unit}"

    def _uses(self, unhandled: list[str], name: str) -> bool:
        """Whether `name`, or a `name.something`, is in the list. Takes those out of it."""
        count = len(unhandled)
        unhandled[:] = [each for each in unhandled if each.partition(".")[0] != name]
        return len(unhandled) < count

    def _find(self, section: str, key: str, default: str) -> Path | None:
        """The folder may be a copy, so its own file comes before the one at the written path."""
        written = Path(self._take(section, key, default))
        below_etc = Path(written.as_posix().rpartition("/vitrage/")[2].lstrip("/"))
        for path in (self._folder / below_etc, self._folder / written.name, self._folder / written):
            if path.exists():
                return path
        self._omit(f"[{section}] {key}: {written.name} is not in {self._folder}")
        return None

    def _mappings(self, file: Path, parse: Callable[[str], Any], if_empty: str) -> Any:
        if not (mappings := _read(file, parse)):
            self._result.notes.append(f"{file.name} maps nothing, so {if_empty}")
        return mappings

    def _login(self) -> Section:
        keystone = _given(**{key: self._take(_CREDENTIALS, key) for key in _LOGIN_KEYS})
        url = self._take(_CREDENTIALS, "auth_url")
        self._take(_CREDENTIALS, "auth_type")
        has_project = keystone.keys() & {"project_id", "project_name"}
        has_password = has_project and keystone.keys() >= {"username", "password"}
        if not (url and (has_password or keystone.keys() >= set(_LOGIN_KEYS[:2]))):
            self._omit(f"[{_CREDENTIALS}]: no complete login, so OpenStack is not called")
            return {}
        self._result.notes.append('secrets are written out; move them to { file = "PATH" }')
        return _given(
            keystone={"url": url, **keystone},
            region=self._take(_CREDENTIALS, "region_name"),
            interface=self._interface(),
            ca=self._take(_CREDENTIALS, "cafile"),
        )

    def _interface(self) -> str:
        interface = self._take_words(_CREDENTIALS, "interface").lower().removesuffix("url")
        if interface in ("", *get_args(Interface)):
            return interface
        self._omit(f"[{_CREDENTIALS}] interface: it is not public, internal or admin")
        return ""

    def _openstack(self, login: Section) -> Section:
        services = [name for name in _SERVICES if login and self._uses(self._types, name)]
        if not services:
            return {}
        if mark_down := self._uses(self._notifiers, "nova"):
            self._result.notes.append(
                "mark_down = true forces hosts down in Nova, one at most (max_hosts_down); "
                "set it to false while Vitrage still runs"
            )
        return _given(
            type="openstack",
            interval=self._interval,
            services=services,
            mark_down=mark_down,
            **login,
            notifications=self._notifications(),
        )

    def _notifications(self) -> Section:
        url = self._take("oslo_messaging_notifications", "transport_url")
        url = url or self._take("default", "transport_url")
        if not url.startswith("rabbit://"):
            if url:
                self._omit("transport_url: only RabbitMQ's notifications are read")
            return {}
        topics = self._take_list("datasources", "notification_topics")
        return _given(url=url, topics=topics and sorted({*topics, "versioned_notifications"}))

    def _zabbix(self) -> Section:
        if not self._uses(self._types, "zabbix"):
            return {}
        if not (url := self._take("zabbix", "url")):
            self._omit("the datasource zabbix: [zabbix] has no url")
            return {}
        file = self._find("zabbix", "config_file", "zabbix_conf.yaml")
        return _given(
            type="zabbix",
            # Vitrage is told of problems by an alert script, and we poll instead.
            interval=self._take_number("zabbix", "changes_interval", "s") or "20s",
            url=url,
            username=self._take("zabbix", "user", "admin"),
            password=self._take("zabbix", "password", "zabbix"),
            ignore_other_hosts=file is not None,
            hosts=file and self._mappings(file, _zabbix_hosts, "every Zabbix host is ignored"),
        )

    def _alertmanager(self) -> Section:
        if not self._uses(self._types, "prometheus"):
            return {}
        file = self._find("prometheus", "config_file", "prometheus_conf.yaml")
        url = self._take("prometheus", "alertmanager_url").partition("/api/v")[0]
        if not url:
            self._result.notes.append("set [alertmanager] urls, or a silence can strand an alarm")
        return _given(
            urls=url and [url],
            receiver=self._take("prometheus", "receiver"),
            mappings=file
            and self._mappings(file, _alert_mappings, "alerts are placed by `instance`"),
        )

    def _topology(self) -> list[str]:
        if not self._uses(self._types, "static"):
            return []
        folder = self._find("static", "directory", "static_datasources")
        return [str(folder)] if folder else []

    def _templates(self) -> list[str]:
        advice = "add their files with `vitrage template add`, or list them under templates"
        self._omit(f"the templates in Vitrage's database: {advice}")
        folder = self._folder / "templates"
        if not folder.is_dir():
            return []
        self._result.notes.append(
            f"every template in {folder} will act; give it shadow = true while Vitrage still runs"
        )
        return [str(folder)]

    def _list_the_rest(self) -> None:
        for name in self._types:
            self._omit(f"the datasource {name}")
        for name in self._notifiers:
            self._omit(f"the notifier {name}")
        if (self._folder / "datasources_values").is_dir():
            self._omit("datasources_values: the stock ones are built in; see [scenarios.rankings]")
        for section, values in self._unread.items():
            if values:
                self._omit(
                    f"[{'DEFAULT' if section == 'default' else section}] {', '.join(values)}"
                )
