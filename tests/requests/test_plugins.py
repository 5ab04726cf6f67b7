from pathlib import Path

import pytest

from tests.requests.grid import DATA, described, operation, request

EXAMPLES = Path(__file__).parents[2] / "examples/plugins"


@pytest.fixture(autouse=True)
def example_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


async def test_the_example_handler_validates_waits_and_runs(grid):
    section = {"handler": "checksum_handler:VerifyChecksum", "largest": "2kB"}
    await grid.start(handlers={"VerifyChecksum": section})
    answer = await grid.simulator.send(
        "request-submitted",
        [
            request(operation("VerifyChecksum", "/f", target="A")),
            request(operation("VerifyChecksum", described("/f", DATA * 2), target="A")),
        ],
    )
    assert [refusal.reason for refusal in answer.rejected] == [
        "Operations[0].Files[0].Checksum: required by VerifyChecksum",
        "Operations[0]: /f is too large to be read back",
    ]
    grid.write("A", "/good")
    grid.write("A", "/bad", DATA[::-1])
    await grid.set_status("A", "Banned")
    held = await grid.run(
        operation("VerifyChecksum", described("/good"), described("/bad"), target="A")
    )
    assert held.error.startswith("held by A")
    await grid.set_status("A", "Active")
    assert [file.status for file in (await grid.get(held))[0]] == ["Done", "Failed"]


async def test_an_entry_point_needs_no_configuration(grid, monkeypatch):
    installed = grid.folder / "site/verify-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: verify\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(
        "[gridwarden.handlers]\nVerify = checksum_handler:VerifyChecksum\n"
    )
    monkeypatch.syspath_prepend(installed.parent)
    await grid.start()
    grid.write("A", "/f")
    assert (await grid.run(operation("Verify", described("/f"), target="A"))).status == "Done"
