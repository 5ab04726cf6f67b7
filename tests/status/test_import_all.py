import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden.schema import dirac_import
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import JOB_MONITORING, JOB_STATE_UPDATE, TRANSFORMATION_MANAGER
from gridwarden.schema.dirac_cfg import parse_cfg
from gridwarden.schema.faults import InputError

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).with_name("dirac_whole.cfg")
TEXT = SAMPLE.read_text(encoding="utf-8")


def gridwarden(*arguments):
    command = [sys.executable, "-m", "gridwarden.daemon", *map(str, arguments)]
    ascii_locale = os.environ | {"PYTHONIOENCODING": "ascii:backslashreplace"}
    done = subprocess.run(command, env=ascii_locale, capture_output=True, encoding="utf-8")
    assert not done.returncode, done.stdout + done.stderr
    return done


def import_all(file):
    return gridwarden("import", "dirac", file, "--all")


def check(folder, toml):
    (folder / "imported.toml").write_text(toml, encoding="utf-8")
    done = gridwarden("check", "--config", folder / "imported.toml")
    return done.stdout + done.stderr


def convert(text=TEXT, chosen=None):
    runnable = ["ReplicateAndRegister", "RemoveFile"]
    options = {"file": SAMPLE, "runnable": runnable, "exists": lambda _: False}
    return dirac_import.import_all(parse_cfg(text), chosen, **options)


def test_the_command_writes_a_configuration_that_passes_the_check(tmp_path):
    done = import_all(SAMPLE)
    assert tomllib.loads(done.stdout) == convert().settings
    assert "not carried over: StorageElements/SANDBOX: needs a remote https" in done.stderr
    assert "hostcert.pem" in check(tmp_path, done.stdout)


def test_storages_inherit_and_those_in_one_place_say_so():
    disk = {
        "url": "https://se.example.org:2880/data/disk",
        "other_urls": ["root://se.example.org:1094//data/disk"],
        "credentials": ["owners"],
        "site": "LCG.Zurich.ch",
    }
    assert convert().settings["storage"] == {
        "Zürich-DISK": disk,
        "Zürich-BUFFER": disk | {"same_place_as": "Zürich-DISK"},
        "OLD-DISK": disk | {"same_place_as": "Zürich-DISK"},
        "Zürich-TAPE": disk
        | {
            "url": "https://se.example.org:2880/data/on%20tape",
            "other_urls": ["srm://srm.example.org:8443/srm/managerv2?SFN=/data/tape"],
            "tape": True,
            "space_token": "ALDER-TAPE",
            "space_report": "https://se.example.org:3880/api/v1/srr",
            "space_share": "alder-tape",
        },
    }


def test_services_catalogs_and_handlers_are_carried_over():
    imported = convert().settings
    one, two = "one.example.org", "two.example.org"
    assert imported["dirac"]["services"] == {
        "Accounting/DataStore": [f"dips://{host}:9133/Accounting/DataStore" for host in (one, two)],
        "DataManagement/FileCatalog": [
            f"dips://{one}:9197/DataManagement/FileCatalog",
            f"https://{one}:8443/DataManagement/TornadoFileCatalog",
        ],
        "Framework/ProxyManager": f"dips://{one}:9152/Framework/ProxyManager",
        TRANSFORMATION_MANAGER: f"https://{one}:8443/{TRANSFORMATION_MANAGER}",
        JOB_MONITORING: f"dips://{one}:9130/{JOB_MONITORING}",
        JOB_STATE_UPDATE: f"dips://{one}:9136/{JOB_STATE_UPDATE}",
    }
    assert (imported["dirac"]["finalize_jobs"], imported["dirac"]["max_resets"]) == (True, 4)
    follower = {"service": "Transformation/TransformationManager", "write_only": True}
    assert imported["catalogs"] == {
        "FileCatalog": {"type": "dirac"},
        "TSCatalog": {"type": "dirac", **follower},
    }
    assert imported["requests"] == {
        "catalogs": ["FileCatalog"],
        "vo_of_group": {"alder_user": "alder", "birch_user": "birch"},
        "handlers": {
            "ReplicateAndRegister": {
                "FTSMode": True,
                "FTSBannedGroups": ["alder_user", "birch_user"],
                "log_level": "debug",
                "max_attempts": 256,
                "timeout_per_file": "600s",
            },
            "RemoveFile": {"timeout": "120s"},
            "LogUpload": {"external": True},
        },
    }
    assert imported["fts"] == {"url": "https://fts.example.org:8446", "credentials": ["owners"]}
    assert imported["status"] == {"policies": {"DTOngoing": {"type": "DTOngoing"}}}


def test_everything_else_is_listed():
    assert {omission.partition(": ")[0] for omission in convert().omissions} == {
        "probes and free-space checks",
        "URLs of Framework/Broken",
        "FileCatalogs/BookkeepingDB",
        "FileCatalogs/Old",
        "[dirac.server]",
        "StorageElements/Zürich-DISK",
        "StorageElements/Zürich-BUFFER/WriteAccess",
        "StorageElements/BIRCH-ONLY",
        "StorageElements/SANDBOX",
        "StorageElements/OLD-DISK",
        "StorageElements/CIRCLE",
        "FTSEndpoints/FTS3/Second",
        "OperationHandlers/RemoveFile/Location",
        "OperationHandlers/RemoveFile/MaxAttempts",
        "OperationHandlers/LogUpload",
    }


def test_another_vo_gets_its_own_paths_and_storages():
    imported = convert(chosen="birch").settings
    assert imported["storage"]["BIRCH-ONLY"]["url"] == "https://se.example.org:2880/data/birch"
    assert (imported["dirac"]["vo"], "max_resets" in imported["dirac"]) == ("birch", False)
    with pytest.raises(InputError, match="did you mean 'birch'"):
        convert(chosen="brich")
    with pytest.raises(InputError, match="name one of its VOs with --section: alder, birch"):
        convert(TEXT.replace("VirtualOrganization = alder", ""))


OPTIONS = [number for number, line in enumerate(TEXT.splitlines()) if "=" in line]
ODD_VALUES = ["", "0", "-1", "x y", "/", "a, b", "http://[", "dips://h:port/x", "Zürich", "²"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.dictionaries(st.sampled_from(OPTIONS), st.sampled_from(ODD_VALUES), max_size=12))
def test_whatever_the_options_hold_the_result_is_valid(changes):
    lines = TEXT.splitlines()
    for number, value in changes.items():
        lines[number] = f"{lines[number].partition('=')[0]}= {value}"
    Config.model_validate(convert("\n".join(lines), "alder").settings)
