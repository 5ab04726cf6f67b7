"""One real DIRAC for all tests of this folder."""

import tempfile
from pathlib import Path

import pytest

from tests.services.dirac_lab.lab import DiracLab


@pytest.fixture(scope="session")
def lab():
    with (
        tempfile.TemporaryDirectory(prefix="gridwarden-") as folder,
        DiracLab(Path(folder)) as lab,
    ):
        yield lab
