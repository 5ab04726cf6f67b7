"""Rucio as a file catalog, on the real server."""

from dataclasses import replace
from uuid import uuid4

import pytest

from gridwarden.handlers.connectors.catalog import Entry, FileRecord, Registration
from gridwarden.handlers.connectors.rucio.catalog import RucioCatalog
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.rucio import RucioSettings
from tests.services.rucio import CERN, ORIGIN, did_path
from tests.services.rucio_front import changed, failure


@pytest.fixture
async def catalog(rucio):
    catalog = RucioCatalog(RucioSettings(**rucio.settings, catalog_scope="cms"))
    yield catalog
    await catalog.close()


def new_file(folder="/store"):
    guid = str(uuid4()).upper()
    return FileRecord(f"{folder}/{guid}.root", 12, "ADLER32", "0000beef", guid)


async def test_registering_twice_gives_one_file_with_each_replica(catalog):
    file, md5 = new_file(), replace(new_file(), checksum_type="MD5", checksum="a" * 32, guid=None)
    wanted = [Registration(file, ORIGIN), Registration(file, CERN), Registration(md5, CERN)]
    for _ in range(2):
        assert await catalog.register(wanted) == [None] * 3
    assert await catalog.look_up([file.lfn, md5.lfn, "/store/unknown"]) == {
        file.lfn: Entry(file, {ORIGIN: None, CERN: None}),
        md5.lfn: Entry(md5, {CERN: None}),
    }
    assert await catalog.look_up(["/store/unknown"]) == {}


async def test_without_a_scope_the_first_folder_is_the_scope(rucio):
    catalog, file = RucioCatalog(RucioSettings(**rucio.settings)), new_file("/vo/run1")
    assert await catalog.register([Registration(file, CERN)]) == [None]
    await catalog.close()
    assert rucio.call("GET", did_path(file.lfn, "vo"))[0]["bytes"] == 12


@pytest.mark.parametrize("difference", [{"size": 13}, {"checksum": "0000dead"}])
async def test_another_content_under_the_same_name_is_refused(catalog, difference):
    file = new_file()
    wanted = [Registration(file, ORIGIN), Registration(replace(file, **difference), CERN)]
    for batch in (wanted, wanted[1:]):
        assert isinstance((await catalog.register(batch))[-1], PermanentError)
    assert (await catalog.look_up([file.lfn]))[file.lfn].replicas == {ORIGIN: None}


async def test_a_refused_file_leaves_its_neighbours_registered(catalog):
    good = [Registration(new_file(), CERN) for _ in range(2)]
    bad = [
        Registration(new_file("/store/with space"), CERN),
        Registration(new_file(), "T9_NOWHERE"),
        Registration(FileRecord("/store/sizeless"), CERN),
    ]
    errors = await catalog.register([good[0], *bad, good[1]])
    assert [isinstance(error, PermanentError) for error in errors] == [0, 1, 1, 1, 0]
    assert len(await catalog.look_up([each.file.lfn for each in good + bad])) == 2


async def test_a_site_without_a_naming_rule_is_told_the_pfn(catalog, rucio):
    rucio.server.add_sites("FREE-FORM", deterministic=False, rse_type="TAPE")
    file = new_file()
    pfn = "davs://127.0.0.1:1/FREE-FORM/elsewhere/a.root"
    assert await catalog.register([Registration(file, "FREE-FORM", pfn)]) == [None]
    [listed] = rucio.call("POST", "/replicas/list", {"dids": [{"scope": "cms", "name": file.lfn}]})
    assert listed["rses"] == {"FREE-FORM": [pfn]}


async def test_unregistering_is_safe_to_repeat(catalog):
    file = new_file()
    await catalog.register([Registration(file, ORIGIN), Registration(file, CERN)])
    for _ in range(2):
        await catalog.unregister(file.lfn, CERN)
    assert (await catalog.look_up([file.lfn]))[file.lfn].replicas == {ORIGIN: None}
    for _ in range(2):
        await catalog.unregister(file.lfn, ORIGIN)
        await catalog.forget(file.lfn)
    assert await catalog.look_up([file.lfn]) == {}


async def test_a_replica_that_a_locked_rule_holds_is_not_unregistered(catalog, rucio):
    file = new_file()
    await catalog.register([Registration(file, ORIGIN), Registration(file, CERN)])
    rule = rucio.add_rule(file.lfn, CERN, locked=True)
    with pytest.raises(PermanentError, match=rule):
        await catalog.unregister(file.lfn, CERN)
    await catalog.unregister(file.lfn, ORIGIN)
    assert (await catalog.look_up([file.lfn]))[file.lfn].replicas == {CERN: None}


async def test_a_replica_on_its_way_counts_only_once_it_is_registered(catalog, rucio):
    file = new_file()
    await catalog.register([Registration(file, ORIGIN)])
    rucio.add_rule(file.lfn, CERN)
    assert (await catalog.look_up([file.lfn]))[file.lfn].replicas == {ORIGIN: None}
    assert await catalog.register([Registration(file, CERN)]) == [None]
    assert rucio.rule(file.lfn, CERN)["state"] == "OK"


async def test_a_container_is_no_file(catalog, rucio):
    assert await catalog.look_up([rucio.dataset()]) == {}


@pytest.mark.parametrize("answer", [failure(), changed(lambda _: b""), changed(lambda b: b[:-9])])
async def test_a_failed_look_up_is_never_a_shorter_answer(catalog, rucio, answer):
    file = new_file()
    await catalog.register([Registration(file, ORIGIN)])
    rucio.front.interfere("POST", "/replicas/list", answer)
    with pytest.raises(TemporaryError):
        await catalog.look_up([file.lfn])
