"""FTS3's REST interface."""

import asyncio
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote
from uuid import UUID, uuid5

from yarl import URL

from gridwarden.handlers.connectors.credentials import (
    Credential,
    CredentialError,
    Identity,
    choose_credential,
)
from gridwarden.handlers.connectors.fts.jobs import FtsOutcome, FtsTransfer
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    WebClient,
    describe_network_error,
    quote_server,
    read_body,
)
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config import Config
from gridwarden.schema.config.fts import FtsSettings
from gridwarden.schema.times import parse_instant

# FTS refuses a job when under an hour of the delegation is left.
_RENEW_BELOW = timedelta(hours=2)
_FILE_FIELDS = "file_state,reason,recoverable,file_metadata"


class FtsJobLostError(TemporaryError):
    """FTS does not know the job. Its transfers have to be submitted again."""


class _StatusError(TemporaryError):
    def __init__(self, status: int, cause: str) -> None:
        super().__init__(f"FTS answered HTTP {status}: {cause}")
        self.status = status


class Fts:
    """Every failure is a `PermanentError` or a `TemporaryError`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._web = WebClient()
        self._delegating = asyncio.Lock()

    def reconfigure(self, config: Config) -> None:
        self._config = config

    async def close(self) -> None:
        await self._web.close()

    async def job_id(self, key: str, identity: Identity) -> str:
        """The id that `submit` gives for `key`, whether or not it has run."""
        with _expecting_fts():
            caller = await self._json("GET", "/whoami", self._credential(identity))
            return str(uuid5(uuid5(UUID(caller["base_id"]), caller["vos"][0]), key))

    async def submit(
        self,
        key: str,
        transfers: Sequence[FtsTransfer],
        identity: Identity,
        *,
        activity: str | None = None,
        priority: int | None = None,
        overwrite: bool = False,
    ) -> str:
        """Start one job for `key`, however often this is repeated, and return its id."""
        credential = self._credential(identity)
        files = [
            transfer.wire_form(activity=activity, with_tokens=bool(credential.token))
            for transfer in transfers
        ]
        parameters = {
            "id_generator": "deterministic",
            "sid": key,
            "verify_checksum": "both",
            "overwrite": overwrite,
            "retry": -1,
            **({"priority": priority} if priority else {}),
        }
        with _expecting_fts():
            if credential.proxy_file:
                async with self._delegating:
                    await self._delegate(credential, credential.proxy_file)
            try:
                job = {"files": files, "params": parameters}
                return str((await self._json("POST", "/jobs", credential, json=job))["job_id"])
            except _StatusError as error:
                if error.status == 400:
                    raise PermanentError(str(error)) from None
                # A conflict may also be with another job that writes to the same destination.
                if error.status == 409:
                    job_id = await self.job_id(key, identity)
                    with suppress(FtsJobLostError):
                        await self.poll(job_id, identity)
                        return job_id
                raise

    async def poll(self, job_id: str, identity: Identity) -> list[FtsOutcome]:
        credential = self._credential(identity)
        with _expecting_fts():
            job = await self._job("GET", job_id, credential, params={"files": _FILE_FIELDS})
            return [_outcome(file, credential) for file in job["files"]]

    async def cancel(self, job_id: str, identity: Identity) -> None:
        """A job that has ended, or never began, is left as it is."""
        with _expecting_fts(), suppress(FtsJobLostError):
            await self._job("DELETE", job_id, self._credential(identity))

    @property
    def _settings(self) -> FtsSettings:
        if self._config.fts is None:
            raise TemporaryError("the configuration has no [fts] section")
        return self._config.fts

    def _credential(self, identity: Identity) -> Credential:
        return choose_credential(self._config.credentials, self._settings, identity)

    async def _delegate(self, credential: Credential, proxy_file: Path) -> None:
        try:
            from gridwarden.handlers.connectors.fts import delegation

            proxy = proxy_file.read_bytes()
            proxy_ends = delegation.expiry(proxy)
        except (ImportError, OSError, ValueError) as error:
            raise CredentialError(f"cannot lend {proxy_file} to FTS: {error}") from None
        # Certificates are judged by the real time, whatever clock the jobs follow.
        now = datetime.now(UTC)
        if proxy_ends <= now:
            raise CredentialError(f"the proxy {proxy_file} has expired")
        caller = await self._json("GET", "/whoami", credential)
        path = f"/delegation/{quote(caller['delegation_id'], safe='')}"
        lent = await self._json("GET", path, credential)
        if lent and parse_instant(lent["termination_time"]) >= min(now + _RENEW_BELOW, proxy_ends):
            return
        request = await self._send("GET", f"{path}/request", credential)
        until = min(now + self._settings.delegation_lifetime, proxy_ends)
        chain = await asyncio.to_thread(delegation.sign_request, request, proxy, now, until)
        await self._send("PUT", f"{path}/credential", credential, data=chain)

    async def _job(self, method: str, job_id: str, credential: Credential, **options: Any) -> Any:
        try:
            return await self._json(
                method, f"/jobs/{quote(job_id, safe='')}", credential, **options
            )
        except _StatusError as error:
            if error.status == 404:
                raise FtsJobLostError(f"FTS does not know the job {job_id}") from None
            raise

    async def _json(self, method: str, path: str, credential: Credential, **options: Any) -> Any:
        return json.loads(await self._send(method, path, credential, **options))

    async def _send(self, method: str, path: str, credential: Credential, **options: Any) -> bytes:
        url, accept = URL(self._settings.url + path), {"Accept": "application/json"}
        try:
            answer = await self._web.send(
                method, url, self._settings, credential, accept, **options
            )
            async with answer:
                body = await read_body(answer)
        except NETWORK_ERRORS as error:
            raise TemporaryError(f"FTS: {describe_network_error(error)}") from None
        if answer.status not in (200, 201, 204):
            message = answer.reason
            with suppress(ValueError, LookupError, TypeError):
                message = json.loads(body)["message"]
            raise _StatusError(answer.status, quote_server(message, credential.token))
        return body


def _outcome(file: dict[str, Any], credential: Credential) -> FtsOutcome:
    labels = file["file_metadata"]
    labels = json.loads(labels) if isinstance(labels, str) else labels
    return FtsOutcome(
        lfn=labels["lfn"],
        source=labels["source"],
        target=labels["target"],
        state=file["file_state"],
        reason=quote_server(file.get("reason") or "", credential.token),
        recoverable=file.get("recoverable") not in (False, "0"),
    )


@contextmanager
def _expecting_fts() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        raise TemporaryError(f"FTS gave an unexpected answer ({type(error).__name__})") from error
