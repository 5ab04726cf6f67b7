"""Short fault runs: on replicated servers, and against daemons that lack a safeguard."""

import tempfile
from pathlib import Path

import pytest

from tests.faults.checks import violations
from tests.faults.injector import REPLICATED_WEIGHTS, plan
from tests.faults.run import run

pytestmark = pytest.mark.timeout(900)


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as name:
        yield Path(name)


async def test_nothing_is_lost_on_replicated_servers(folder):
    faults = plan(1, len(REPLICATED_WEIGHTS), 1.5, REPLICATED_WEIGHTS)
    outcome = await run(folder, 1, faults, replicated=True)
    assert violations(outcome.evidence) == {}, "\n".join(outcome.report())


@pytest.mark.parametrize(
    ("safeguard", "fault", "complaint"),
    [
        ("epochs", "sever_locks", "wrote to scenarios"),
        ("leases", "revoke_leases", "wrote to request"),
    ],
)
async def test_the_run_catches_a_daemon_without_its_checks(folder, safeguard, fault, complaint):
    outcome = await run(folder, 1, plan(1, 4, 6, {fault: 1}), without=safeguard)
    print(*outcome.report(), sep="\n")
    assert any(complaint in each for each in violations(outcome.evidence)["only_owners_write"])
