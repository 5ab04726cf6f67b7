"""The HTTP API: any route by its path, and the common ones with types."""

from collections.abc import AsyncIterator, Mapping
from datetime import datetime
from typing import Any, TypeVar

from pydantic import BaseModel

from gridwarden.client.calls import Query, with_query
from gridwarden.client.messages import Message, encode
from gridwarden.client.posting import post_message
from gridwarden.client.web import Web
from gridwarden.schema.answers import Answer
from gridwarden.schema.elements import Element
from gridwarden.schema.rejected import RejectedItem
from gridwarden.schema.times import format_instant, parse_instant
from gridwarden.schema.why import Explanation

Row = TypeVar("Row", bound=BaseModel)

_API = "/api/v1"


class Api:
    """Lists take the route's own filters as keywords, and fetch every page."""

    def __init__(self, web: Web) -> None:
        self._web = web

    async def call(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Query | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """Call any route, and return its answer, decoded if it is JSON."""
        data = None if body is None else encode(body)
        target = with_query("/" + path.removeprefix("/"), query)
        return (await self._web.call(method, target, data, headers)).value()

    async def items(self, path: str, **filters: object) -> AsyncIterator[Any]:
        """The items of any list, a page at a time."""
        while True:
            page = await self.call("GET", path, query=filters)
            for item in page["items"]:
                yield item
            if not page["next"]:
                return
            filters["cursor"] = page["next"]

    async def send(self, queue: str, body: object, *, message_id: str | None = None) -> Answer:
        """Post a message to the daemon itself, and return its answer. Nothing is spooled."""
        _, answer = await post_message(self._web, Message.of(queue, body, message_id))
        return answer

    async def why(self, name: str, at: datetime | None = None) -> Explanation:
        query = {"name": name, "at": at and format_instant(parse_instant(at))}
        return Explanation.model_validate(await self.call("GET", f"{_API}/why", query=query))

    async def rejected(self, /, **filters: object) -> list[RejectedItem]:
        return await self._rows(RejectedItem, "rejected", filters)

    async def elements(self, /, **filters: object) -> list[Element]:
        return await self._rows(Element, "elements", filters)

    async def _rows(self, model: type[Row], resource: str, filters: Query) -> list[Row]:
        return [model.model_validate(i) async for i in self.items(f"{_API}/{resource}", **filters)]
