"""The client for programs that run on asyncio."""

from dataclasses import replace
from pathlib import Path
from typing import Self, Unpack

from pydantic import ValidationError

from gridwarden.client.api import Api
from gridwarden.client.broker import BrokerLink, BrokerRoute
from gridwarden.client.calls import Endpoint, with_scheme
from gridwarden.client.configuration import Options, configured, usual_spool
from gridwarden.client.messages import Message, Receipt, Via
from gridwarden.client.posting import HttpRoute
from gridwarden.client.publisher import Forwarding, Publisher
from gridwarden.client.routes import Route
from gridwarden.client.spool import Spool
from gridwarden.client.subscription import Subscription
from gridwarden.client.web import Web
from gridwarden.schema.config import Config
from gridwarden.schema.config.paths import expand_path
from gridwarden.schema.faults import InputError, describe, suggestion
from gridwarden.schema.queues import Queue


def _checked(options: Options) -> Config:
    """Options are held to the rules of the configuration file."""
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unknown option {name!r}" + suggestion(name, Options.__annotations__))
    if isinstance(proxies := options.get("proxies", ()), str):
        raise TypeError("proxies must be a list of URLs")
    url = with_scheme(options["url"]) if options.get("url") else None
    client = {"url": url, "proxies": list(map(with_scheme, proxies)), "ca": options.get("ca")}
    try:
        return Config.model_validate({"client": client, "broker": {"url": options.get("broker")}})
    except ValidationError as error:
        raise InputError(describe(error)) from None


class AsyncClient(Api):
    """It connects on first use. Close it, or use it in `async with`."""

    def __init__(self, **options: Unpack[Options]) -> None:
        config = _checked(options)
        self._broker = config.broker.url.get_secret_value() if config.broker.url else None
        self._timeout = options.get("timeout", config.client.timeout.total_seconds())
        url = config.client.url or config.http.url
        daemon = Endpoint(url, options.get("token"), config.client.ca, self._timeout)
        super().__init__(Web(daemon))

        proxy = replace(daemon, token=options.get("proxy_token") or daemon.token)
        self._routes: list[Route] = [
            BrokerRoute(self._broker, self._timeout)
            if self._broker
            else HttpRoute(self._web, Via.DAEMON),
            *(HttpRoute(Web(replace(proxy, url=u)), Via.PROXY) for u in config.client.proxies),
        ]
        folder = options.get("spool", True)
        if folder is True:
            folder = usual_spool(config, self._broker or url)
        self.spool = Spool(expand_path(folder).absolute()) if folder else None
        self._publishers = {
            queue: Publisher(queue, self._routes, self.spool.lanes[queue] if self.spool else None)
            for queue in Queue
        }

    @classmethod
    def from_config(cls, path: str | Path | None = None, **options: Unpack[Options]) -> Self:
        """As the command line would be set up, by file and environment, apart from `options`."""
        return cls(**configured(path, options))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def publish(self, queue: str, body: object, *, message_id: str | None = None) -> Receipt:
        """Hand a message to the broker (without one, the daemon), else a proxy, else the spool.

        `body` is a model, a mapping, a list of those, or JSON as text or bytes. It takes effect
        once, whichever way it goes. To make your own retries safe too, give a `message_id`.
        """
        message = Message.of(queue, body, message_id)
        return await self._publishers[message.queue].publish(message)

    async def forward(self) -> Forwarding:
        """Send what waits in the spool, oldest first."""
        report = Forwarding()
        for publisher in self._publishers.values():
            await publisher.forward(report)
        return report

    def events(self, *patterns: str, queue: str | None = None) -> Subscription:
        """Follow the events whose types match, such as `alarm.*`. Use it in `async with`.

        With `queue`, the broker keeps them under that name while this program is away.
        """
        if not self._broker:
            raise InputError("events need a broker: set [broker] url or GRIDWARDEN_BROKER_URL")
        return Subscription(BrokerLink(self._broker, self._timeout), patterns, queue)

    async def close(self) -> None:
        for publisher in self._publishers.values():
            await publisher.close()
        for route in self._routes:
            await route.close()
        await self._web.close()
