"""Connects to whichever node of a RabbitMQ cluster answers."""

import asyncio
from collections import deque

import aio_pika
from aio_pika.abc import AbstractConnection, TimeoutType
from yarl import URL

from gridwarden.schema.config.broker_url import node_urls

# A working node answers well within this time. The last node to be tried has no such limit.
_NODE_SECONDS = 3


class _Connection(aio_pika.Connection):
    async def connect(self, timeout: TimeoutType = None) -> None:
        try:
            await super().connect(timeout)
        except BaseException:
            await self.close()  # Or its finaliser tries to, on whichever thread collects it.
            raise


class BrokerNodes:
    """Stays with one node until that node fails. `query` holds defaults for each URL's query."""

    def __init__(self, url: str, **query: str) -> None:
        urls = map(URL, node_urls(url))
        self._urls = deque(each.with_query({**query, **each.query}) for each in urls)

    def __len__(self) -> int:
        return len(self._urls)

    @property
    def place(self) -> str:
        """The addresses without their secrets, the current node first."""
        return ", ".join(str(url.with_user(None).with_query(None)) for url in self._urls)

    def move_on(self) -> None:
        self._urls.rotate(-1)

    async def connect(self) -> AbstractConnection:
        """Tries each node once, and raises the failure of the last."""
        for _ in range(len(self) - 1):
            try:
                async with asyncio.timeout(_NODE_SECONDS):
                    return await self._connect_or_move_on()
            except (Exception, asyncio.CancelledError):
                # aiormq cancels whatever waits on a connection that closes.
                if (task := asyncio.current_task()) and task.cancelling():
                    raise
        return await self._connect_or_move_on()

    async def _connect_or_move_on(self) -> AbstractConnection:
        try:
            return await aio_pika.connect(self._urls[0], connection_class=_Connection)
        except BaseException:
            self.move_on()
            raise
