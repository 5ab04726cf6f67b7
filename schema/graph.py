"""The `graph-event` message."""

from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name, Word, respelt
from gridwarden.schema.times import Duration

_EVENT_KEYS = frozenset(("op", "vertex", "edge", "datasource", "lifetime"))


class Category(Word):
    ALARM = "ALARM"
    RESOURCE = "RESOURCE"


class GraphOperation(Word):
    UPSERT = "upsert"
    DELETE = "delete"
    SNAPSHOT_BEGIN = "snapshot-begin"
    SNAPSHOT_END = "snapshot-end"


class Vertex(BaseModel):
    """Any further key is a property that templates can test."""

    model_config = ConfigDict(extra="allow", use_enum_values=True)

    id: Name
    category: Category | None = None
    type: Name | None = None

    def properties(self) -> dict[str, Any]:
        extra = self.model_extra or {}
        return {"id": self.id, "category": self.category, "type": self.type, **extra}


class Edge(BaseModel):
    source: Name
    target: Name
    label: Name


class GraphEvent(BaseModel):
    """Changes one vertex or edge, or brackets a datasource's full listing."""

    op: GraphOperation
    vertex: Vertex | None = None
    edge: Edge | None = None
    datasource: Name | None = None
    lifetime: Annotated[Duration | None, Field(examples=["10m"])] = None
    """The upserted vertex is deleted after this long, unless it is upserted again."""

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, data: Any) -> Any:
        return respelt(data, _EVENT_KEYS)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.op in (GraphOperation.SNAPSHOT_BEGIN, GraphOperation.SNAPSHOT_END):
            if self.datasource is None:
                raise InputError(f"datasource: required for {self.op}")
            if self.vertex or self.edge:
                raise InputError(f"{self.op} takes no vertex and no edge")
        elif (self.vertex is None) == (self.edge is None):
            raise InputError(f"{self.op} takes either a vertex or an edge")
        if self.vertex and self.op is GraphOperation.UPSERT:
            for field in ("category", "type"):
                if getattr(self.vertex, field) is None:
                    raise InputError(f"vertex.{field}: required for an upsert")
        elif self.lifetime is not None:
            raise InputError("lifetime: only the upsert of a vertex takes one")
        if self.lifetime == timedelta():
            raise InputError("lifetime: must be longer than zero")
        return self
