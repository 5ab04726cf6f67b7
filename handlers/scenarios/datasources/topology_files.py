"""Reads Vitrage's static topology files."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.nodes import OWN_ID, Properties, qualified_id
from gridwarden.handlers.scenarios.yaml_files import read_text, yaml_files
from gridwarden.schema import limits
from gridwarden.schema.documents import Document, parse_yaml
from gridwarden.schema.faults import Fault, InputError
from gridwarden.schema.graph import Category
from gridwarden.schema.templates.parts import Part

DATASOURCE = "static"

Identity = tuple[str, str]
"""Type and id."""
Link = tuple[Identity, str, Identity]


@dataclass
class StaticTopology:
    vertices: dict[str, Properties] = field(default_factory=dict)
    edges: set[EdgeKey] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)
    """One for each file that was skipped."""
    warnings: list[Fault] = field(default_factory=list)

    def beside(self, reported_type: Callable[[str], str | None]) -> "StaticTopology":
        """Give each id to the type that another datasource reports under it, where one does."""
        renamed, vertices = {}, {}
        for vertex, properties in self.vertices.items():
            own_id = properties.get(OWN_ID, vertex)
            if kind := reported_type(own_id):
                properties = _identified(properties, own_id, qualify=kind != properties["type"])
            renamed[vertex], vertices[properties["id"]] = properties["id"], properties
        edges = {(renamed[source], label, renamed[target]) for source, label, target in self.edges}
        return replace(self, vertices=vertices, edges=edges)


def _identified(properties: Properties, own_id: str, *, qualify: bool) -> Properties:
    if qualify:
        return properties | {"id": qualified_id(properties["type"], own_id), OWN_ID: own_id}
    return {key: value for key, value in properties.items() if key != OWN_ID} | {"id": own_id}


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
    """Vitrage tells resources apart by type and id, so those that share an id get their own."""
    topology = StaticTopology()
    resources: dict[Identity, Properties] = {}
    links: list[Link] = []
    for file in (file for path in paths for file in yaml_files(path)):
        try:
            text = read_text(file, limits.MESSAGE_BYTES)
            document = parse_yaml(text, typed=False, limit=limits.MESSAGE_BYTES)
            entities, relationships = _read_document(document)
        except InputError as error:
            topology.faults.append(Fault(str(error), str(file), error.line))
            continue
        for cause, line in document.warnings:
            topology.warnings.append(Fault(cause, str(file), line, warning=True))
        for properties in entities:
            # One file may describe a vertex that another only names.
            resources.setdefault(_identity(properties), {}).update(properties)
        links += relationships
    ids: dict[Identity, str] = {}
    # Alerts and policies name hosts by their bare ids, so Nova's types are the first to get those.
    for kind, own_id in sorted(resources, key=lambda each: not each[0].startswith("nova.")):
        vertex = _identified(resources[kind, own_id], own_id, qualify=own_id in topology.vertices)
        ids[kind, own_id], topology.vertices[vertex["id"]] = vertex["id"], vertex
    topology.edges = {(ids[source], label, ids[target]) for source, label, target in links}
    return topology


def _identity(properties: Properties) -> Identity:
    return properties["type"], properties["id"]


def _read_document(document: Document) -> tuple[list[Properties], list[Link]]:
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
        source, target = (_identity(vertices[fields[end].value]) for end in ("source", "target"))
        edges.append((source, fields["relationship_type"].name(), target))
    return list(vertices.values()), edges
