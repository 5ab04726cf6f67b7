"""The fixture, as another project meets it: through the installed entry point."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.servers

MANUAL = Path(__file__).parents[2] / "docs/guides/integrating.md"


def run_pytest(tests):
    Path("test_consumer.py").write_text(tests)
    Path("pytest.ini").write_text("[pytest]\nfilterwarnings = error\n")
    command = [sys.executable, "-m", "pytest", "-p", "no:asyncio"]
    return subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ).stdout


def test_the_manuals_example_passes_and_the_next_test_starts_empty(rabbit):
    [example] = re.findall(r"```python\n(import pytest.*?)```", MANUAL.read_text(), re.DOTALL)
    output = run_pytest(
        example
        + """
def test_nothing_is_left(gridwarden):
    assert gridwarden.client.elements() == []
    gridwarden.next_event("element.status-changed", timeout=0.5)
"""
    )
    assert "1 failed, 1 passed" in output, output
    assert "TimeoutError: no element.status-changed with {}; there were: []" in output
    assert re.search(r"gridwarden log.*\n.*embedded PostgreSQL started", output)


def test_a_run_that_does_not_use_it_loads_next_to_nothing():
    output = run_pytest(
        """
import sys

def test_modules():
    assert "gridwarden.daemon.sandbox.pytest_plugin" in sys.modules
    assert len([name for name in sys.modules if name.startswith("gridwarden.")]) == 3
    assert not {"pydantic", "aiohttp", "aio_pika"} & sys.modules.keys()
"""
    )
    assert "1 passed" in output, output
