"""The client's methods for a shift, on a real daemon."""

import pytest

from gridwarden.client import Client
from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.schema.faults import InputError
from tests.requests.grid import Grid, described, operation, request


async def test_errors_bulk_commands_availability_and_a_drain(start_daemon, tmp_path):
    grid = Grid(tmp_path, None)
    grid.write("A", "/f")
    daemon = await start_daemon(grid.settings())
    with Client(url=daemon.url, spool=False) as client:
        for step in (
            operation("RegisterFile", described("/f"), target="A"),
            operation("ReplicateAndRegister", "/absent", target="B"),
        ):
            client.wait(client.submit(request(step)).request_id)
        assert [group.cause for group in client.errors(since="1h")] == ["not-registered"]
        assert client.retry_all(cause="not-registered", dry_run=True).eligible == 1
        with pytest.raises(InputError, match="owner is None"):
            client.cancel_all(status="Waiting", owner=None)

        assert [file.lfn for file in client.storage_files("A", only_copies=True)] == ["/f"]
        client.drain("A", ["B"], "old")
        wait_until(lambda: client.evacuations(storage="A")[0].state == "done")
        assert set(grid.contents()) == {"B/f"}
        *_, writing = client.availability("A", "1h")
        assert (writing.status_type, writing.causes[0].reason) == ("WriteAccess", "old")
