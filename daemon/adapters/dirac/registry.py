"""DIRAC's `/Registry`: who a DN is, and what that user or host may do."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from gridwarden.daemon.adapters.dirac.certificates import normal_dn
from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.dirac_cfg import Section, parse_cfg, section_at, values
from gridwarden.schema.dirac_registry import owner_in
from gridwarden.schema.faults import InputError
from gridwarden.schema.text import decode_file

HOSTS = "hosts"
"""The group of every host."""


class UnknownCallerError(Exception):
    """The registry does not confirm who the caller claims to be."""


@dataclass(frozen=True)
class Caller:
    name: str
    group: str
    dn: str
    properties: tuple[str, ...] = ()

    def has(self, *wanted: str) -> bool:
        """Whether the caller has any of these properties, in any letter case."""
        return not {name.lower() for name in wanted}.isdisjoint(map(str.lower, self.properties))

    def acting(self, reason: str = "") -> Operator:
        return Operator(self.name, reason)


class Registry:
    def __init__(self, cfg: Section) -> None:
        self._registry = section_at(cfg, "Registry")
        self._usual_vo = values(section_at(cfg, "DIRAC").get("VirtualOrganization"))
        self._users = self._names_by_dn("Users")
        self._hosts = self._names_by_dn("Hosts")
        self._members = {
            group: frozenset(self._option("Groups", group, "Users"))
            for group in section_at(self._registry, "Groups")
        }
        if not self._users and not self._hosts:
            raise InputError("/Registry names no user and no host with a DN")

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls(parse_cfg(decode_file(path.read_bytes())))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{path}{f':{error.line}' if error.line else ''}: {error}") from None

    def identify(self, dn: str, group: str | None, extra: object = None) -> Caller:
        """`dn` is proven. `group` and `extra`, the call's `extraCredentials`, are only claims."""
        match extra:
            case [str(user_dn), str() | None as user_group]:
                if not self._host(dn).has("TrustedHost"):
                    raise UnknownCallerError(f"{dn} is no TrustedHost, and cannot act for others")
                return self.identify(normal_dn(user_dn), user_group or None)
            case str() if extra == HOSTS or (extra and not group):
                group = extra
            case str() | None:
                pass
            case _:
                raise UnknownCallerError("extraCredentials is neither a group nor a DN and a group")
        if group == HOSTS or (group is None and dn in self._hosts and dn not in self._users):
            return self._host(dn)
        return self._user(dn, group)

    def user_named_by(self, dn: str) -> str | None:
        return next(iter(self._users.get(normal_dn(dn), ())), None)

    def _host(self, dn: str) -> Caller:
        if dn not in self._hosts:
            raise UnknownCallerError(f"{dn} is no registered host")
        name = self._hosts[dn][0]
        return Caller(name, HOSTS, dn, tuple(self._option("Hosts", name, "Properties")))

    def _user(self, dn: str, group: str | None) -> Caller:
        if dn not in self._users:
            raise UnknownCallerError(f"{dn} is no registered user")
        names = self._users[dn]
        group = group or self._default_group(names[0])
        name = next((name for name in names if name in self._members.get(group, ())), None)
        if name is None:
            raise UnknownCallerError(f"{names[0]} is not in the group {group:.100}")
        vo = self._option("Groups", group, "VO") or self._usual_vo
        if set(vo) & set(self._option("Users", name, "Suspended")):
            raise UnknownCallerError(f"{name} is suspended")
        return Caller(name, group, dn, tuple(self._option("Groups", group, "Properties")))

    def _default_group(self, user: str) -> str:
        try:
            return owner_in(self._registry, user, None).group
        except InputError as error:
            raise UnknownCallerError(str(error)) from None

    def _names_by_dn(self, kind: str) -> dict[str, list[str]]:
        names = defaultdict(list)
        for name in section_at(self._registry, kind):
            for dn in self._option(kind, name, "DN"):
                names[normal_dn(dn)].append(name)
        return dict(names)

    def _option(self, *path: str) -> list[str]:
        return values(section_at(self._registry, *path[:-1]).get(path[-1]))
