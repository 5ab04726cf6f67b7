"""Who a request's owner is, according to the `/Registry` section of a DIRAC configuration."""

from dataclasses import dataclass

from gridwarden.schema.dirac_cfg import Section, section_at, values
from gridwarden.schema.faults import InputError


@dataclass(frozen=True)
class Owner:
    dn: str
    group: str
    uses_voms: bool = False
    """The group has a VOMS role, which storages expect to find in a proxy."""


def owner_in(registry: Section, owner: str, group: str | None) -> Owner:
    """`owner` is a user's name or DN. Without a group, the user's default group counts."""
    users, groups = section_at(registry, "Users"), section_at(registry, "Groups")
    if owner.startswith("/"):
        names = [name for name in users if owner in values(section_at(users, name).get("DN"))]
        dns = [owner] if names else []
    else:
        names, dns = [owner], values(section_at(users, owner).get("DN"))
    if not dns:
        raise InputError(f"DIRAC's registry has no user {owner!r}")
    if group is None:
        defaults = [section_at(users, names[0]).get("DefaultGroup"), registry.get("DefaultGroup")]
        candidates = [*(name for option in defaults for name in values(option)), *sorted(groups)]
    else:
        candidates = [group]
    for name in candidates:
        section = section_at(groups, name)
        if not set(names).isdisjoint(values(section.get("Users"))):
            role = section.get("VOMSRole") or registry.get("DefaultVOMSAttribute")
            return Owner(dns[0], name, bool(role))
    wanted = "any group" if group is None else f"the group {group!r}"
    raise InputError(f"in DIRAC's registry, {owner!r} is not a member of {wanted}")
