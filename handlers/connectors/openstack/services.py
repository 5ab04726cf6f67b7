"""Nova, Cinder and Neutron, as far as they work alike."""

import re
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote

from yarl import URL

from gridwarden.handlers.connectors.json_service import Reply
from gridwarden.handlers.connectors.openstack.keystone import Keystone, fault_in
from gridwarden.handlers.spine.errors import TemporaryError

Record = dict[str, Any]
_VERSIONED = re.compile(r"/v\d+(\.\d+)?(/|$)")


class Api(NamedTuple):
    name: str
    service_types: tuple[str, ...]
    version: str
    """What to add to an endpoint that names no version."""
    headers: dict[str, str]


# From microversion 2.53 (Pike) on, a service is named by a UUID that is unique across cells.
NOVA = Api("Nova", ("compute",), "/v2.1", {"OpenStack-API-Version": "compute 2.53"})
CINDER = Api("Cinder", ("block-storage", "volumev3", "block-store", "volume"), "/v3", {})
NEUTRON = Api("Neutron", ("network",), "/v2.0", {})


class Service:
    def __init__(self, keystone: Keystone, api: Api, page_size: int) -> None:
        self._keystone = keystone
        self._api = api
        self._page_size = page_size

    async def is_in_catalog(self) -> bool:
        return await self._keystone.endpoint(*self._api.service_types) is not None

    async def get(self, path: str, **query: Any) -> Any:
        return (await self._call("GET", path, params=query)).checked(fault_in).json()

    async def send(self, method: str, path: str, body: Record) -> None:
        (await self._call(method, path, json=body)).checked(fault_in)

    async def find(self, collection: str, record_id: str) -> Record | None:
        """None if the service says that there is no such record."""
        reply = await self._call("GET", f"/{collection}/{quote(record_id, safe='')}")
        if reply.status == HTTPStatus.NOT_FOUND:
            return None
        record: Record = reply.checked(fault_in).json()[collection.removesuffix("s")]
        return record

    async def pages(self, path: str, collection: str, **query: Any) -> AsyncIterator[list[Record]]:
        query["limit"], markers = self._page_size, set()
        while True:
            page = await self.get(path, **query)
            yield page[collection]
            links = [link for link in page.get(f"{collection}_links", ()) if link["rel"] == "next"]
            if not links:
                return
            # Behind a proxy the link may name a host that we cannot reach, so take only its marker.
            query["marker"] = marker = URL(links[0]["href"]).query.get("marker")
            if marker is None or marker in markers:
                raise TemporaryError(f"{self._api.name} names no new page of {collection}")
            markers.add(marker)

    async def _call(self, method: str, path: str, **options: Any) -> Reply:
        api = self._api
        endpoint = await self._keystone.endpoint(*api.service_types)
        if endpoint is None:
            raise TemporaryError(f"the catalog has no {api.name} in this region")
        root = endpoint if _VERSIONED.search(URL(endpoint).path) else endpoint + api.version
        return await self._keystone.call(api.name, method, root + path, api.headers, **options)
