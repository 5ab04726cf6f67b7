"""A stand-in for a tape system's WebDAV door, after dCache's source and the WLCG Tape REST API.

Like dCache it answers PROPFIND and HEAD from its name space, whatever became of the bytes.
"""

import zlib
from urllib.parse import unquote, urlsplit

from aiohttp import web

from tests.services.loopback import LoopbackServer

SRM = "http://srm.lbl.gov/StorageResourceManager"
API_WORDS = {"ONLINE": "DISK", "NEARLINE": "TAPE", "ONLINE_AND_NEARLINE": "DISK_AND_TAPE"}


class TapeDoor(LoopbackServer):
    def __init__(self, *, dcache=True, api=True, digests=True):
        """Without `dcache`, PROPFIND tells no locality."""
        super().__init__()
        self.dcache, self.digests = dcache, digests
        self.files, self.localities = {}, {}
        self.calls = []
        self.recalls = []
        """Each staging request's files."""
        self.broken_tapes, self.released = set(), []
        self.move_status = 201
        routes = self.application.router
        if api:
            routes.add_get("/.well-known/wlcg-tape-rest-api", self._discover)
            routes.add_post("/api/v1/archiveinfo", self._archive_info)
            routes.add_post("/api/v1/stage", self._stage)
            routes.add_get("/api/v1/stage/{id}", self._progress)
            routes.add_post("/api/v1/release/{id}", self._release)
        routes.add_route("*", "/{path:.*}", self._dav)

    def hold(self, path, content, locality):
        self.files[path], self.localities[path] = content, locality

    def mount_tapes(self):
        for file in (file for recall in self.recalls for file in recall):
            if file["path"] not in self.broken_tapes:
                self.localities[file["path"]] = "ONLINE_AND_NEARLINE"

    async def _discover(self, request):
        offers = [{"uri": f"{self.address}/api/{v}", "version": v} for v in ("v0", "v1")]
        return web.json_response({"sitename": "tape", "endpoints": offers})

    async def _archive_info(self, request):
        words = {path: self.localities[path] for path in (await request.json())["paths"]}
        return web.json_response(
            [{"path": path, "locality": API_WORDS.get(word, word)} for path, word in words.items()]
        )

    async def _stage(self, request):
        self.recalls.append((await request.json())["files"])
        return web.json_response({"requestId": str(len(self.recalls) - 1)}, status=201)

    async def _progress(self, request):
        if (number := int(request.match_info["id"])) >= len(self.recalls):
            raise web.HTTPNotFound
        files = [
            {"path": path, "state": "FAILED", "error": "the tape is broken"}
            if path in self.broken_tapes
            else {"path": path, "onDisk": self.localities[path] != "NEARLINE"}
            for path in (file["path"] for file in self.recalls[number])
        ]
        return web.json_response({"id": str(number), "files": files})

    async def _release(self, request):
        self.released += (await request.json())["paths"]
        return web.Response()

    async def _dav(self, request):
        path, method, body = request.path, request.method, await request.read()
        self.calls.append(method)
        if method == "PUT":
            self.hold(path, body, "ONLINE")
        if method in ("PUT", "MKCOL"):
            return web.Response(status=201)
        if path not in self.files:
            return web.Response(status=404)
        content, locality = self.files[path], self.localities[path]
        if method == "PROPFIND":
            return web.Response(status=207, text=self._properties(content, locality, body))
        if method == "GET" and not locality.startswith("ONLINE"):
            return web.Response(status=503)
        if method in ("GET", "HEAD"):
            digest = {"Digest": f"adler32={zlib.adler32(content):08x}"}
            return web.Response(body=content, headers=digest if self.digests else {})
        if method == "MOVE":
            if self.move_status != 201:
                return web.Response(status=self.move_status)
            self.hold(unquote(urlsplit(request.headers["Destination"]).path), content, locality)
        del self.files[path]
        return web.Response(status=204)

    def _properties(self, content, locality, query):
        found = f"<getcontentlength>{len(content)}</getcontentlength>"
        if self.dcache and SRM.encode() in query:
            found += f'<FileLocality xmlns="{SRM}">{locality}</FileLocality>'
        response = f"<response><propstat><prop>{found}</prop></propstat></response>"
        return f'<multistatus xmlns="DAV:">{response}</multistatus>'
