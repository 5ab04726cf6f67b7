from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import pytest

from gridwarden.handlers.connectors.storage import Storages
from gridwarden.schema.config import Config
from tests.services.authority import Authority
from tests.services.storages import s3_server, webdav_server, xrootd_server


class Server(NamedTuple):
    settings: dict
    folder: Path

    def area(self, **settings):
        """An empty storage on this server: its settings, and the folder that holds its files."""
        name = uuid4().hex
        (self.folder / "data" / name).mkdir(parents=True)
        url = f"{self.settings['url']}/{name}"
        return Server({**self.settings, "url": url, **settings}, self.folder / "data" / name)


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def disk(tmp_path):
    return Server({"url": (tmp_path / "data").as_uri()}, tmp_path)


@pytest.fixture(scope="session")
def webdav(tmp_path_factory):
    folder = tmp_path_factory.mktemp("webdav")
    with webdav_server(folder) as settings:
        yield Server(settings, folder)


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    with s3_server(folder) as settings:
        yield Server(settings, folder)


@pytest.fixture(scope="session")
def xrootd(tmp_path_factory, authority):
    folder = tmp_path_factory.mktemp("xrootd")
    with xrootd_server(folder, authority) as settings:
        yield Server(settings, folder)


@pytest.fixture(scope="session")
def grid_webdav(xrootd, authority):
    """XRootD's HTTPS door, which has digests and third-party copy."""
    url = xrootd.settings["url"].replace("root:", "davs:")
    return Server({"url": url, "ca": authority.trusted}, xrootd.folder)


@pytest.fixture
async def connect(tmp_path):
    """`connect(Fts, fts={…})` builds a connector from sections, and closes it after the test."""
    connectors = []

    def connect(kind, **sections):
        connectors.append(kind(Config.model_validate(sections, context={"folder": tmp_path})))
        return connectors[-1]

    yield connect
    for connector in connectors:
        await connector.close()


@pytest.fixture
def open_storages(connect):
    """`open_storages(A=settings, B=settings)` gives those storages, in order."""

    def open_storages(credentials=None, **storage):
        storages = connect(Storages, storage=storage, credentials=credentials or {})
        return [storages.open(name) for name in storage]

    return open_storages
