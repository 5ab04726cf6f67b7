"""Faults in the connectors' settings that show only across sections, or on this machine."""

import fnmatch
from collections.abc import Iterator

from gridwarden.handlers.connectors.credentials import CredentialError, read_credential, tls_context
from gridwarden.handlers.connectors.storage.errors import StorageError
from gridwarden.handlers.connectors.storage.places import place_of, places_of
from gridwarden.handlers.connectors.storage.registry import storage_class
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.schema.config import Config
from gridwarden.schema.config.endpoints import EndpointSettings
from gridwarden.schema.config.fts import FtsSettings
from gridwarden.schema.config.storage import StorageSettings
from gridwarden.schema.faults import KeyPath, suggestion


def check_connectors(config: Config) -> list[SettingFault]:
    endpoints: dict[KeyPath, EndpointSettings] = {
        ("storage", name): settings for name, settings in config.storage.items()
    }
    endpoints["dirac",] = config.dirac
    if config.fts:
        endpoints["fts",] = config.fts
    faults = [*_check_credentials(config), *_check_storages(config), *_check_overlaps(config)]
    faults += _check_hops(config)
    for path, endpoint in endpoints.items():
        faults += _check_endpoint(config, path, endpoint)
    return faults


def _check_credentials(config: Config) -> Iterator[SettingFault]:
    for name, settings in config.credentials.items():
        if (settings.token_url or settings.issuer or "").startswith("http:"):
            cause = "the client's secret is sent without TLS"
            yield SettingFault(("credentials", name), cause, warning=True)
        try:
            if settings.ca:
                tls_context(settings.ca)
            if settings.origin == "stored" and read_credential(name, settings).proxy_file:
                tls_context(None, settings.proxy_file, settings.key_file)
        except CredentialError as error:
            # The program that renews it may not have run yet.
            yield SettingFault(("credentials", name), str(error), warning=True)


def _check_hops(config: Config) -> Iterator[SettingFault]:
    for number, hop in enumerate(config.fts.hops if config.fts else []):
        for key, name in hop:
            known = name in config.storage if key == "via" else fnmatch.filter(config.storage, name)
            if not known:
                cause = f"unknown storage {name!r}" + suggestion(name, config.storage)
                yield SettingFault(("fts", "hops", number, key), cause)


def _check_endpoint(
    config: Config, path: KeyPath, endpoint: EndpointSettings
) -> Iterator[SettingFault]:
    for name in endpoint.credentials:
        if name not in config.credentials:
            cause = f"unknown credentials {name!r}" + suggestion(name, config.credentials)
            yield SettingFault((*path, "credentials"), cause)
        elif config.credentials[name].key_file and _needs_a_whole_proxy(endpoint):
            cause = f"{name!r} has a key_file, but XRootD and FTS need the key inside proxy_file"
            yield SettingFault((*path, "credentials"), cause)
    if endpoint.ca:
        try:
            tls_context(endpoint.ca)
        except CredentialError as error:
            yield SettingFault((*path, "ca"), str(error))


def _needs_a_whole_proxy(endpoint: EndpointSettings) -> bool:
    is_xrootd = isinstance(endpoint, StorageSettings) and endpoint.protocol == "xrootd"
    return is_xrootd or isinstance(endpoint, FtsSettings)


def _check_storages(config: Config) -> Iterator[SettingFault]:
    for name, settings in config.storage.items():
        path = ("storage", name, "url")
        try:
            storage_class(name, settings.plugin or settings.protocol)
        except StorageError as error:
            yield SettingFault(path, str(error))
        if settings.protocol == "file" and not settings.folder.is_dir():
            cause = (
                f"the folder {settings.folder} does not exist; the storage is down until it does"
            )
            yield SettingFault(path, cause, warning=True)
        if settings.credentials and settings.url.startswith(("http:", "dav:")):
            yield SettingFault(path, "credentials are sent here without TLS", warning=True)


def _check_overlaps(config: Config) -> Iterator[SettingFault]:
    """One file under two storage names would pass for two copies, and a move would delete it."""
    places = {name: place_of(settings) for name, settings in config.storage.items()}
    names: dict[str, str] = {}
    for name, settings in config.storage.items():
        if other := settings.same_place_as:
            if places.get(other) != places[name] or config.storage[other].same_place_as:
                cause = f"{other!r} must be a storage at the same URL, without same_place_as"
                yield SettingFault(("storage", name, "same_place_as"), cause)
            continue
        for first in {names.setdefault(place, name) for place in places_of(settings)} - {name}:
            cause = f"the same place as storage {first}: one file would count as two copies"
            yield SettingFault(("storage", name, "url"), cause)
