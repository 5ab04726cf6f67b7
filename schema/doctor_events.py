"""The events of OPNFV Doctor's inspector API, by which a monitor says that a host is down or up."""

import hashlib
from datetime import timedelta
from typing import Self

import orjson
from pydantic import BaseModel, ConfigDict, model_validator

from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name, Word
from gridwarden.schema.reports import Ending, Notice, Report
from gridwarden.schema.times import Instant, format_instant

DATASOURCE = "doctor"


class HostStatus(Word):
    DOWN = "down"
    UP = "up"


class DoctorDetails(BaseModel):
    """Any further key becomes a property of the alarm."""

    model_config = ConfigDict(extra="allow")

    hostname: Name
    status: HostStatus
    severity: Name = "critical"


class DoctorEvent(BaseModel):
    type: Name
    time: Instant | None = None
    details: DoctorDetails

    @model_validator(mode="after")
    def _is_storable(self) -> Self:
        try:
            storable = b"\\u0000" not in orjson.dumps(self.details.model_extra)
        except orjson.JSONEncodeError:
            storable = False
        if not storable:
            raise InputError("details: cannot hold NUL, a lone surrogate or so large a number")
        return self

    def notice(self) -> Notice:
        host = self.details.hostname
        alarm = f"doctor-{hashlib.sha256(orjson.dumps([self.type, host])).hexdigest()[:24]}"
        if self.details.status is HostStatus.UP:
            # Of two events with the same time, the one that arrives last counts.
            just_before = self.time - timedelta.resolution if self.time else None
            return Notice(DATASOURCE, endings=[Ending(alarm, self.time, just_before)])
        details = self.details.model_dump(mode="json")
        properties = {key: details[key] for key in details if not key.startswith("vitrage_")}
        properties |= {"type": DATASOURCE, "name": self.type}
        if self.time:
            properties["time"] = format_instant(self.time)
        sought = [{"type": "nova.host", "id": host}]
        return Notice(DATASOURCE, [Report(alarm, properties, sought, started=self.time)])
