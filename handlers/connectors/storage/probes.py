"""Small trials of a storage, made where requests work and with the credentials that they use."""

import posixpath
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple
from uuid import uuid4

from gridwarden.handlers.connectors.credentials import DAEMON, Identity
from gridwarden.handlers.connectors.storage.base import Chunks, Storage
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Digest
from gridwarden.handlers.connectors.storage.errors import (
    BadTransferError,
    StorageError,
    StorageFullError,
    UnauthenticatedError,
    UnavailableError,
)
from gridwarden.handlers.connectors.storage.registry import Storages
from gridwarden.handlers.connectors.storage.staging import STAGING_PREFIX, staging
from gridwarden.schema.config import Config
from gridwarden.schema.statuses import Access

SAMPLE = b"gridwarden probe\n"

_TOP = ""
_MOST_FOLDERS = 12
_NEED_NO_REMOVAL = (Access.READ, Access.CHECK, Access.WRITE)
_REFUSING_STATUSES = {*range(400, 500), 501} - {408, 429}


class Health(Enum):
    WORKS = auto()
    FAILS = auto()
    UNTESTABLE = auto()
    """The storage refuses the probe, which says nothing about what it does for requests."""


@dataclass(frozen=True)
class Diagnosis:
    health: Health
    error: StorageError | None = None


@dataclass(frozen=True)
class Folders:
    """What transfers have shown of a storage's namespace."""

    written: Sequence[str] = ()
    """A transfer has written a file into each of these."""
    seen: Sequence[str] = ()
    """Top folders that other transfers have named."""


class _Failure(NamedTuple):
    step: Access
    folder: str
    error: StorageError


async def sample() -> Chunks:
    yield SAMPLE


async def probe_reading(storage: Storage, folder: str = _TOP) -> None:
    """Raise `StorageError` unless the storage answers a question about a file."""
    await storage.exists(f"{folder}/{STAGING_PREFIX}probe")


async def probe_writing(storage: Storage, folder: str = _TOP) -> None:
    """Raise `StorageError` unless a small file can be written, read back and removed."""
    if failure := await _round_trip(storage, folder):
        raise failure.error


async def diagnose(
    storages: Storages,
    config: Config,
    name: str,
    access: Access | None,
    known: Folders | None = None,
) -> Diagnosis:
    """One credential that works in one folder is enough: the others have troubles of their own.

    Without `access`, every step must work.
    """
    known = known or Folders()
    views, folders = views_of(storages, config, name), _folders(config, name, known)
    failures = []
    for folder in folders:
        for storage in views:
            failure = await _round_trip(storage, folder)
            if failure is None or (failure.step is Access.REMOVE and access in _NEED_NO_REMOVAL):
                return Diagnosis(Health.WORKS)
            failures.append(failure)
        if _is_down(failures[-1].error):
            break
    for failure in failures:
        if _is_needed(failure, access) and _is_storages_fault(failure, folders, known.written):
            return Diagnosis(Health.FAILS, failure.error)
    reading = await diagnose_reading(storages, config, name, known)
    if reading.health is Health.WORKS and all(_is_needed(each, access) for each in failures):
        return Diagnosis(Health.UNTESTABLE, failures[0].error)
    return reading


async def diagnose_reading(
    storages: Storages, config: Config, name: str, known: Folders | None = None
) -> Diagnosis:
    """Like `diagnose`, but writes nothing."""
    errors = []
    for folder in _folders(config, name, known or Folders()):
        for storage in views_of(storages, config, name):
            try:
                await probe_reading(storage, folder)
            except StorageError as error:
                errors.append(error)
            else:
                return Diagnosis(Health.WORKS)
        if _is_down(errors[-1]):
            break
    fault = next((error for error in errors if not _is_refusal(error)), None)
    return Diagnosis(Health.FAILS, fault) if fault else Diagnosis(Health.UNTESTABLE, errors[0])


async def _round_trip(storage: Storage, folder: str) -> _Failure | None:
    sent, step = Digest(ADLER32), Access.WRITE
    sent.update(SAMPLE)
    try:
        async with staging(storage, f"{folder}/{uuid4().hex}") as scratch:
            lfn = f"{scratch}/probe"
            await storage.write(lfn, sample, len(SAMPLE))
            if storage.renames:
                await storage.rename(lfn, lfn := f"{lfn}-renamed")
            step = Access.READ
            if await storage.measure(lfn) != sent.fingerprint():
                raise BadTransferError(storage.name, "a test file came back changed")
            step = Access.REMOVE
            await storage.remove(lfn)
    except StorageError as error:
        return _Failure(step, folder, error)
    return None


def views_of(storages: Storages, config: Config, name: str) -> list[Storage]:
    """The storage as somebody sees it whom each credential serves, the least particular first."""
    credentials = (config.credentials.get(each) for each in config.storage[name].credentials)
    identities = dict.fromkeys(
        Identity(next(iter(each.owners), None), next(iter(each.groups), None))
        for each in credentials
        if each
    )
    ordered = sorted(identities, key=lambda each: (bool(each.owner), bool(each.group)))
    return [storages.open(name, identity) for identity in ordered or [DAEMON]]


def _folders(config: Config, name: str, known: Folders) -> list[str]:
    """From the top down, so that the probe stays out of users' folders where it can."""
    storage = config.storage[name]
    if storage.probe_folder:
        return [storage.probe_folder.rstrip("/")]
    # A VO's files lie below its name, and DIRAC names its groups VO_ROLE.
    credentials = filter(None, map(config.credentials.get, storage.credentials))
    groups = [group for credential in credentials for group in credential.groups]
    vos = (config.requests.vo_of_group.get(g) or g.partition("_")[0] for g in groups)
    above: dict[str, None] = {}
    for folder in known.written:
        while (folder := posixpath.dirname(folder)).strip("/"):
            above[folder] = None
    guesses = [*sorted(above, key=lambda path: path.count("/")), *known.seen]
    guesses += (f"/{vo}" for vo in vos)
    return list(dict.fromkeys([_TOP, *guesses[:_MOST_FOLDERS], *known.written]))


def _is_needed(failure: _Failure, access: Access | None) -> bool:
    """A storage that takes no file can still be read, and a full one must be emptied."""
    if access in (Access.READ, Access.CHECK):
        return failure.step is Access.READ
    return access is not Access.REMOVE or not isinstance(failure.error, StorageFullError)


def _is_storages_fault(failure: _Failure, tried: Sequence[str], written: Collection[str]) -> bool:
    error = failure.error
    if isinstance(error, StorageFullError):
        # Deeper down, it may be one user's quota.
        return failure.folder.count("/") <= 1 or len(tried) == 1
    if _is_refusal(error):
        # A storage that refuses where it used to accept would fail the requests too.
        return failure.folder in written and not isinstance(error, UnauthenticatedError)
    return True


def _is_down(error: StorageError) -> bool:
    """Whether it is pointless to try another folder."""
    return isinstance(error, UnavailableError) and error.http_status in (502, 503, 504)


def _is_refusal(error: StorageError) -> bool:
    if isinstance(error, UnavailableError):
        return error.http_status in _REFUSING_STATUSES
    return not isinstance(error, StorageFullError | BadTransferError)
