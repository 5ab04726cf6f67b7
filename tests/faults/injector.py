"""The kinds of fault, a seeded plan of them, and its execution."""

import asyncio
import random
import signal
import time
from collections import Counter
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace

from gridwarden.handlers.spine.work.leases import LEASE
from tests.faults.cluster import DATABASE_ERRORS, connected
from tests.services.waiting import eventually

_BROKER = "the broker"
_PAST_THE_LEASES = LEASE.total_seconds() + 3
# Faults that last are rare, so that most blows land on a system which is at work.
WEIGHTS = {
    "kill_daemon": 7,
    "freeze_daemon": 0.8,
    "isolate_daemon": 0.6,
    "sever_locks": 4,
    "revoke_leases": 5,
    "restart_postgres": 2.5,
    "crash_postgres": 2.5,
    "restart_rabbit": 0.3,
    "kill_rabbit": 0.3,
    "cut_database": 14,
    "cut_broker": 13,
    "lose_database_answers": 14,
    "lose_broker_traffic": 14,
    "lose_catalog": 6,
    "lose_storage": 6,
    "fail_calls": 6,
}
REPLICATED_WEIGHTS = WEIGHTS | {"promote_replica": 2, "lose_broker_node": 2}
_HOLDS_A_LEASE = """
    SELECT FROM requests, LATERAL (
        SELECT daemon FROM witness.deeds WHERE thing = 'request ' || id AND verb = 'takes'
        ORDER BY position DESC LIMIT 1
    ) AS latest
    WHERE stage = 'leased' AND leased_until > now() AND daemon = $1
"""
_END_LEASES = """
    UPDATE requests SET leased_until = now()
    WHERE id IN (SELECT id FROM requests WHERE stage = 'leased' FOR UPDATE SKIP LOCKED)
"""


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float
    """Seconds into the run. It begins later if its victim is in the grip of another fault."""
    at_owner: bool
    """Whether it prefers the graph's owner to the standby."""
    aim: float
    """Seconds from a burst of messages to the blow."""
    length: float
    """From 0 to 1."""


def plan(seed, count, spacing, weights=WEIGHTS):
    """Every kind comes once before any comes twice."""
    rng = random.Random(seed)
    kinds = rng.sample(list(weights), len(weights))
    kinds += rng.choices(list(weights), list(weights.values()), k=count)
    return [
        Fault(
            kind,
            start=(number + rng.random()) * spacing,
            at_owner=rng.random() < 0.7,
            aim=rng.uniform(0.01, 0.3),
            length=rng.random(),
        )
        for number, kind in enumerate(kinds[:count])
    ]


class Injector:
    def __init__(self, cluster, load, say):
        self.done = Counter()
        self.takeovers = []
        """Seconds from the death of the graph's owner until a standby had loaded the graph."""
        self.crashes = []
        self._cluster = cluster
        self._load = load
        self._say = say
        self._gripped = set()
        self._last_blow = {}
        # While one node of several is away, connections to the others can still be cut.
        self._whole_broker = _BROKER if len(cluster.rabbits) == 1 else None

    async def run(self, faults):
        async with asyncio.TaskGroup() as tasks:
            for fault in faults:
                tasks.create_task(self._inject(fault))
        for node in self._cluster.nodes:
            await self._revive_if_crashed(node)

    async def _inject(self, fault):
        await asyncio.sleep(fault.start)
        await getattr(self, fault.kind)(fault)
        self.done[fault.kind] += 1

    async def kill_daemon(self, fault):
        async with self._daemon(fault) as node:
            [other] = set(self._cluster.nodes) - {node}
            roles = [await self._cluster.role(each) for each in (node, other)]
            await self._aim(fault, node.name)
            died = time.monotonic()
            await asyncio.to_thread(node.daemon.stop, signal.SIGKILL)
            if roles == ["owner", "standby"]:
                await self._time_takeover(other, died)
            await asyncio.sleep(2 * fault.length)
            await self._start(node)

    async def freeze_daemon(self, fault):
        async with self._daemon(fault) as node:
            await self._aim(fault, node.name)
            node.daemon.process.send_signal(signal.SIGSTOP)
            await asyncio.sleep(_PAST_THE_LEASES + 5 * fault.length)
            node.daemon.process.send_signal(signal.SIGCONT)

    async def isolate_daemon(self, fault):
        """It runs on, and what it sends arrives after its leases have ended."""
        async with self._daemon(fault) as node:
            await self._aim(fault, node.name)
            for relay in [node.database] if fault.length < 0.5 else [node.database, node.broker]:
                relay.outward.clear()
                relay.inward.clear()
            await asyncio.sleep(_PAST_THE_LEASES + 5 * fault.length)
            node.database.mend()
            node.broker.mend()

    async def sever_locks(self, fault):
        """The standby takes over unknown to the owner, whose other sessions go on working."""
        async with self._daemon(replace(fault, at_owner=True), self._cluster.postgres) as node:
            await self._aim(fault, node.name)
            node.database.sever_locks()
            await asyncio.sleep(2)
            self._load.burst()
            await asyncio.sleep(1 + fault.length)

    async def revoke_leases(self, fault):
        """Leases end early, as if the database's clock had jumped, while their holder pauses."""
        async with self._daemon(fault, needing=self._cluster.postgres) as node:
            await self._aim(fault, node.name)
            with suppress(*DATABASE_ERRORS):
                async with connected(self._cluster.postgres.url()) as connection:
                    with suppress(AssertionError):
                        await eventually(lambda: connection.fetch(_HOLDS_A_LEASE, node.name), 2)
                    node.daemon.process.send_signal(signal.SIGSTOP)
                    await connection.execute(_END_LEASES, timeout=5)
            await asyncio.sleep(2 + fault.length)
            node.daemon.process.send_signal(signal.SIGCONT)

    async def promote_replica(self, fault):
        async with self._grip([self._cluster.postgres]) as postgres:
            await self._aim(fault, "PostgreSQL")
            lag = 0 if fault.length < 0.5 else 2 * fault.length
            await postgres.switch_over(crash=fault.at_owner, address_lags=lag)

    async def restart_postgres(self, fault, how=signal.SIGINT):
        async with self._grip([self._cluster.postgres]) as postgres:
            await self._aim(fault, "PostgreSQL")
            await postgres.primary.stop(how)
            await asyncio.sleep(2 * fault.length)
            await postgres.primary.start()
            await postgres.until_in_step()

    async def crash_postgres(self, fault):
        """No checkpoint is written, so it comes back by replaying its log."""
        await self.restart_postgres(fault, signal.SIGQUIT)

    async def restart_rabbit(self, fault, how=signal.SIGTERM, nodes=None):
        nodes = nodes or self._cluster.rabbits
        async with self._grip([_BROKER]):
            await self._aim(fault, "RabbitMQ")
            await asyncio.gather(*(asyncio.to_thread(node.stop, how) for node in nodes))
            await asyncio.gather(*(asyncio.to_thread(node.start) for node in nodes))
            await asyncio.sleep(5)

    async def kill_rabbit(self, fault):
        await self.restart_rabbit(fault, signal.SIGKILL)

    async def lose_broker_node(self, fault):
        rabbits = self._cluster.rabbits
        await self.restart_rabbit(
            fault, signal.SIGKILL, [rabbits[int(fault.length * len(rabbits))]]
        )

    async def lose_catalog(self, fault):
        await self._lose_service(fault, self._cluster.catalog, "Rucio")

    async def lose_storage(self, fault):
        await self._lose_service(fault, self._cluster.webdav, "WebDAV")

    async def fail_calls(self, fault):
        async with self._grip([self._cluster.callee]) as callee:
            callee.trouble = "refuses" if fault.at_owner else "forgets"
            await self._aim(fault, "the webhook")
            await asyncio.sleep(0.5 + 2 * fault.length)
            callee.trouble = None

    async def _lose_service(self, fault, relay, name):
        """Calls still arrive for a moment and get no answer. Then nothing arrives."""
        async with self._grip([relay]):
            await self._aim(fault, name)
            relay.inward.clear()
            await asyncio.sleep(0.5)
            relay.refuse()
            await asyncio.sleep(3 * fault.length)
            relay.mend()

    async def cut_database(self, fault):
        async with self._daemon(fault, needing=self._cluster.postgres) as node:
            await self._aim(fault, node.name)
            node.database.cut()

    async def cut_broker(self, fault):
        async with self._daemon(fault, needing=self._whole_broker) as node:
            await self._aim(fault, node.name)
            node.broker.cut()

    async def lose_database_answers(self, fault):
        """A commit lands, and the daemon never hears of it."""
        async with self._daemon(fault, needing=self._cluster.postgres) as node:
            await self._aim(fault, node.name)
            await _lose(node.database, b"COMMIT", node.database.inward, fault)

    async def lose_broker_traffic(self, fault):
        """Acknowledgements and events are lost, or else deliveries and confirmations."""
        async with self._daemon(fault, needing=self._whole_broker) as node:
            await self._aim(fault, node.name)
            relay = node.broker
            direction = relay.outward if fault.length < 0.6 else relay.inward
            await _lose(relay, b"specversion", direction, fault)

    async def _aim(self, fault, victim):
        self._load.burst()
        await asyncio.sleep(fault.aim)
        self._say(f"{fault.kind.replace('_', ' ')}: {victim}")

    @asynccontextmanager
    async def _daemon(self, fault, needing=None):
        nodes = self._cluster.nodes
        first_owns = await self._cluster.role(nodes[0]) == "owner"
        preferred = nodes if first_owns == fault.at_owner else nodes[::-1]
        async with self._grip(preferred, needing) as node:
            await self._revive_if_crashed(node)
            yield node

    @asynccontextmanager
    async def _grip(self, victims, needing=None):
        """The first victim that is free. A connection can be cut only while its server runs."""
        while needing in self._gripped or self._gripped.issuperset(victims):  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        victim = next(each for each in victims if each not in self._gripped)
        self._gripped.add(victim)
        try:
            yield victim
        finally:
            self._gripped.remove(victim)
            self._last_blow[victim] = time.monotonic()

    async def _time_takeover(self, standby, died):
        """Counts only if no other fault has touched the standby or the database meanwhile."""
        needed = {standby, self._cluster.postgres}
        while not needed & self._gripped and all(self._last_blow.get(n, 0) < died for n in needed):
            if await self._cluster.role(standby) == "owner" or time.monotonic() > died + 60:
                self.takeovers.append(time.monotonic() - died)
                return
            await asyncio.sleep(0.05)

    async def _revive_if_crashed(self, node):
        if (code := node.daemon.process.poll()) is not None:
            self.crashes.append(f"{node.name} ended by itself with code {code}")
            await self._start(node)

    async def _start(self, node):
        node.daemon.start(wait=False)
        while node.daemon.process.poll() is None:
            if await self._cluster.role(node) in ("owner", "standby"):
                return
            await asyncio.sleep(0.2)


async def _lose(relay, text, direction, fault):
    with suppress(TimeoutError):
        await asyncio.wait_for(relay.hold_at(text, direction), 1.5)
    direction.clear()
    await asyncio.sleep(0.2 + fault.length)
    relay.cut()
    relay.mend()
