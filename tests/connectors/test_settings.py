import sys

import pytest
from pydantic import ValidationError

from gridwarden.handlers.connectors.checks import check_connectors
from gridwarden.handlers.connectors.storage import Checksum, Storages, errors
from gridwarden.schema.config import Config
from gridwarden.schema.faults import InputError, describe

S3 = {"url": "s3://grid", "endpoint": "http://127.0.0.1:1", "access_key": "a", "secret_key": "b"}


def faults(tmp_path, **sections):
    config = Config.model_validate(sections, context={"folder": tmp_path})
    return [(fault.warning, fault.cause) for fault in check_connectors(config)]


@pytest.mark.parametrize(
    ("url", "pfn"),
    [
        ("file:///srv/a b/", "file:///srv/a%20b/vo/f"),
        ("FILE://localhost/srv", "file:///srv/vo/f"),
        ("file:/srv", "file:///srv/vo/f"),
        ("data/a", "file://{}/data/a/vo/f"),
        (" DAVS://se.example.org:2880/grid/ ", "davs://se.example.org:2880/grid/vo/f"),
        ("root://se.example.org/grid", "root://se.example.org//grid/vo/f"),
        ("root://se.example.org//grid/", "root://se.example.org//grid/vo/f"),
    ],
)
async def test_a_replica_lies_at_the_url_plus_its_lfn(open_storages, tmp_path, url, pfn):
    assert open_storages(A={"url": url})[0].url("/vo/f") == pfn.format(tmp_path)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"url": "davss://host"}, "did you mean 'davs'"),
        ({"url": "file://srv/a"}, "file:///absolute/path"),
        ({"url": "davs://user:hush@host"}, "cannot hold a user"),
        ({"url": "root:///grid"}, "names no host"),
        ({"url": "s3://grid"}, "needs endpoint, access_key and secret_key"),
        ({"url": "/srv", "third_party_copy": True}, "applies only to webdav"),
        ({"url": "/srv", "timeout": "0s"}, "timeout: Input should be greater than"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, cause):
    with pytest.raises(ValidationError) as raised:
        Config(storage={"A": settings})
    assert cause in describe(raised.value) and "hush" not in describe(raised.value)


@pytest.mark.parametrize(
    "urls",
    [("a", "link"), ("davs://SE.example.org/a", "https://se.example.org:443//a/")],
)
def test_one_place_cannot_be_two_storages(tmp_path, urls):
    (tmp_path / "a").mkdir()
    (tmp_path / "link").symlink_to("a")
    [(warning, cause)] = faults(tmp_path, storage={"A": {"url": urls[0]}, "B": {"url": urls[1]}})
    assert not warning and "the same place as storage A" in cause


def test_what_may_come_later_is_only_a_warning(tmp_path):
    found = faults(tmp_path, storage={"A": {"url": "a"}}, credentials={"vo": {"token_file": "t"}})
    assert [warning for warning, _ in found] == [True, True]


def test_credentials_must_be_defined(tmp_path):
    found = faults(tmp_path, dirac={"credentials": ["lhbc"]}, credentials={"lhcb": {"token": "t"}})
    assert found == [(False, "unknown credentials 'lhbc'; did you mean 'lhcb'?")]


def test_a_missing_client_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "gridwarden.handlers.connectors.storage.s3", raising=False)
    monkeypatch.setitem(sys.modules, "obstore", None)
    [(warning, cause)] = faults(tmp_path, storage={"A": S3})
    assert not warning and "pip install 'gridwarden[s3]'" in cause


async def test_a_reload_changes_what_a_name_opens(connect):
    storages = connect(Storages, storage={"RAL": {"url": "/a"}, "PIC": {"url": "/b"}})
    storages.open("RAL")
    storages.reconfigure(Config(storage={"RAL": {"url": "/c"}}))
    assert storages.open("RAL").url("/f") == "file:///c/f"
    with pytest.raises(errors.UnknownStorageError, match=r"^PIC: unknown storage"):
        storages.open("PIC")


def test_checksums_have_one_spelling():
    assert Checksum.parse("ad", " 24D0127 ") == Checksum("ADLER32", "024d0127")
    for algorithm, value in [("CRC", "1"), ("ADLER32", "123456789"), ("MD5", ""), ("MD5", "xy")]:
        with pytest.raises(InputError):
            Checksum.parse(algorithm, value)
