"""A cloud's zones, hosts, instances, volumes, networks and ports, as Vitrage models them."""

from gridwarden.handlers.scenarios.datasources.openstack.datasource import OpenStackDatasource

__all__ = ["OpenStackDatasource"]
