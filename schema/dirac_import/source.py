"""A DIRAC configuration, as one VO's clients read it."""

from gridwarden.schema.dirac_cfg import Section, option, overlay, section_at, subsections, values
from gridwarden.schema.faults import InputError, suggestion

_SYSTEM_PARTS = {"URLs", "Services", "Agents", "Databases"}


class Source:
    def __init__(self, root: Section, chosen: str | None) -> None:
        """`chosen` names a VO, a setup, or `VO/setup`."""
        self.root = root
        self.vos = list(subsections(section_at(root, "Registry", "VO")))
        self._setup = option(section_at(root, "DIRAC"), "Setup")
        self.vo = option(section_at(root, "DIRAC"), "VirtualOrganization")
        operations = section_at(root, "Operations")
        if chosen:
            self._choose(chosen.strip("/"), operations)
        elif not self.vo and len(self.vos) > 1:
            raise InputError(f"name one of its VOs with --section: {', '.join(self.vos)}")
        self.vo = self.vo or next(iter(self.vos), "")
        layers = [["Defaults"], [self._setup], [self.vo], [self.vo, "Defaults"]]
        layers.append([self.vo, self._setup])
        self.operations: Section = {}
        """`/Operations`, with what is set for this VO and setup laid over the defaults."""
        self.status_section: str | None = None
        """The topmost of those layers that has a `ResourceStatus` section."""
        for layer in layers:
            self.operations = overlay(self.operations, section_at(operations, *layer))
            if section_at(operations, *layer, "ResourceStatus"):
                self.status_section = "/".join(layer)

    def system(self, name: str) -> Section:
        """Before DIRAC 9, a system had a section for each instance, which the setup chose."""
        system = section_at(self.root, "Systems", name)
        instances = subsections(system)
        if system.keys() & _SYSTEM_PARTS or not instances:
            return system
        chosen = option(section_at(self.root, "DIRAC", "Setups", self._setup), name)
        return (
            instances.get(chosen) or instances.get("Production") or next(iter(instances.values()))
        )

    def storages_in(self, listed: "str | Section | None") -> list[str]:
        """A list of storages may name groups, which may name groups in turn."""
        groups = section_at(self.root, "Resources", "StorageElementGroups")
        names = values(listed)
        for name in names:
            names += [member for member in values(groups.get(name)) if member not in names]
        return names

    def _choose(self, chosen: str, operations: Section) -> None:
        first, _, second = chosen.partition("/")
        setups = [self._setup, *section_at(self.root, "DIRAC", "Setups")]
        known = [*self.vos, self.vo, *setups, *subsections(operations)]
        if first not in known:
            raise InputError(f"it has no VO or setup {first!r}" + suggestion(first, known))
        if first in setups or (self.vo and first not in [*self.vos, self.vo]):
            self._setup = first
        else:
            self.vo, self._setup = first, second or self._setup
