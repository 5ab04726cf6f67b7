"""A whole gridwarden for one test of another project."""

import asyncio
import json
import os
import secrets
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import aio_pika

from gridwarden.client import Client
from gridwarden.client.blocking import BlockingSubscription
from gridwarden.daemon.broker.topology import DEAD_LETTERS, declare
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.schema.events import Event
from gridwarden.schema.queues import Queue

__all__ = ["Installation"]

_NO_BROKER = "this needs a broker: install RabbitMQ (the package rabbitmq-server)"


@dataclass
class Installation:
    daemon: PrivateDaemon
    client: Client
    _broker_url: str | None
    _subscription: BlockingSubscription | None
    _unclaimed: list[Event] = field(default_factory=list, repr=False)

    @property
    def url(self) -> str:
        return self.daemon.url

    @property
    def broker_url(self) -> str:
        if self._broker_url is None:
            raise StartupError(_NO_BROKER)
        return self._broker_url

    def next_event(self, event_type: str, /, timeout: float = 30, **data: object) -> Event:
        """Wait for an event whose `data` has these fields. Each event is returned once."""
        if self._subscription is None:
            raise StartupError(_NO_BROKER)
        deadline, position = time.monotonic() + timeout, 0
        while True:
            if position == len(self._unclaimed):
                try:
                    self._unclaimed.append(self._subscription.get(deadline - time.monotonic()))
                except TimeoutError:
                    seen = [f"{event.type} {event.subject}" for event in self._unclaimed[-20:]]
                    raise TimeoutError(f"no {event_type} with {data}; there were: {seen}") from None
            event = self._unclaimed[position]
            if event.type == event_type and data.items() <= event.data.items():
                return self._unclaimed.pop(position)
            position += 1

    def log(self) -> str:
        return self.daemon.log_path.read_text(errors="replace")


@contextmanager
def running_installation(
    settings: Mapping[str, Any], broker_url: str | None
) -> Iterator[Installation]:
    written = json.loads(json.dumps(settings, default=os.fspath))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridwarden-")))
        # Whatever the settings name, a test must not reach a real database or broker.
        written |= {"state_dir": "state", "database": {}, "broker": {}}
        if broker_url:
            written["broker"] = {"url": broker_url}
            _empty_queues(broker_url)
        if http := written.get("http"):
            written["http"] = {k: v for k, v in http.items() if k not in ("listen", "tls")}
        token = secrets.token_hex(16) if _is_guarded(written) else None
        if token:
            own = {"pytest": {"token": token, "role": "admin"}}
            written.setdefault("http", {}).setdefault("tokens", {}).update(own)

        daemon = PrivateDaemon(folder, written)
        daemon.token = token
        client = Client(url=daemon.url, broker=broker_url, token=token, spool=False)
        stack.enter_context(client)
        subscription = stack.enter_context(client.events()) if broker_url else None
        yield Installation(stack.enter_context(daemon), client, broker_url, subscription)


def _is_guarded(settings: Mapping[str, Any]) -> bool:
    return "tokens" in settings.get("http", {}) or "signing_key" in settings.get("placement", {})


def _empty_queues(broker_url: str) -> None:
    async def empty() -> None:
        async with await aio_pika.connect(broker_url) as connection:
            channel = await connection.channel()
            await declare(channel)
            for name in (*Queue, DEAD_LETTERS):
                await (await channel.get_queue(str(name))).purge()

    # The test's own thread may be running an event loop.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, empty()).result()
