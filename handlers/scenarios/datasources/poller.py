"""Runs the configured datasources in the process that owns the graph."""

import asyncio
from collections.abc import Iterable, Mapping
from datetime import datetime

from gridwarden.handlers.scenarios.datasources.feed import Feed, FeedContext
from gridwarden.handlers.scenarios.datasources.health import Health
from gridwarden.handlers.scenarios.datasources.registry import Configured
from gridwarden.handlers.spine.work.workers import Worker


class Poller(Worker):
    """Each listing runs in a task of its own, so a slow datasource delays no other."""

    name = "datasources"
    owner_only = True

    def __init__(self, context: FeedContext) -> None:
        self._context = context
        self._spine = context.job.spine
        self._feeds: dict[str, Feed] = {}
        self._closing: set[asyncio.Task[None]] = set()

    def run(self, datasources: Mapping[str, Configured]) -> None:
        """From now on poll these, starting at once. Those polled before are stopped."""
        for feed in self._feeds.values():
            self._closing.add(task := asyncio.create_task(feed.close()))
            task.add_done_callback(self._closing.discard)
        self._feeds = {name: Feed(self._context, name, each) for name, each in datasources.items()}
        self._spine.wake(self.name)

    async def close(self) -> None:
        self.run({})
        await asyncio.gather(*self._closing, return_exceptions=True)

    def health(self) -> dict[str, Health]:
        return {name: feed.health for name, feed in self._feeds.items() if feed.health}

    def note_news(self, ids: Iterable[str]) -> None:
        """A listing that is under way is older than what has just been heard of these."""
        for feed in self._feeds.values():
            if _is_polling(feed):
                feed.newer.update(ids)

    def poll_soon(self, datasource: str) -> None:
        if feed := self._feeds.get(datasource):
            feed.due = self._spine.clock.now()
            self._spine.wake(self.name)

    async def next_due(self) -> datetime | None:
        return min((feed.due for feed in self._feeds.values() if feed.due), default=None)

    async def turn(self) -> bool:
        now, feeds = self._spine.clock.now(), self._feeds.values()
        due = [feed for feed in feeds if feed.due and feed.due <= now and not _is_polling(feed)]
        for feed in due:
            feed.begin_poll()
        return bool(due)

    async def finish(self, grace: float | None = None) -> bool:
        """A daemon that stops waits for no listing, since the next owner begins with one."""
        running = [
            feed.polling for feed in self._feeds.values() if feed.polling and _is_polling(feed)
        ]
        if grace is not None:
            await self.close()
        elif running:
            await asyncio.wait(running)
        return bool(running)


def _is_polling(feed: Feed) -> bool:
    return feed.polling is not None and not feed.polling.done()
