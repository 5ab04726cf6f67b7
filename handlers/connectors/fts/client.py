"""Submits, polls and cancels FTS3 jobs."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote
from uuid import UUID, uuid5

import structlog

from gridwarden.handlers.connectors.credentials import Credential, Identity
from gridwarden.handlers.connectors.fts import errors
from gridwarden.handlers.connectors.fts.errors import FtsJobLostError
from gridwarden.handlers.connectors.fts.jobs import FtsOutcome, FtsTransfer
from gridwarden.handlers.connectors.fts.loans import Loans
from gridwarden.handlers.connectors.fts.rest import FtsStatusError, Rest
from gridwarden.handlers.connectors.keyring import Keyring
from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import UnauthenticatedError
from gridwarden.handlers.connectors.web import WebClient, quote_server
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config import Config
from gridwarden.schema.config.fts import FtsSettings

log = structlog.get_logger()

_FILE_FIELDS = "file_state,reason,recoverable,file_metadata"
_WRITING_SCOPES = ("storage.create", "storage.modify")
_NO_TAPE_WITH_TOKENS = "to tape using token authentication"
# By status and a pattern of the message. The first that fits counts.
_REFUSALS: list[tuple[int, str, type[errors.FtsRefusedError]]] = [
    (400, "local files", errors.FtsUnsuitedError),
    (400, "token", errors.FtsTokenError),
    (400, "", errors.FtsInvalidError),
    (403, "://.* is banned", errors.FtsBannedError),
    (409, "", errors.FtsConflictError),
]


class Fts:
    """Every failure is a `PermanentError` or a `TemporaryError`."""

    def __init__(self, config: Config) -> None:
        self._web = WebClient()
        self._keyring = Keyring(config, self._web)
        self._loans = Loans()

    def reconfigure(self, config: Config) -> None:
        self._keyring.config = config

    async def close(self) -> None:
        await self._web.close()

    @property
    def settings(self) -> FtsSettings:
        if (settings := self._keyring.config.fts) is None:
            raise TemporaryError("the configuration has no [fts] section")
        return settings

    async def can_recall(self, identity: Identity) -> bool:
        """FTS refuses to bring files back from tape for a caller with a token."""
        return not (await self._rest(identity)).credential.token

    async def job_id(self, key: str, identity: Identity) -> str:
        """The id that `submit` gives for `key`, whether or not it has run."""
        with _expecting_fts():
            caller = await (await self._rest(identity)).json("GET", "/whoami")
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
        """Start one job for `key`, however often this is repeated, and return its id.

        The transfers must agree in their `parameters`. `FtsRefusedError` means that no job exists.
        """
        rest = await self._rest(identity)
        parameters = {
            "id_generator": "deterministic",
            "sid": key,
            "verify_checksum": "both",
            "overwrite": overwrite,
            # A storage may carry out FTS's deletion of a failed copy after a retry has succeeded.
            "disable_cleanup": True,
            "retry": -1,
            **({"priority": priority} if priority else {}),
        }
        with _expecting_fts():
            await self._loans.renew(rest, trust_memory=False)
            try:
                return await self._post(rest, transfers, parameters, activity)
            except errors.FtsRefusedError:
                # An earlier submission may have succeeded, and its answer been lost.
                job_id = await self.job_id(key, identity)
                with suppress(FtsJobLostError):
                    await _job(rest, "GET", job_id)
                    return job_id
                raise

    async def poll(self, job_id: str, identity: Identity) -> list[FtsOutcome]:
        """Also renews the proxy that FTS holds, which a transfer needs when it starts."""
        rest = await self._rest(identity)
        with _expecting_fts():
            job = await _job(rest, "GET", job_id, params={"files": _FILE_FIELDS})
            outcomes = _whole_routes([_outcome(file, job, rest) for file in job["files"]])
        if any(outcome.pending for outcome in outcomes):
            try:
                with _expecting_fts():
                    await self._loans.renew(rest, trust_memory=True)
            except TemporaryError as error:
                log.warning("cannot renew the proxy that FTS holds", error=str(error))
        return outcomes

    async def cancel(self, job_id: str, identity: Identity) -> None:
        """A job that has ended, or never began, is left as it is."""
        with _expecting_fts(), suppress(FtsJobLostError):
            await _job(await self._rest(identity), "DELETE", job_id)

    async def _rest(self, identity: Identity) -> Rest:
        return Rest(self._web, self.settings, await self._keyring.obtain(self.settings, identity))

    async def _post(
        self,
        rest: Rest,
        transfers: Sequence[FtsTransfer],
        parameters: dict[str, Any],
        activity: str | None,
        *,
        may_archive: bool = True,
    ) -> str:
        tokens = await self._tokens(transfers) if rest.credential.token else {}
        archive = may_archive and any(transfer.target.tape for transfer in transfers)
        job = {
            "files": [e for t in transfers for e in t.entries(activity, tokens, archive=archive)],
            "params": parameters
            | (transfers[0].parameters(rest.settings, archive=archive) if transfers else {}),
        }
        try:
            return str((await rest.json("POST", "/jobs", json=job))["job_id"])
        except FtsStatusError as error:
            if archive and _NO_TAPE_WITH_TOKENS in str(error):
                # The storage's own word on the file's locality has to do instead.
                return await self._post(rest, transfers, parameters, activity, may_archive=False)
            for status, pattern, kind in _REFUSALS:
                if error.status == status and re.search(pattern, str(error), re.IGNORECASE):
                    raise kind(str(error)) from None
            raise

    async def _tokens(self, transfers: Sequence[FtsTransfer]) -> dict[tuple[str, bool], Credential]:
        """Empty if no storage has a token. FTS then shows them the caller's own."""
        ends = {
            (end.storage.name, writing): end.storage
            for transfer in transfers
            for leg in transfer.legs
            for end, writing in zip(leg, (False, True), strict=True)
        }
        tokens = {key: await self._token(storage, writing=key[1]) for key, storage in ends.items()}
        lacking = [name for (name, _), credential in tokens.items() if not credential.token]
        if lacking and len(lacking) < len(tokens):
            raise errors.FtsUnsuitedError(f"FTS needs a token for {lacking[0]}, which has none")
        return {} if lacking else tokens

    async def _token(self, storage: Storage, *, writing: bool) -> Credential:
        scopes = storage.settings.token_scope.split()
        needed = [scope for scope in scopes if writing or not scope.startswith(_WRITING_SCOPES)]
        try:
            return await storage.obtain_credential(
                " ".join([*needed, *self.settings.transfer_scope.split()])
            )
        except UnauthenticatedError as error:
            raise errors.FtsTokenError(str(error)) from None


async def _job(rest: Rest, method: str, job_id: str, **options: Any) -> Any:
    try:
        return await rest.json(method, f"/jobs/{quote(job_id, safe='')}", **options)
    except FtsStatusError as error:
        if error.status == 404:
            raise FtsJobLostError(f"FTS does not know the job {job_id}") from None
        raise


def _outcome(file: dict[str, Any], job: dict[str, Any], rest: Rest) -> FtsOutcome:
    labels = file["file_metadata"]
    labels = json.loads(labels) if isinstance(labels, str) else labels
    return FtsOutcome(
        lfn=labels["lfn"],
        source=labels["source"],
        target=labels["target"],
        state=file["file_state"],
        reason=quote_server(file.get("reason") or "", rest.credential.token),
        recoverable=file.get("recoverable") not in (False, "0"),
        awaits_archive=bool(labels.get("archive")),
        # A server that is too old for `disable_cleanup` drops it silently.
        cleans_up="disable-cleanup"
        not in (job.get("internal_job_params", "disable-cleanup") or ""),
        tokens_good_until=labels.get("tokens_good_until", math.inf),
    )


def _whole_routes(legs: list[FtsOutcome]) -> list[FtsOutcome]:
    """One outcome for the legs of a multi-hop transfer. A leg after a failed one never starts."""
    routes: dict[tuple[str, str], list[FtsOutcome]] = {}
    for leg in legs:
        routes.setdefault((leg.lfn, leg.target), []).append(leg)
    return [
        min(route, key=lambda leg: (leg.state != "FAILED", leg.succeeded, leg.pending))
        for route in routes.values()
    ]


@contextmanager
def _expecting_fts() -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        cause = f"FTS gave an unexpected answer ({type(error).__name__})"
        raise errors.FtsUnavailableError(cause) from error
