"""Redirects, digests and third-party copy."""

import asyncio
from urllib.parse import unquote

import pytest
from aiohttp import web

from gridwarden.handlers.connectors.storage import Checksum, copy, errors
from gridwarden.handlers.connectors.storage.webdav_answers import read_digest, read_verdict
from gridwarden.handlers.connectors.web import WebClient
from tests.connectors.files import BAD, GOOD, LFN, adler, content, files_in, get, put
from tests.services.loopback import LoopbackServer

TOKEN = {"vo": {"token": "t0ken"}}


class Door(LoopbackServer):
    """Answers every request with `answer(request)`, without asking for an upload's body."""

    def __init__(self, answer, tls=None):
        super().__init__(tls)
        self.seen = []

        async def serve(request):
            self.seen.append((request.method, request.headers))
            response = answer(request)
            response = await response if asyncio.iscoroutine(response) else response
            response.force_close()
            return response

        async def keep_waiting(request):
            pass

        self.application.router.add_route("*", "/{path:.*}", serve, expect_handler=keep_waiting)


def redirect_to(base):
    return lambda request: web.Response(status=307, headers={"Location": base + request.raw_path})


def absent(request):
    return web.Response(status=404)


async def test_uploads_and_downloads_follow_redirects(webdav, open_storages):
    area = webdav.area()
    async with Door(redirect_to(area.settings["url"].replace("dav:", "http:"))) as door:
        [storage] = open_storages(A={"url": door.address})
        await put(storage, LFN, GOOD)
        assert await get(storage, LFN) == GOOD
    assert files_in(area.folder) == [LFN]


async def test_a_redirect_to_another_host_needs_permission(open_storages):
    async with (
        Door(absent) as pool,
        Door(redirect_to(pool.address.replace("127.0.0.1", "localhost"))) as door,
    ):
        settings = {"url": door.address, "credentials": ["vo"]}
        strict, lax = open_storages(TOKEN, A=settings, B=settings | {"redirect_hosts": ["local*"]})
        with pytest.raises(errors.UnavailableError, match=r"'localhost'.*redirect_hosts"):
            await strict.size(LFN)
        assert pool.seen == []
        await lax.remove(LFN)
        assert pool.seen[0][1]["Authorization"] == "Bearer t0ken"


async def test_a_token_does_not_follow_a_redirect_out_of_tls(authority, open_storages):
    async with (
        Door(absent) as pool,
        Door(redirect_to(pool.address), authority.server_context()) as door,
    ):
        settings = {"url": door.address, "credentials": ["vo"], "ca": authority.file}
        await open_storages(TOKEN, A=settings)[0].remove(LFN)
    assert "Authorization" in door.seen[0][1] and "Authorization" not in pool.seen[0][1]


async def test_an_unknown_authority_is_not_trusted(authority, open_storages):
    async with Door(absent, authority.server_context()) as door:
        with pytest.raises(errors.UnavailableError, match="certificate verify failed"):
            await open_storages(A={"url": door.address})[0].size(LFN)


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda _: web.Response(status=401), errors.UnauthenticatedError),
        (lambda _: web.Response(status=403), errors.DeniedError),
        (lambda _: web.Response(status=503, text="no such file"), errors.UnavailableError),
        (lambda _: web.Response(status=507), errors.StorageFullError),
        (lambda _: web.Response(status=207, text="<html"), errors.UnavailableError),
        (redirect_to(""), errors.UnavailableError),
    ],
)
async def test_the_status_decides_the_type_of_error(open_storages, answer, error):
    async with Door(answer) as door:
        [storage] = open_storages(A={"url": door.address})
        for call in (storage.size(LFN), put(storage, LFN, GOOD)):
            with pytest.raises(error, match=r"^A: "):
                await call


@pytest.mark.parametrize("asks_for_body", [False, True])
async def test_a_server_that_stops_reading_times_out(open_storages, asks_for_body):
    async def stall(request):
        if request.method == "PUT":
            if asks_for_body:
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            await asyncio.Event().wait()
        return web.Response(status=201)

    async def endless():
        while True:
            yield GOOD

    async with Door(stall) as door:
        [storage] = open_storages(A={"url": door.address, "timeout": "300ms"})
        with pytest.raises(errors.UnavailableError, match="no answer in time"):
            await storage.write(LFN, endless, 2**40)


async def test_a_question_is_asked_again_when_the_connection_drops(open_storages):
    def drop_first(request):
        if len(door.seen) == 1:
            request.transport.close()
        return absent(request)

    async with Door(drop_first) as door:
        with pytest.raises(errors.MissingFileError):
            await open_storages(A={"url": door.address})[0].size(LFN)


async def test_a_plain_web_server_can_be_read_but_nothing_is_deleted_there(open_storages):
    def plain(request):
        return web.Response(body=b"abc", status=200 if request.method in ("GET", "HEAD") else 405)

    async with Door(plain) as door:
        [storage] = open_storages(A={"url": door.address})
        await storage.verify(LFN, size=3, checksum=adler(b"abc"))
        with pytest.raises(errors.BadPathError):
            await storage.remove(LFN)


async def test_a_rename_that_could_not_be_undone_is_refused(grid_webdav, open_storages):
    area = grid_webdav.area()
    [storage] = open_storages(A=area.settings)
    await put(storage, "/a b", b"abc")
    with pytest.raises(errors.BadPathError, match="cannot hold ' '"):
        await storage.rename("/a b", "/aside")
    assert files_in(area.folder) == ["/a b"]


@pytest.mark.parametrize("lfn", ["/vo/%41", "/vo/%2e%2e"])
async def test_a_server_that_decodes_twice_gets_no_rename_that_would_go_astray(
    webdav, open_storages, monkeypatch, lfn
):
    send = WebClient.send

    def decode_on_the_way(client, method, url, settings, credential, headers, **options):
        if method == "MOVE":
            headers = headers | {"Destination": unquote(headers["Destination"])}
        return send(client, method, url, settings, credential, headers, **options)

    monkeypatch.setattr(WebClient, "send", decode_on_the_way)
    area = webdav.area()
    source, target = open_storages(A=webdav.area().settings, B=area.settings)
    await put(source, "/f", b"abc")
    with pytest.raises(errors.BadPathError, match="cannot hold '%'"):
        await copy(source, target, lfn, source_lfn="/f")
    assert files_in(area.folder) == []


async def test_a_digest_spares_the_reading(grid_webdav, open_storages):
    [storage] = open_storages(A=grid_webdav.area().settings)
    await put(storage, LFN, GOOD)
    storage.read = None
    assert (await storage.fingerprint(LFN)).checksum == adler(GOOD)


async def test_the_target_fetches_the_file_itself(grid_webdav, open_storages):
    area = grid_webdav.area(third_party_copy=True)
    source, target = open_storages(A=grid_webdav.area().settings, B=area.settings)
    await put(source, LFN, GOOD)
    source.read = None
    await copy(source, target, LFN)
    assert (await get(target, LFN), files_in(area.folder)) == (GOOD, [LFN])


async def test_a_third_party_copy_does_not_spread_a_corrupt_source(grid_webdav, open_storages):
    area = grid_webdav.area(third_party_copy=True)
    source, target = open_storages(A=grid_webdav.area().settings, B=area.settings)
    await put(source, LFN, BAD)
    with pytest.raises(errors.CorruptFileError, match=r"^A: "):
        await copy(source, target, LFN, checksum=adler(GOOD))
    assert files_in(area.folder) == []


async def test_a_server_without_third_party_copy_is_streamed_to(webdav, open_storages):
    area = webdav.area(third_party_copy=True)
    source, target = open_storages(A=webdav.area().settings, B=area.settings)
    await put(source, LFN, GOOD)
    await copy(source, target, LFN, checksum=adler(GOOD))
    assert (await get(target, LFN), files_in(area.folder)) == (GOOD, [LFN])


@pytest.mark.parametrize(
    "report", ["Perf Marker\nEnd\nfailure: t0ken refused", "Perf Marker\n", ""]
)
async def test_an_accepted_third_party_copy_can_still_fail(open_storages, report):
    async with Door(lambda _: web.Response(status=202, text=report)) as door:
        source, target = open_storages(
            TOKEN,
            A={"url": f"{door.address}/a", "credentials": ["vo"]},
            B={"url": f"{door.address}/b", "third_party_copy": True},
        )
        with pytest.raises(errors.UnavailableError) as raised:
            await target.fetch(LFN, source, LFN)
    assert "t0ken" not in str(raised.value)
    assert door.seen[-1][1]["TransferHeaderAuthorization"] == "Bearer t0ken"


async def test_the_verdict_is_the_last_line():
    assert (
        await read_verdict(content(b"End\n" * 10**6 + b"success: Created\r\n")())
        == "success: Created"
    )


@pytest.mark.parametrize(
    ("header", "algorithm", "value"),
    [
        ("adler32=24D0127", "ADLER32", "024d0127"),
        ("MD5=kAFQmDzST7DWlj99KOF/cg==, ADLER32=024d0127", "ADLER32", "024d0127"),
        ("MD5=kAFQmDzST7DWlj99KOF/cg==", "MD5", "900150983cd24fb0d6963f7d28e17f72"),
        ("md5=900150983cd24fb0d6963f7d28e17f72", "MD5", "900150983cd24fb0d6963f7d28e17f72"),
        ("adler32=024d0127", "MD5", None),
        ("adler32=", "ADLER32", None),
    ],
)
def test_digests_as_servers_spell_them(header, algorithm, value):
    assert read_digest(header, algorithm) == (value and Checksum(algorithm, value))
