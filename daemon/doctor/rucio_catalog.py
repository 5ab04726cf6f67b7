"""Trials of Rucio as a file catalog: the account's rights, and each storage against its RSE."""

from gridwarden.daemon.doctor.findings import Finding, Findings, failed, ok, warning
from gridwarden.handlers.connectors.rucio.catalog import RucioCatalog
from gridwarden.handlers.connectors.rucio.session import RucioError
from gridwarden.handlers.connectors.storage import Storage, Storages
from gridwarden.handlers.connectors.storage.errors import StorageError
from gridwarden.handlers.requests.files.addresses import name_at
from gridwarden.schema.config import Config

_SAMPLE = "/vo/data/file"


def is_default_catalog(config: Config) -> bool:
    sections = config.catalogs
    return any(
        sections[name].type == "rucio" if name in sections else name.startswith("Rucio")
        for name in config.requests.catalogs
    )


async def examine_rucio_catalog(config: Config) -> Findings:
    assert config.rucio
    account, catalog, storages = config.rucio.account, RucioCatalog(config.rucio), Storages(config)
    try:
        if await catalog.is_administrator():
            yield ok(f"{account} may add replicas and end rules")
        else:
            fix = f"run `rucio account attribute add {account} --key admin --value True`"
            yield warning(f"Rucio's stock policy lets {account} neither register nor remove", fix)
        for name in config.storage:
            yield await _compare(catalog, storages.open(name))
    except RucioError as error:
        yield failed(str(error), "check [rucio] url, account and login")
    finally:
        await catalog.close()
        await storages.close()


async def _compare(catalog: RucioCatalog, storage: Storage) -> Finding:
    try:
        address = (await catalog.addresses([_SAMPLE], storage.name))[_SAMPLE]
        ours = storage.url(name_at(storage, address))
    except RucioError as error:
        if error.kind != "RSENotFound":
            raise
        return warning(f"Rucio has no RSE {storage.name}", "name the storage after its RSE")
    except StorageError as error:
        return failed(str(error), "set the storage's url to the RSE's prefix")
    return ok(f"{storage.name}: Rucio's {address.pfns[0]} is taken to be {ours}")
