import pytest

from gridwarden.daemon.intake.intake import Intake
from gridwarden.daemon.intake.message import Message
from gridwarden.daemon.runtime.election import load
from gridwarden.handlers.spine.errors import NotOwnerError
from gridwarden.handlers.spine.inbox import Inbox
from gridwarden.handlers.spine.job import Job
from gridwarden.schema.config import Config
from gridwarden.schema.queues import Queue
from tests.services.waiting import eventually


class OwnedJob(Job):
    name = "owned"
    has_one_owner = True

    def __init__(self, spine):
        super().__init__(spine, Config())
        self.applied = []
        self.intake = Intake(self, Inbox(Queue.GRAPH_EVENT, lambda item: item["n"], self.apply))

    async def apply(self, transaction, items):
        self.applied += [item.payload for item in items]


@pytest.fixture
async def pair(spine):
    owner, standby = OwnedJob(spine), OwnedJob(spine)
    assert await owner.ownership.try_acquire()
    await load(owner, owner.ownership)
    assert not await standby.ownership.try_acquire()
    yield owner, standby
    owner.ownership.resign()
    standby.ownership.resign()


async def test_the_standby_takes_over_when_the_owners_session_ends(pair, query):
    owner, standby = pair
    await query(
        "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_database ON oid = database"
        " WHERE locktype = 'advisory' AND datname = current_database()"
    )
    await eventually(standby.ownership.try_acquire)
    await eventually(owner.ownership.lost.is_set)
    with pytest.raises(NotOwnerError, match="still loading"):
        await standby.intake.take([Message(b'{"n": 1}')])
    await load(standby, standby.ownership)
    await standby.intake.take([Message(b'{"n": 2}')])
    assert standby.applied == [2]


async def test_an_owner_that_has_not_noticed_its_successor_cannot_write(pair, query):
    owner, _ = pair
    await query("UPDATE owners SET epoch = epoch + 1")
    with pytest.raises(NotOwnerError):
        await owner.intake.take([Message(b'{"n": 1}')])
    assert (owner.applied, owner.ownership.active.is_set()) == ([], False)


async def test_what_a_standby_takes_reaches_the_owner_once_and_in_order(pair):
    owner, standby = pair
    first = await standby.intake.accept(Message(b'[{"n": 1}, {}]', message_id="m"))
    await standby.intake.accept(Message(b'{"n": 1}', message_id="m"))
    await standby.intake.accept(Message(b'{"n": 2}'))
    await owner.intake.accept(Message(b'{"n": 3}'))

    assert (first.forwarded, first.accepted, len(first.rejected)) == (True, 1, 1)
    assert (owner.applied, standby.applied) == ([1, 2, 3], [])
    assert (await standby.intake.accept(Message(b'{"n": 1}', message_id="m"))).duplicate
