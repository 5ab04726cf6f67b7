"""OpenStack's records as vertices and edges, with Vitrage's ids, properties and labels."""

from collections.abc import Callable
from typing import NamedTuple

from gridwarden.handlers.connectors.openstack.nova import HOST, INSTANCE
from gridwarden.handlers.connectors.openstack.services import Record
from gridwarden.handlers.scenarios.datasources.base import CONTAINS, Listing

CLUSTER, ZONE = "openstack.cluster", "nova.zone"
VOLUME, NETWORK, PORT = "cinder.volume", "neutron.network", "neutron.port"
_CLUSTER_ID = "OpenStack Cluster"
_ATTACHED = "attached"


def _availability(is_available: bool) -> str:
    return "available" if is_available else "unavailable"


def add_zones(listing: Listing, zones: list[Record]) -> None:
    for zone in zones:
        if (name := zone["zoneName"]) != "internal":
            listing.add_resource(_CLUSTER_ID, CLUSTER, name=CLUSTER, state="available")
            state = _availability(zone["zoneState"]["available"])
            listing.add_resource(name, ZONE, name=name, state=state)
            listing.add_edge(_CLUSTER_ID, CONTAINS, name)


def add_hosts(listing: Listing, services: list[Record], hypervisors: list[Record]) -> None:
    addresses: dict[str, set[str]] = {}
    for hypervisor in hypervisors:
        if address := hypervisor.get("host_ip"):
            addresses.setdefault(hypervisor["service"]["host"], set()).add(address)
    for service in services:
        host = service["host"]
        listing.add_resource(
            host,
            HOST,
            name=host,
            state=_availability(service["state"] == "up" and service["status"] == "enabled"),
            forced_down=service.get("forced_down"),
            ip_addresses=sorted(addresses.get(host, ())),
        )
        if service["zone"] in listing.resources:
            listing.add_edge(service["zone"], CONTAINS, host)


def _add_server(listing: Listing, server: Record) -> None:
    if server["status"] in ("DELETED", "SOFT_DELETED"):
        listing.gone.add(server["id"])
        return
    if "name" not in server:
        return  # All that Nova knows of a server in a cell that is down is its id.
    host = server.get("OS-EXT-SRV-ATTR:host")
    networks = (server.get("addresses") or {}).values()
    listing.add_resource(
        server["id"],
        INSTANCE,
        name=server["name"],
        state=server["status"],
        project_id=server.get("tenant_id"),
        host_id=host,
        instance_name=server.get("OS-EXT-SRV-ATTR:instance_name"),
        ip_addresses=sorted(address["addr"] for network in networks for address in network),
    )
    if host:
        listing.add_edge(host, CONTAINS, server["id"])


def _add_volume(listing: Listing, volume: Record) -> None:
    servers = sorted({each["server_id"] for each in volume["attachments"] if each.get("server_id")})
    listing.add_resource(
        volume["id"],
        VOLUME,
        name=volume.get("name"),
        state=volume["status"],
        project_id=volume.get("os-vol-tenant-attr:tenant_id"),
        size=volume.get("size"),
        volume_type=volume.get("volume_type"),
        attachments=servers,
    )
    for server in servers:
        listing.add_edge(volume["id"], _ATTACHED, server)


def _neutron_properties(record: Record) -> Record:
    project = record.get("project_id") or record.get("tenant_id")
    return {"name": record.get("name"), "state": record["status"], "project_id": project}


def _add_network(listing: Listing, network: Record) -> None:
    listing.add_resource(network["id"], NETWORK, **_neutron_properties(network))


def _add_port(listing: Listing, port: Record) -> None:
    if "compute" not in (port.get("device_owner") or ""):
        listing.gone.add(port["id"])  # It may have been a server's until a moment ago.
        return
    listing.add_resource(
        port["id"],
        PORT,
        **_neutron_properties(port),
        ip_addresses=[address["ip_address"] for address in port["fixed_ips"]],
        host_id=port.get("binding:host_id"),
    )
    listing.add_edge(port["network_id"], CONTAINS, port["id"])
    if port.get("device_id"):
        listing.add_edge(port["id"], _ATTACHED, port["device_id"])


class Collection(NamedTuple):
    """Records that are listed in pages, and can be asked for one by one."""

    name: str
    type: str
    service: str
    path: str
    query: dict[str, int]
    add: Callable[[Listing, Record], None]


_EVERY_PROJECT = {"all_tenants": 1}
COLLECTIONS = (
    Collection("servers", INSTANCE, "nova", "/servers/detail", _EVERY_PROJECT, _add_server),
    Collection("volumes", VOLUME, "cinder", "/volumes/detail", _EVERY_PROJECT, _add_volume),
    Collection("networks", NETWORK, "neutron", "/networks", {}, _add_network),
    Collection("ports", PORT, "neutron", "/ports", {}, _add_port),
)
