"""WMCore's sample documents, created one by one as its own script does, on the real Rucio."""

import json
from pathlib import Path

import pytest

from tests.services.rucio import rucio, rucio_server  # noqa: F401
from tests.services.waiting import eventually

SAMPLES = Path(__file__).parents[3] / "shared/public/pileups"
PATH = "/ms-pileup/data/pileup"


@pytest.mark.parametrize(("file", "count"), [("pileups.json", 24), ("pileups_dev.json", 7)])
async def test_the_samples_load_and_are_placed(start_daemon, rucio, file, count):  # noqa: F811
    documents = json.loads((SAMPLES / file).read_bytes())
    assert len(documents) == count
    rucio.server.add_sites(*{site for each in documents for site in each["expectedRSEs"]})
    active = [each for each in documents if each["active"]]
    for each in active:
        rucio.dataset(name=each["pileupName"], at=each["expectedRSEs"])
    daemon = await start_daemon(
        {"rucio": rucio.settings | {"url": rucio.server.url}, "placement": {"asynchronous": False}}
    )

    for each in documents:
        assert daemon.request("POST", PATH, each).json() == {"result": []}
    for each in documents:
        query = {"query": {"pileupName": each["pileupName"]}, "filters": list(each)}
        assert daemon.request("POST", PATH, query).json() == {"result": [each]}

    wanted = {(each["pileupName"], site) for each in active for site in each["expectedRSEs"]}

    def current():
        stored = daemon.request("GET", PATH).json()["result"]
        return {(each["pileupName"], site) for each in stored for site in each["currentRSEs"]}

    await eventually(lambda: current() == wanted)
    assert rucio.live() == wanted
    imported = daemon.command("pileups", "import", str(SAMPLES / file))
    assert imported.stdout == f"imported 0; {count} were here already\n"
