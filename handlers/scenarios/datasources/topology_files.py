"""Reads Vitrage's static topology files."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.nodes import Properties
from gridwarden.handlers.scenarios.yaml_files import read_text, yaml_files
from gridwarden.schema import limits
from gridwarden.schema.documents import Document, parse_yaml
from gridwarden.schema.faults import Fault, InputError
from gridwarden.schema.graph import Category
from gridwarden.schema.templates.parts import Part

DATASOURCE = "static"


@dataclass
class StaticTopology:
    vertices: dict[str, Properties] = field(default_factory=dict)
    edges: set[EdgeKey] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)
    """One for each file that was skipped."""
    warnings: list[Fault] = field(default_factory=list)


def fingerprint(paths: Iterable[Path]) -> list[object]:
    """Changes whenever a file does."""
    marks: list[object] = []
    for file in (file for path in paths for file in yaml_files(path)):
        try:
            status = file.stat()
            marks.append((file, status.st_ino, status.st_size, status.st_ctime_ns))
        except OSError as error:
            marks.append((file, error.errno))
    return marks


def read_topology(paths: Iterable[Path]) -> StaticTopology:
    topology = StaticTopology()
    for file in (file for path in paths for file in yaml_files(path)):
        try:
            text = read_text(file, limits.MESSAGE_BYTES)
            document = parse_yaml(text, typed=False, limit=limits.MESSAGE_BYTES)
            vertices, edges = _read_document(document)
        except InputError as error:
            topology.faults.append(Fault(str(error), str(file), error.line))
            continue
        for cause, line in document.warnings:
            topology.warnings.append(Fault(cause, str(file), line, warning=True))
        for properties in vertices:
            # One file may describe a vertex that another only names.
            topology.vertices.setdefault(properties["id"], {}).update(properties)
        topology.edges.update(edges)
    return topology


def _read_document(document: Document) -> tuple[list[Properties], list[EdgeKey]]:
    if document.data is None:
        raise InputError("the file is empty; delete it to remove what it listed", line=1)
    root = Part(document, document.data).fields("definitions", optional=["metadata"])
    blocks = root["definitions"].fields("entities", optional=["relationships"])
    vertices: dict[str, Properties] = {}
    for entity in blocks["entities"].items(may_be_empty=True):
        fields = entity.fields("static_id", "type", others=True)
        handle = fields.pop("static_id")
        if handle.name() in vertices:
            raise handle.fault(f"{handle.value!r} is defined twice")
        vertices[handle.value] = {key: part.value for key, part in fields.items()} | {
            "id": fields.get("id", handle).name(),
            "type": fields["type"].name(),
            "category": Category.RESOURCE.value,
        }
    edges = []
    listed = blocks.get("relationships")
    for relationship in listed.items(may_be_empty=True) if listed else ():
        fields = relationship.fields("source", "target", "relationship_type", others=True)
        for end in (fields["source"], fields["target"]):
            if end.text() not in vertices:
                raise end.fault(f"no entity of this file has the static_id {end.value!r:.80}")
        source, target = (vertices[fields[end].value]["id"] for end in ("source", "target"))
        edges.append((source, fields["relationship_type"].name(), target))
    return list(vertices.values()), edges
