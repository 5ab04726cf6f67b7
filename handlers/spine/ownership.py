"""One owner for a job among several processes: an advisory lock, and an epoch that fences it."""

import asyncio

from gridwarden.handlers.spine.db.database import Connection, Database, classified_errors
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError

sql = Statements(__file__)

# The server ends the session of an owner that is frozen or cut off, which frees the lock.
_SILENCE_SECONDS = 20
_HEARTBEAT_SECONDS = 2


class Ownership:
    def __init__(self, database: Database, job: str) -> None:
        self.active = asyncio.Event()
        """Set while this process is the owner and has loaded the job's state."""
        self.lost = asyncio.Event()
        """Set from the moment that this process can no longer be sure of being the owner."""
        self.loader: asyncio.Task[object] | None = None
        """The task that is loading the job's state."""
        self._database = database
        self._job = job
        self._session: Connection | None = None
        self._epoch: int | None = None

    async def try_acquire(self) -> bool:
        if self._session is None:
            self._session = await self._database.connect()
            self._session.add_termination_listener(self._on_disconnect)
        session = self._session
        with classified_errors(session):
            await session.execute(f"SET idle_session_timeout = '{_SILENCE_SECONDS}s'")
            if not await session.fetchval(sql.try_lock, self._job):
                return False
            self._epoch = await session.fetchval(sql.begin_epoch, self._job)
        self.lost.clear()
        return True

    async def heartbeat(self) -> None:
        if session := self._session:
            with classified_errors(session):
                await session.execute("SELECT 1", timeout=_SILENCE_SECONDS / 2)

    async def keep_lock(self) -> None:
        """Keep the lock's session from falling silent. Resigns if the server does not answer."""
        try:
            while self._session:
                await self.heartbeat()
                await asyncio.sleep(_HEARTBEAT_SECONDS)
        except DatabaseUnavailableError:
            self.resign()

    async def check(self, connection: Connection) -> None:
        """Raise unless this process is the owner. No takeover succeeds until the commit."""
        epoch = self._epoch
        if epoch is None or not await connection.fetchval(sql.check_epoch, self._job, epoch):
            if epoch is not None and epoch == self._epoch:
                self.resign()
            raise NotOwnerError(f"this process does not own the {self._job} job")

    def resign(self) -> None:
        session, self._session, self._epoch = self._session, None, None
        self.active.clear()
        self.lost.set()
        if session:
            session.terminate()

    def _on_disconnect(self, session: object) -> None:
        if session is self._session:
            self.resign()
