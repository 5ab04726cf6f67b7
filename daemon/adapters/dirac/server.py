"""Starts the services that `[dirac.server]` asks for, in the daemon or in a proxy."""

from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING

from gridwarden.client import AsyncClient
from gridwarden.daemon.adapters.dirac.callers import Callers
from gridwarden.daemon.adapters.dirac.listener import listening
from gridwarden.daemon.adapters.dirac.portal import ReqManagerWithPortal
from gridwarden.daemon.adapters.dirac.req_proxy import ReqProxy
from gridwarden.daemon.adapters.dirac.resource_status import ResourceStatus
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac_server import DiracServerSettings

if TYPE_CHECKING:
    from gridwarden.daemon.runtime.daemon import Daemon


def serving_dirac(
    settings: DiracServerSettings, daemon: "Daemon"
) -> AbstractAsyncContextManager[None]:
    def is_ready() -> bool:
        return daemon.started and not daemon.lifecycle.stopping

    callers = Callers(settings, lambda: daemon.config.dirac.ca)
    services = ReqManagerWithPortal(daemon, callers, settings.lease), ResourceStatus(daemon)
    return listening(settings.listen, callers, services, is_ready)


def serving_req_proxy(
    settings: DiracServerSettings, config: Config, upstream: AsyncClient
) -> AbstractAsyncContextManager[None]:
    callers = Callers(settings, lambda: config.dirac.ca)
    address = config.proxy.dirac_listen or settings.listen
    return listening(address, callers, [ReqProxy(callers, upstream)], lambda: True)
