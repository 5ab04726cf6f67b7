"""Fixtures that give another project's tests a running gridwarden.

pytest loads this module in every run, so the rest of gridwarden is imported only on use.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from gridwarden.daemon.sandbox.installation import Installation


@pytest.fixture
def gridwarden_settings() -> dict[str, Any]:
    """Override this with the configuration for `gridwarden`, as a mapping."""
    return {}


@pytest.fixture(scope="session")
def gridwarden_broker() -> Iterator[str | None]:
    """The URL of a private RabbitMQ, or None where none is installed."""
    from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program

    if find_program() is None:
        yield None
        return
    with TemporaryDirectory(prefix="gridwarden-") as folder, PrivateRabbit(Path(folder)) as rabbit:
        yield rabbit.url


@pytest.fixture
def gridwarden(
    request: pytest.FixtureRequest,
    gridwarden_settings: dict[str, Any],
    gridwarden_broker: str | None,
) -> Iterator["Installation"]:
    """A running daemon with an empty database: `url`, `broker_url`, `client`, `next_event`."""
    from gridwarden.daemon.sandbox.installation import running_installation

    with running_installation(gridwarden_settings, gridwarden_broker) as installation:
        yield installation
        request.node.add_report_section("teardown", "gridwarden log", installation.log())
