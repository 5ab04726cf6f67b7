"""The files on one storage, from all catalogs that can list them."""

from collections.abc import AsyncIterator

from gridwarden.handlers.connectors.catalog import Catalog, Entry, ListsStorages
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.schema.storages import Holdings, StoredFile

_LISTED_AT_ONCE = 2000


async def files_on(
    context: RequestsContext, storage: str, after: str = ""
) -> AsyncIterator[StoredFile]:
    """In the order of their LFNs. A file that several catalogs know comes once."""
    while files := await next_files(context, storage, after, _LISTED_AT_ONCE):
        for file in files:
            yield file
        after = files[-1].lfn


async def next_files(
    context: RequestsContext, storage: str, after: str, most: int
) -> list[StoredFile]:
    """The next few after an LFN. Only an empty list means that there are no more."""
    catalogs = _catalogs(context)
    listings = {
        name: await catalog.files_on(storage, after, most)
        for name, catalog in catalogs.items()
        if isinstance(catalog, ListsStorages)
    }
    # Beyond the end of the shortest listing, that catalog's files would be passed over.
    end = min((entries[-1].file.lfn for entries in listings.values() if entries), default="")
    found: dict[str, StoredFile] = {}
    for name, entries in listings.items():
        for entry in (entry for entry in entries if entry.file.lfn <= end):
            _merge(found, storage, name, entry)
    # A catalog that cannot list may know these files too, and must hear when they move.
    for name, catalog in catalogs.items():
        if found and name not in listings:
            for entry in (await catalog.look_up(list(found))).values():
                if storage in entry.replicas:
                    _merge(found, storage, name, entry)
    return [found[lfn] for lfn in sorted(found)]


def _merge(found: dict[str, StoredFile], storage: str, catalog: str, entry: Entry) -> None:
    lfn, size = entry.file.lfn, entry.file.size
    file = found.setdefault(lfn, StoredFile(lfn=lfn, size=size, elsewhere=[], catalogs=[]))
    file.elsewhere = sorted({*file.elsewhere, *entry.reliable} - {storage})
    file.catalogs.append(catalog)


def _catalogs(context: RequestsContext) -> dict[str, Catalog]:
    """One Rucio server answers to two names. Only the name that operations use is kept."""
    usual, catalogs = context.config.requests.catalogs, context.catalogs.configured()
    if {"Rucio", "RucioFileCatalog"} <= catalogs.keys():
        del catalogs["Rucio" if "RucioFileCatalog" in usual else "RucioFileCatalog"]
    return catalogs


def no_holdings(context: RequestsContext) -> Holdings:
    known = _catalogs(context).items()
    unlisted = [name for name, catalog in known if not isinstance(catalog, ListsStorages)]
    return Holdings(unlisted_catalogs=unlisted)


def add(holdings: Holdings, file: StoredFile) -> None:
    holdings.files += 1
    holdings.bytes += file.size or 0
    if not file.elsewhere:
        holdings.only_copies += 1
        holdings.only_copy_bytes += file.size or 0


async def holdings_of(context: RequestsContext, storage: str) -> Holdings:
    holdings = no_holdings(context)
    async for file in files_on(context, storage):
        add(holdings, file)
    return holdings
