"""The free space that the configured storages report themselves."""

from typing import Any

from gridwarden.handlers.connectors.feeds.source import Source, Subject
from gridwarden.handlers.connectors.storage.probes import views_of
from gridwarden.schema.elements import STORAGE_ELEMENT
from gridwarden.schema.measurements import FREE_DISK_SPACE


class OccupancySource(Source):
    measurement = FREE_DISK_SPACE
    per_element = True

    async def look_up(self, subject: Subject) -> Any:
        if subject.element_type != STORAGE_ELEMENT or subject.name not in self.poll.config.storage:
            return None
        [storage, *_] = views_of(self.poll.storages, self.poll.config, subject.name)
        space = await storage.occupancy()
        # A server without a quota may report zeros, but one that is over its quota is full.
        if space is None or (space.total <= 0 and space.free >= 0):
            return None
        return {"Total": max(space.total, space.free, 0), "Free": space.free, "Unit": "B"}
