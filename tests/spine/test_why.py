from datetime import timedelta

import pytest

from gridwarden.daemon.why import explain
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.schema.faults import NotFoundError
from tests.conftest import START


def outline(causes):
    return {cause.summary + "…" * cause.cut: outline(cause.because) for cause in causes}


@pytest.fixture
def why(database):
    async def why(name, at=None):
        async with database.connection() as connection:
            return outline((await explain(connection, name, at)).causes)

    return why


async def test_the_latest_change_is_explained_now_or_at_an_earlier_time(spine, why):
    async with spine.transaction() as transaction:
        message = transaction.record(CauseKind.MESSAGE, "message")
        state = transaction.record(CauseKind.STATE, "state", message, subject="RAL")
        transaction.record(CauseKind.ELEMENT, "banned", state, subject="RAL")
    spine.clock.time += timedelta(hours=1)
    async with spine.transaction() as transaction:
        transaction.record(CauseKind.ELEMENT, "probing", subject="RAL")
        transaction.record(CauseKind.ELEMENT, "active", subject="RAL")

    assert await why("RAL", START) == {"banned": {"state": {"message": {}}}}
    assert await why("RAL") == {"active": {}, "state": {"message": {}}}
    with pytest.raises(NotFoundError, match="up to 2026-01-04"):
        await why("RAL", START - timedelta(days=1))


async def test_an_expired_cause_is_shown_as_a_gap(spine, why, query):
    async with spine.transaction() as transaction:
        message = transaction.record(CauseKind.MESSAGE, "message")
        transaction.record(CauseKind.ELEMENT, "banned", message, subject="RAL")
    await query("DELETE FROM causes WHERE id = $1", message)
    assert await why("RAL") == {"banned…": {}}


async def test_a_lattice_of_shared_causes_is_told_once_and_bounded(spine, why):
    async with spine.transaction() as transaction:
        level = []
        for depth in range(200):
            level = [transaction.record(CauseKind.ALARM, f"{s}{depth}", *level) for s in "ab"]
        transaction.record(CauseKind.ALARM, "top", *level, subject="top")
    assert 60 <= str(await why("top")).count(":") <= 125
