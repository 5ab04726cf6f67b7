"""PostgreSQL as sites run it: with a standby, or behind PgBouncer."""

import asyncio
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import asyncpg

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port, is_listening
from tests.services.database import execute
from tests.services.install import install_packages


class Server(EmbeddedPostgres):
    """The embedded server, able to follow another and to be promoted."""

    @property
    def socket(self):
        return f"{self._sockets}/.s.PGSQL.5432"

    def dial(self):
        return asyncio.open_unix_connection(self.socket)

    async def follow(self, primary):
        """Become a standby, from a fresh copy of `primary`."""
        await self.stop(signal.SIGQUIT)
        shutil.rmtree(self._data)
        self._data.mkdir(mode=0o700)
        self._hand_over(self._data)
        options = ("--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        copying = self._spawn("pg_basebackup", "-d", primary.url(), "-D", self._data, *options)
        assert await asyncio.to_thread(copying.wait) == 0, self._log.read_text()
        await self.start()

    def running_url(self):
        return self.url() if self._pid_file()[7:] in (["ready"], ["standby"]) else None

    async def promote(self):
        await execute(self.url(), "SELECT pg_promote()")

    async def set(self, name, value):
        await execute(self.url(), f"ALTER SYSTEM SET {name} = '{value}'")
        await execute(self.url(), "SELECT pg_reload_conf()")

    async def value(self, statement):
        connection = await asyncpg.connect(self.url())
        try:
            return await connection.fetchval(statement)
        finally:
            await connection.close()


@contextmanager
def pgbouncer(port, *settings):
    """Gives the URL of a PgBouncer before the server at a loopback port."""
    if not Path("/usr/sbin/pgbouncer").exists():
        install_packages("pgbouncer")
    own_port = free_port()
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text('"gridwarden" ""\n')
        lines = [
            "[databases]",
            f"* = host=127.0.0.1 port={port}",
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            f"listen_port = {own_port}",
            "unix_socket_dir =",
            "auth_type = trust",
            f"auth_file = {folder}/users",
            *settings,
        ]
        (folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")
        command = ["/usr/sbin/pgbouncer", "--quiet", folder / "pgbouncer.ini"]
        with subprocess.Popen(command, user="nobody" if os.geteuid() == 0 else None) as process:
            try:
                wait_until(lambda: is_listening(own_port))
                yield f"postgresql://gridwarden@127.0.0.1:{own_port}/postgres"
            finally:
                process.kill()
