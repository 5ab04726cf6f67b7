import asyncio

import pytest
from structlog.testing import capture_logs

from gridwarden.daemon.runtime.outage import Outage


@pytest.mark.parametrize(
    ("cause", "logged"),
    [
        (OSError("no route"), "OSError: no route"),
        (asyncio.CancelledError(), "ConnectionError: closed"),
        (None, "ConnectionError: closed"),
    ],
)
def test_the_log_names_the_error_that_explains_an_outage(cause, logged):
    error = ConnectionError("closed")
    error.__cause__ = cause
    with capture_logs() as lines:
        Outage("broker").note(error)
    assert [line["error"] for line in lines] == [logged]
