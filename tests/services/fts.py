"""A stand-in for FTS3, of which no real server can be installed.

It follows the source of fts-rest-flask 3.14 for what is accepted, and that of fts3 for what becomes
of a transfer. It really moves files, and shares no code with the client under test. An address at
`example.org` stands for the local path that it holds; WebDAV addresses must be on loopback.
"""

import asyncio
import hashlib
import zlib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import ProxyHandler, Request, build_opener
from uuid import UUID, uuid4, uuid5

from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.services import fts_rules as rules
from tests.services.loopback import LoopbackServer

BASE_ID = UUID("01874efb-4735-4595-bc9c-591aef8240c9")
VO = "demo"
FINAL = {"FINISHED", "FAILED", "CANCELED"}


class FtsServer(LoopbackServer):
    def __init__(self, tls=None):
        super().__init__(tls)
        self.jobs = {}
        """By id: {"params", "files", "authorization"}."""
        self.paused = False
        """While set, transfers stay SUBMITTED."""
        self.fail = {}
        """By the end of a destination or the start of a source: (reason, recoverable)."""
        self.lose_next_answer = False
        """The next job is accepted, but its submitter gets an error."""
        self.delegations = []
        """The PEM chains received."""
        self.banned = set()
        """Storage elements, such as "davs://a.example.org"."""
        self.refusals = []
        self.tapes_paused = False
        """While set, transfers stay STAGING or ARCHIVING."""
        self.knows_disable_cleanup = True
        self.deletions = []
        """Destinations that it has asked to be deleted. The test plays the slow storage."""
        self._key = None
        self.application.add_routes(
            [
                web.get("/{slashes:/*}", self._describe),
                web.get("/{slashes:/*}whoami", self._whoami),
                web.post("/{slashes:/*}jobs", self._submit),
                web.get("/{slashes:/*}jobs/{id}", self._show),
                web.get("/{slashes:/*}jobs/{id}/{part:files|dm}", self._show_files),
                web.delete("/{slashes:/*}jobs/{id}", self._cancel),
                web.get("/{slashes:/*}delegation/{id}", self._show_delegation),
                web.get("/{slashes:/*}delegation/{id}/request", self._request_delegation),
                web.put("/{slashes:/*}delegation/{id}/credential", self._take_delegation),
            ]
        )

    @property
    def url(self):
        return self.address

    async def __aenter__(self):
        self._mover = asyncio.create_task(self._move_files())
        return await super().__aenter__()

    async def __aexit__(self, *_):
        self._mover.cancel()
        await asyncio.wait([self._mover])
        await super().__aexit__()

    async def _describe(self, request):
        return web.json_response({"api": {"major": 3, "minor": 14, "patch": 0}})

    async def _whoami(self, request):
        return web.json_response({"base_id": str(BASE_ID), "vos": [VO], "delegation_id": "d1"})

    async def _submit(self, request):
        job = await request.json()
        # As in FTS, null asks for the default.
        params = {key: value for key, value in job.get("params", {}).items() if value is not None}
        try:
            job_id = self._admit(request, job.get("files"), params)
        except rules.RefusedError as refusal:
            self.refusals.append(refusal.message)
            return _refusal(refusal.status, refusal.message)
        first = "STAGING" if params.get("bring_online", -1) > 0 else "SUBMITTED"
        files = [
            file
            | {
                "file_state": "NOT_USED" if position and params.get("multihop") else first,
                "source_surl": file["sources"][0],
                "dest_surl": file["destinations"][0],
                "file_metadata": file.get("metadata"),
                "reason": None,
                "recoverable": None,
            }
            for position, file in enumerate(job["files"])
        ]
        authorization = request.headers.get("Authorization")
        self.jobs[job_id] = {"params": params, "files": files, "authorization": authorization}
        if self.lose_next_answer:
            self.lose_next_answer = False
            return _refusal(503, "Service unavailable")
        return web.json_response({"job_id": job_id})

    def _admit(self, request, files, params):
        if request.get_extra_info("peercert") and self._lent_for() < timedelta(hours=1):
            raise rules.RefusedError(419, "The delegated credentials has less than one hour left")
        rules.check_job(files, params)
        urls = [url for file in files for url in (*file["sources"], *file["destinations"])]
        self._check_addresses(urls, files, params, request.headers.get("Authorization"))
        for element in self.banned & set(map(rules.storage_element, urls)):
            raise rules.RefusedError(403, f"{element} is banned")
        deterministic = params.get("id_generator") == "deterministic"
        job_id = str(uuid5(uuid5(BASE_ID, VO), params["sid"]) if deterministic else uuid4())
        if job_id in self.jobs:
            raise rules.RefusedError(409, "The sid provided by the user is duplicated")
        return job_id

    def _check_addresses(self, urls, files, params, authorization):
        for url in urls:
            rules.check_url(url)
        if authorization:
            rules.check_tokens(files, params, authorization.split()[1])

    def _files(self, request):
        if request.match_info["id"] not in self.jobs:
            raise web.HTTPNotFound(text='{"message": "No job with that id has been found"}')
        return self.jobs[request.match_info["id"]]["files"]

    async def _show(self, request):
        files = self._files(request)
        job = {"job_id": request.match_info["id"], "job_state": _job_state(files)}
        cleans_up = self._cleans_up(self.jobs[job["job_id"]]["params"])
        job["internal_job_params"] = None if cleans_up else "disable-cleanup"
        if fields := request.query.get("files"):
            job["files"] = [{key: file.get(key) for key in fields.split(",")} for file in files]
        return web.json_response(job)

    async def _show_files(self, request):
        files = self._files(request)
        return web.json_response(files if request.match_info["part"] == "files" else [])

    async def _cancel(self, request):
        for file in self._files(request):
            if file["file_state"] not in FINAL:
                file.update(file_state="CANCELED", reason="Job canceled by the user")
        return await self._show(request)

    def _lent_for(self):
        if not self.delegations:
            return timedelta()
        ends = x509.load_pem_x509_certificate(self.delegations[-1]).not_valid_after_utc
        return ends - datetime.now(UTC)

    async def _show_delegation(self, request):
        ends = {"termination_time": f"{datetime.now(UTC) + self._lent_for():%Y-%m-%dT%H:%M:%S}"}
        return web.json_response(ends if self.delegations else None)

    async def _request_delegation(self, request):
        self._key = self._key or rsa.generate_private_key(65537, 2048)
        signing = x509.CertificateSigningRequestBuilder(x509.Name.from_rfc4514_string("O=Dummy"))
        pem = signing.sign(self._key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
        return web.Response(body=pem, content_type="text/plain")

    async def _take_delegation(self, request):
        chain = await request.read()
        proxy, issuer, *_ = x509.load_pem_x509_certificates(chain)
        proxy.verify_directly_issued_by(issuer)
        if proxy.public_key() != self._key.public_key():
            return _refusal(400, "The proxy does not match the stored private key")
        self.delegations.append(chain)
        return web.Response(status=201)

    def _cleans_up(self, params):
        return not (self.knows_disable_cleanup and params.get("disable_cleanup"))

    async def _move_files(self):
        while True:
            await asyncio.sleep(0.01)
            for job in list(self.jobs.values()):
                for position in range(len(job["files"])):
                    await self._advance(job["files"], position, job["params"])

    async def _advance(self, files, position, params):
        file = files[position]
        match file["file_state"]:
            case "NOT_USED" if files[position - 1]["file_state"] == "FINISHED":
                file["file_state"] = "SUBMITTED"
            case "STAGING" if not self.tapes_paused:
                file["file_state"] = "SUBMITTED"
            case "ARCHIVING" if not self.tapes_paused:
                file["file_state"] = "FINISHED"
            case "SUBMITTED" if not self.paused:
                file["file_state"] = "ACTIVE"
                ended = await asyncio.to_thread(self._move, file, params)
                is_last = file is files[-1] or not params.get("multihop")
                archives = is_last and params.get("archive_timeout", -1) > 0
                if archives and ended["file_state"] == "FINISHED":
                    ended["file_state"] = "ARCHIVING"
                file.update(ended)

    def _move(self, file, params):
        source, destination = file["source_surl"], file["dest_surl"]
        failures = (
            why
            for part, why in self.fail.items()
            if destination.endswith(part) or source.startswith(part)
        )
        try:
            reason, recoverable = next(failures, None) or _transfer(file, params.get("overwrite"))
        except OSError as error:
            reason, recoverable = f"TRANSFER {error}", True
        if reason.startswith("TRANSFER [110]") and _load(destination) is None:
            _store(destination, b"the first bytes")
            self.deletions += [destination] * self._cleans_up(params)
        state = "FAILED" if reason else "FINISHED"
        return {"file_state": state, "reason": reason, "recoverable": recoverable}


class FtsStandIn(FtsServer):
    """Unlike FTS it takes `file://` addresses and any text as a token, which is handy in tests."""

    def _check_addresses(self, urls, files, params, authorization):
        pass


def _refusal(status, message):
    return web.json_response({"status": str(status), "message": message}, status=status)


def _job_state(files):
    states = {file["file_state"] for file in files}
    if len(states) == 1:
        return states.pop()
    if states - FINAL:
        return "ACTIVE"
    return "CANCELED" if "CANCELED" in states else "FINISHEDDIRTY"


def _transfer(file, overwrite):
    content = _load(file["source_surl"])
    if content is None:
        return "SOURCE No such file or directory", False
    algorithm, _, expected = file.get("checksum", "").lower().partition(":")
    if expected and int(expected, 16) != _checksum(algorithm, content):
        return "SOURCE Source and user-defined checksums do not match", False
    if not overwrite and _load(file["dest_surl"]) is not None:
        return "DESTINATION Destination file exists and overwrite is not enabled", False
    _store(file["dest_surl"], content)
    return "", False


def _checksum(algorithm, content):
    if algorithm == "adler32":
        return zlib.adler32(content)
    return int(hashlib.new(algorithm, content).hexdigest(), 16)


def _is_local(url):
    return url.startswith("file:") or urlsplit(url).hostname.endswith(".example.org")


def _load(url):
    if not _is_local(url):
        return _dav("GET", url, tolerated=404)
    path = Path(unquote(urlsplit(url).path))
    return path.read_bytes() if path.exists() else None


def _store(url, content):
    if _is_local(url):
        path = Path(unquote(urlsplit(url).path))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return
    steps = url.split("/")
    for end in range(4, len(steps)):
        _dav("MKCOL", "/".join(steps[:end]), tolerated=405)
    _dav("PUT", url, content)


def _dav(method, url, content=None, tolerated=None):
    if urlsplit(url).hostname != "127.0.0.1":
        raise OSError("the stand-in reaches only loopback")
    request = Request("http://" + url.partition("://")[2], content, method=method)
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
            return answer.read()
    except HTTPError as error:
        if error.code != tolerated:
            raise
    return None
