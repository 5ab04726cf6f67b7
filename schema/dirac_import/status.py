"""Turns the `ResourceStatus` section of a DIRAC configuration into a `[status]` section."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, ValidationError

from gridwarden.schema.config.actions import ACTION_ARGS, EmailArgs
from gridwarden.schema.config.policies import POLICY_TYPES
from gridwarden.schema.config.status import StatusSettings
from gridwarden.schema.dirac_cfg import Section, overlay, section_at, values
from gridwarden.schema.faults import InputError, describe, suggestion
from gridwarden.schema.matching import Match, OutcomeMatch

_DEFAULTS = "/Operations/Defaults/ResourceStatus"
_RULES = {"Policies", "PolicyActions"}
_PARTS = {*_RULES, "Config", "Notification"}
_POLICY_KEYS = {"policyType", "matchParams", "doNotCombineResult"}
_ACTION_KEYS = {
    "actionType",
    "matchParams",
    "combinedResult",
    "policyResults",
    "notificationGroups",
}


@dataclass
class Imported:
    status: dict[str, dict[str, Any]] = field(default_factory=dict)
    omissions: list[str] = field(default_factory=list)
    """What could not be carried over, each with its place and the cause."""


def import_status(root: Section, chosen: str | None = None) -> Imported:
    """`chosen` names a VO or setup, whose section is laid over the defaults."""
    found = dict(_status_sections(root, ""))
    with_rules = [path for path, section in found.items() if section.keys() & _RULES]
    if not with_rules:
        raise InputError("it has no ResourceStatus section, and no Policies or PolicyActions")
    if chosen:
        wanted = f"/Operations/{chosen.strip('/')}/ResourceStatus"
    else:
        wanted = with_rules[0] if len(with_rules) == 1 else _DEFAULTS
    if wanted not in (found if chosen else with_rules):
        names = (path.removeprefix("/Operations/").rpartition("/")[0] for path in found)
        raise InputError("name a VO or setup with --section" + suggestion(chosen or "", names))
    used = [path for path in found if path in (_DEFAULTS, wanted) or _leads_to(path, wanted)]
    merged: Section = {}
    for path in sorted(used, key=lambda path: (path != _DEFAULTS, len(path))):
        merged = overlay(merged, found[path])
    translator = _Translator(merged)
    for path in sorted(found.keys() - used):
        translator.omit(path, "another VO or setup; choose it with --section")
    return translator.translate()


def _leads_to(path: str, wanted: str) -> bool:
    return wanted.startswith(path.removesuffix("ResourceStatus")) and path.count("/") > 2


def _status_sections(section: Section, path: str) -> Iterator[tuple[str, Section]]:
    is_named = path.endswith("/ResourceStatus") and section.keys() & _PARTS
    if is_named or (not path and section.keys() & _RULES):
        yield path, section
        return
    for name, child in section.items():
        if isinstance(child, dict):
            yield from _status_sections(child, f"{path}/{name}")


class _Translator:
    def __init__(self, section: Section) -> None:
        self._section = section
        self._imported = Imported()

    def omit(self, place: str, cause: str) -> None:
        self._imported.omissions.append(f"{place}: {cause}")

    def translate(self) -> Imported:
        self._settings(section_at(self._section, "Config"))
        for theirs, ours, translate in (
            ("Policies", "policies", self._policy),
            ("PolicyActions", "actions", self._action),
        ):
            for name, entry in section_at(self._section, theirs).items():
                place = f"{theirs}/{name}"
                if isinstance(entry, str):
                    self.omit(place, "an option where a section belongs")
                elif translated := translate(place, name, entry):
                    self._keep(place, ours, name, translated)
        for name in self._section:
            if name not in _PARTS:
                self.omit(name, "has no counterpart")
        return self._imported

    def _keep(self, place: str, section: str, name: str, entry: object) -> None:
        try:
            StatusSettings.model_validate({section: {name: entry}})
        except ValidationError as error:
            self.omit(place, describe(error))
        else:
            self._imported.status.setdefault(section, {})[name] = entry

    def _settings(self, config: Section) -> None:
        for name in config:
            if name != "StatusTypes":
                self.omit(f"Config/{name}", "has no counterpart")
        for name, entry in section_at(config, "StatusTypes").items():
            # Some versions group the element types by family.
            for kind, listed in (entry if isinstance(entry, dict) else {name: entry}).items():
                place = f"Config/StatusTypes/{kind}"
                if kind != "default":
                    self._keep(place, "status_types", kind, values(listed))
                elif values(listed) != ["all"]:
                    self.omit(place, "list each element type instead")

    def _policy(self, place: str, name: str, entry: Section) -> dict[str, Any] | None:
        kind = str(entry.get("policyType") or name)
        if kind not in POLICY_TYPES:
            self.omit(place, f"unknown type {kind!r}; port it as a policy of your own")
            return None
        policy = {"type": kind} | self._conditions(place, entry, _POLICY_KEYS)
        return policy | {"combine": False} if "doNotCombineResult" in entry else policy

    def _action(self, place: str, name: str, entry: Section) -> dict[str, Any] | None:
        kind = str(entry.get("actionType") or name)
        if kind not in ACTION_ARGS:
            self.omit(place, f"unknown type {kind!r}; port it as an action of your own")
            return None
        action = {"type": kind} | self._conditions(place, entry, _ACTION_KEYS)
        combined = section_at(entry, "combinedResult")
        action |= self._patterns(f"{place}/combinedResult", combined, "combined", OutcomeMatch)
        if results := section_at(entry, "policyResults"):
            action["results"] = {policy: values(listed) for policy, listed in results.items()}
        if kind == "EmailAction":
            action["args"] = {"to": self._recipients(place, entry)}
        elif "url" in ACTION_ARGS[kind].model_fields:
            self.omit(place, "its address is a secret; set args.url")
        return action

    def _conditions(self, place: str, entry: Section, known: set[str]) -> dict[str, Any]:
        match = dict(section_at(entry, "matchParams"))
        switched_off = "Active" not in values(match.pop("active", "Active"))
        translated = self._patterns(f"{place}/matchParams", match, "match", Match)
        for key in entry:
            if key not in known:
                self.omit(f"{place}/{key}", "unknown option" + suggestion(key, sorted(known)))
        return translated | {"active": False} if switched_off else translated

    def _patterns(
        self, place: str, block: Section, ours: str, shape: type[BaseModel]
    ) -> dict[str, Any]:
        known = [
            field.alias or name for name, field in shape.model_fields.items() if name != "site"
        ]
        patterns = {key: values(listed) for key, listed in block.items() if key in known}
        translated: dict[str, Any] = {ours: patterns} if patterns else {}
        for key in block:
            if key not in known:
                # DIRAC ignores the key, and so matches more than its author meant.
                cause = "unknown key, so the entry is imported with active = false"
                self.omit(f"{place}/{key}", cause + suggestion(key, known))
                translated["active"] = False
        return translated

    def _recipients(self, place: str, entry: Section) -> list[str]:
        found = []
        for group in values(entry.get("notificationGroups")):
            for user in values(section_at(self._section, "Notification", group).get("users")):
                try:
                    found += EmailArgs(to=[user]).to
                except ValidationError:
                    self.omit(f"Notification/{group}", f"{user!r} is not a mail address")
        if not found:
            self.omit(place, "no recipients were found; set args.to")
        return list(dict.fromkeys(found))
