"""Opens storages by name."""

import os
from collections.abc import Sequence
from inspect import isabstract
from pathlib import Path

from gridwarden.handlers.connectors.credentials import DAEMON, Identity
from gridwarden.handlers.connectors.keyring import Keyring
from gridwarden.handlers.connectors.storage.base import Storage
from gridwarden.handlers.connectors.storage.endpoint import Endpoint
from gridwarden.handlers.connectors.storage.errors import (
    BadPathError,
    UnavailableError,
    UnknownStorageError,
)
from gridwarden.handlers.connectors.storage.local import LocalStorage
from gridwarden.handlers.connectors.storage.places import inner_storages, place_of
from gridwarden.handlers.connectors.web import WebClient
from gridwarden.handlers.spine.user_code.registry import Registry
from gridwarden.schema.config import Config
from gridwarden.schema.config.storage import (
    BUILT_IN_PROTOCOLS,
    PROTOCOL_GROUP,
    StorageProtocol,
    StorageSettings,
)
from gridwarden.schema.faults import InputError, suggestion

UPLOADS = "upload_roots"
"""The name that errors give to the place that uploads come from."""

# Imported on first use, because two of them need an extra.
_BUILT_IN = {scheme: f"{__package__}.{kind}" for scheme, kind in BUILT_IN_PROTOCOLS.items()}
_SCHEMES = {kind.partition(":")[0]: scheme for scheme, kind in BUILT_IN_PROTOCOLS.items()}


def storage_class(name: str, protocol: StorageProtocol) -> type[Storage]:
    """`protocol` may also be `package.module:Class`."""
    try:
        found = Registry[object](PROTOCOL_GROUP, _BUILT_IN).load(_SCHEMES.get(protocol, protocol))
    except ImportError as error:
        raise UnavailableError(
            name, f"{error}; install the client with: pip install 'gridwarden[{protocol}]'"
        ) from None
    except InputError as error:
        raise UnavailableError(name, str(error)) from None
    if not (isinstance(found, type) and issubclass(found, Storage)) or isabstract(found):
        cause = f"{protocol} is not a subclass of Storage with all its abstract methods"
        raise UnavailableError(name, cause)
    return found


class Storages:
    def __init__(self, config: Config) -> None:
        """Does no I/O."""
        self._config = config
        self._web = WebClient()
        self._keyring = Keyring(config, self._web)
        self._endpoints: dict[str, Endpoint] = {}
        self._classes: dict[str, type[Storage]] = {}
        self._places: dict[str, str] = {}
        self._upload_endpoints: dict[Path, Endpoint] = {}

    def open(self, name: str, identity: Identity = DAEMON) -> Storage:
        """Costs next to nothing, and needs no closing."""
        settings = self._config.storage.get(name)
        if settings is None:
            raise UnknownStorageError(
                name, "unknown storage" + suggestion(name, self._config.storage)
            )
        if not self._places:
            self._survey()
        if (protocol := settings.plugin or settings.protocol) not in self._classes:
            self._classes[protocol] = storage_class(name, protocol)
        return self._classes[protocol](self._endpoints[name], self._config.credentials, identity)

    def open_upload(self, pfn: str, roots: Sequence[Path]) -> tuple[Storage, str]:
        """A local path as a storage and a name on it, if it really lies below one of `roots`."""
        written = pfn.removeprefix("file:") if pfn.startswith("file:/") else pfn
        if written.startswith("/") and "\0" not in written:
            path = Path(os.path.realpath(written))
            for root in (Path(os.path.realpath(root)) for root in roots):
                if root in path.parents:
                    if root not in self._upload_endpoints:
                        settings = StorageSettings(url=root.as_uri(), max_transfers=64)
                        self._upload_endpoints[root] = Endpoint(UPLOADS, settings, self._web)
                    storage = LocalStorage(self._upload_endpoints[root], {}, DAEMON)
                    return storage, f"/{path.relative_to(root)}"
        raise BadPathError(UPLOADS, f"{pfn!r} is not a path below one of these folders")

    def reconfigure(self, config: Config) -> None:
        """Work under way ends with the settings that it began with."""
        self._config = self._keyring.config = config
        self._places = {}

    async def close(self) -> None:
        for endpoint in (*self._endpoints.values(), *self._upload_endpoints.values()):
            endpoint.threads.shutdown(wait=False, cancel_futures=True)
        self._places.clear()
        self._endpoints.clear()
        self._upload_endpoints.clear()
        await self._web.close()

    def _survey(self) -> None:
        """A storage whose settings have not changed keeps its endpoint, and so its limits."""
        storages = self._config.storage
        self._places = {name: place_of(settings) for name, settings in storages.items()}
        for name, settings in storages.items():
            if name not in self._endpoints or self._endpoints[name].settings != settings:
                self._endpoints[name] = Endpoint(name, settings, self._web, self._keyring)
            self._endpoints[name].inner_storages = inner_storages(name, self._places)
