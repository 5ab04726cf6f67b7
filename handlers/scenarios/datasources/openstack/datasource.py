"""Lists a cloud, and asks again about each record that a notification names."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from gridwarden.handlers.connectors.json_service import JsonClient
from gridwarden.handlers.connectors.openstack.keystone import Keystone
from gridwarden.handlers.connectors.openstack.logins import login_for
from gridwarden.handlers.connectors.openstack.notifications import Change, listen
from gridwarden.handlers.connectors.openstack.nova import HOST, INSTANCE
from gridwarden.handlers.connectors.openstack.services import CINDER, NEUTRON, NOVA, Record, Service
from gridwarden.handlers.scenarios.datasources.base import Absent, Datasource, Listing
from gridwarden.handlers.scenarios.datasources.openstack import vertices
from gridwarden.handlers.scenarios.datasources.openstack.vertices import COLLECTIONS, Collection
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.datasources import OpenStackSettings

_APIS = {"nova": NOVA, "cinder": CINDER, "neutron": NEUTRON}
_BY_NAME = {collection.name: collection for collection in COLLECTIONS}
_BY_TYPE = {collection.type: collection for collection in COLLECTIONS}
_HOST_TYPES = (vertices.CLUSTER, vertices.ZONE, HOST)
_CALLS_AT_ONCE = 4
# One boot sends a dozen notifications. Those that come within this time cost one call.
_GATHER_SECONDS = 0.5


@contextmanager
def _failure_noted(listing: Listing, what: str, *types: str) -> Iterator[None]:
    """Let one part of a listing fail, and the others go on."""
    try:
        yield
        return
    except (TemporaryError, PermanentError) as error:
        listing.failures.append(f"{what}: {error}")
    except (LookupError, TypeError, AttributeError) as error:
        listing.failures.append(f"{what}: the answer has an unknown form ({error!r:.80})")
    listing.incomplete_types.update(types)


class OpenStackDatasource(Datasource):
    settings: OpenStackSettings

    def __init__(self, settings: OpenStackSettings) -> None:
        super().__init__(settings)
        self._client = JsonClient()
        keystone = Keystone(self._client, login_for(settings))
        self._services = {
            name: Service(keystone, api, settings.page_size) for name, api in _APIS.items()
        }
        self._nova = self._services["nova"]
        self._hypervisors: list[Record] = []

    async def fetch(self) -> Listing:
        listing, wanted = Listing(), await self._wanted_services()
        parts = [self._list(listing, each) for each in COLLECTIONS if each.service in wanted]
        await asyncio.gather(*parts, *([self._list_hosts(listing)] if "nova" in wanted else []))
        return listing

    async def confirm_gone(self, absent: Sequence[Absent], listing: Listing) -> set[str]:
        """Nova lists nothing of a cell that is down and reports no error, so ask about each."""
        if not (listed := listing.types()):
            return set()
        answers = await self._ask_about(
            Change(_BY_TYPE[each.type].name, each.id) for each in absent if each.type in _BY_TYPE
        )
        listing.failures += answers.failures
        gone, servers = answers.gone, {each.id for each in absent if each.type == INSTANCE}
        if INSTANCE not in listed and not await self._remembers_deleting(servers):
            return set()
        if INSTANCE not in listing.incomplete_types | answers.incomplete_types:
            gone |= {each.id for each in absent if each.type in listed.intersection(_HOST_TYPES)}
        return gone

    async def changes(self) -> AsyncIterator[Listing]:
        """A notification may be late or name a former host, so only the API's answer counts."""
        if self.settings.notifications is None:
            return
        async with listen(self.settings.notifications) as listener:
            yield Listing()  # Tells that the connection works.
            while True:
                changes, wanted = await listener.changes(), await self._wanted_services()
                of_records = [each for each in changes if each.collection in _BY_NAME]
                listing = await self._ask_about(
                    each for each in of_records if _BY_NAME[each.collection].service in wanted
                )
                if len(of_records) < len(changes) and "nova" in wanted:
                    await self._list_hosts(listing)
                yield listing
                await asyncio.sleep(_GATHER_SECONDS)

    async def close(self) -> None:
        await self._client.close()

    async def _wanted_services(self) -> set[str]:
        await self._nova.is_in_catalog()  # Signs in, so that a refusal is told once.
        if self.settings.services is not None:
            return set(self.settings.services)
        return {"nova"} | {name for name in _APIS if await self._services[name].is_in_catalog()}

    async def _list(self, listing: Listing, collection: Collection) -> None:
        service = self._services[collection.service]
        with _failure_noted(listing, collection.name, collection.type):
            async for page in service.pages(collection.path, collection.name, **collection.query):
                for record in page:
                    collection.add(listing, record)

    async def _list_hosts(self, listing: Listing) -> None:
        with _failure_noted(listing, "hosts", *_HOST_TYPES):
            zones = await self._nova.get("/os-availability-zone/detail")
            services = await self._nova.get("/os-services", binary="nova-compute")
            # Hypervisors add only the hosts' addresses, so a cloud may keep them from us.
            with suppress(TemporaryError, PermanentError):
                pages = self._nova.pages("/os-hypervisors/detail", "hypervisors")
                self._hypervisors = [hypervisor async for page in pages for hypervisor in page]
            vertices.add_zones(listing, zones["availabilityZoneInfo"])
            vertices.add_hosts(listing, services["services"], self._hypervisors)

    async def _ask_about(self, changes: Iterable[Change]) -> Listing:
        """Stops asking about a collection after its first failure."""
        listing, pending = Listing(), iter(changes)

        async def ask() -> None:
            for name, record_id in pending:
                collection = _BY_NAME[name]
                if collection.type in listing.incomplete_types:
                    continue
                with _failure_noted(listing, name, collection.type):
                    if record := await self._services[collection.service].find(name, record_id):
                        collection.add(listing, record)
                    else:
                        listing.gone.add(record_id)

        await asyncio.gather(*(ask() for _ in range(_CALLS_AT_ONCE)))
        listing.failures = sorted(set(listing.failures))
        return listing

    async def _remembers_deleting(self, servers: set[str]) -> bool:
        """A Nova that has lost its cells also says 404 for each, but lists none as deleted."""
        for server in sorted(servers):
            page = await self._nova.get("/servers", all_tenants=1, deleted="true", uuid=server)
            if not any(record["id"] == server for record in page["servers"]):
                return False
        return True
