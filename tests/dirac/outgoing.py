"""gridwarden's jobs in this process, with the lab as their DIRAC."""

import secrets

import pytest

from tests.requests.grid import Grid

ALICE = {"Owner": "alice", "OwnerGroup": "lab_user"}
BOB = {"Owner": "bob", "OwnerGroup": "lab_user"}
PROD = {"Owner": "prod", "OwnerGroup": "lab_prod"}


def as_host(lab, protocol="https", **dirac):
    """Settings that prefer `protocol` for the services that have both."""
    services = lab.dips | lab.https if protocol == "https" else lab.https | lab.dips
    ours = {"services": services, "credentials": ["host"], "as_host": True, "vo": "lab"}
    files = {"ca": str(lab.pki.ca), "registry": str(lab.cfg)}
    return {
        "dirac": ours | files | dirac,
        "credentials": {"host": {"proxy_file": str(lab.pki.host)}},
        "catalogs": {"FileCatalog": {"type": "dirac"}},
    }


@pytest.fixture
def grid(tmp_path, start_simulator):
    return Grid(tmp_path, start_simulator)


@pytest.fixture
def folder():
    """A catalog folder that no other test uses."""
    return f"/lab/{secrets.token_hex(4)}"
