"""Validates templates, topology files and datasources without a database."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from gridwarden.handlers.scenarios.core.library import Entry, Library, Source
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.datasources.registry import configured_datasources
from gridwarden.handlers.scenarios.datasources.topology_files import DATASOURCE as STATIC
from gridwarden.handlers.scenarios.datasources.topology_files import StaticTopology, read_topology
from gridwarden.handlers.scenarios.yaml_files import read_sources
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.schema import alerts, doctor_events
from gridwarden.schema.config import Config
from gridwarden.schema.config.scenarios import TemplateEntry
from gridwarden.schema.faults import Fault, InputError
from gridwarden.schema.names import spelt_as
from gridwarden.schema.templates.model import TemplateType


def check_templates(config: Config, paths: Sequence[Path]) -> list[Fault]:
    """The faults and warnings of these files or folders, or else of the configured ones."""
    settings = config.scenarios
    configured = Library(read_sources(settings.templates), settings).entries
    if not paths:
        faults = [fault for entry in configured for fault in entry.faults]
        return faults + _topology_faults(config, settings.topology, configured)
    # Named files borrow their parameters, and the definitions they include, from the settings.
    by_file = {_place(entry.source): entry for entry in configured}
    sources = read_sources(TemplateEntry.model_construct(path=path) for path in paths)
    for position, source in enumerate(sources):
        if same := by_file.pop(_place(source), None):
            sources[position] = replace(same.source, file=source.file)
    definitions = [
        entry.source
        for entry in by_file.values()
        if entry.template and entry.template.type is TemplateType.DEFINITION
    ]
    entries = Library(sources + definitions, settings, trial=True).entries[: len(sources)]
    return [fault for entry in entries for fault in entry.faults]


def check_topology(config: Config, paths: Sequence[Path]) -> list[Fault]:
    """The faults and warnings of these topology files, beside the configured templates."""
    settings = config.scenarios
    configured = Library(read_sources(settings.templates), settings).entries
    return _topology_faults(config, paths, configured)


def datasource_faults(config: Config) -> list[SettingFault]:
    faults, configured = [], configured_datasources(config)
    for name in config.scenarios.datasources:
        try:
            if name in (STATIC, alerts.DATASOURCE, doctor_events.DATASOURCE):
                raise InputError("a built-in datasource has this name")
            configured[name].open()
        except InputError as error:
            faults.append(SettingFault(("scenarios", "datasources", name), str(error)))
    return faults


def _topology_faults(
    config: Config, paths: Sequence[Path], templates: Sequence[Entry]
) -> list[Fault]:
    topology = read_topology(paths)
    odd_types = _types_in_another_case(topology, templates, Rankings(config.scenarios.rankings))
    return [*topology.faults, *topology.warnings, *odd_types]


def _types_in_another_case(
    topology: StaticTopology, entries: Sequence[Entry], rankings: Rankings
) -> Iterator[Fault]:
    """Templates and rankings compare a vertex's type letter by letter."""
    entities = (e for entry in entries if entry.template for e in entry.template.entities.values())
    tests = (test for entity in entities for test in entity if test.key == "vitrage_type")
    known = {value for test in tests for value in test.values} | rankings.types()
    for kind in sorted({vertex["type"] for vertex in topology.vertices.values()} - known):
        if (meant := spelt_as(kind, sorted(known))) != kind:
            cause = f"the topology has the type {kind!r}, which is not {meant!r}"
            yield Fault(cause, warning=True)


def _place(source: Source) -> Path:
    return Path(source.file or "").resolve()
