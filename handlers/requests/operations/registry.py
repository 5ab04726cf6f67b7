"""The operation types that a configuration knows."""

from collections.abc import Iterator
from importlib.metadata import entry_points

from pydantic import ValidationError

from gridwarden.handlers.requests.core.needs import check_request
from gridwarden.handlers.requests.files.records import normal_checksum
from gridwarden.handlers.requests.operations import (
    calls,
    copies,
    migration,
    registrations,
    removals,
    replicate,
    write_off,
)
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.handlers.spine.user_code.isolation import isolated
from gridwarden.handlers.spine.user_code.loading import load_plugin
from gridwarden.schema.config import Config
from gridwarden.schema.config.requests import HandlerSection
from gridwarden.schema.faults import InputError, describe, fault_path
from gridwarden.schema.requests import Operation, Request

ENTRY_POINTS = "gridwarden.handlers"

_BUILT_IN: dict[str, type[OperationHandler]] = {
    handler.__name__: handler
    for handler in (
        copies.PutAndRegister,
        replicate.ReplicateAndRegister,
        copies.MoveReplica,
        copies.ReTransfer,
        migration.CheckMigration,
        registrations.RegisterFile,
        registrations.RegisterReplica,
        removals.RemoveReplica,
        removals.RemoveFile,
        removals.PhysicalRemoval,
        write_off.WriteOffReplica,
        calls.ForwardDISET,
        calls.SetFileStatus,
    )
}


class Handlers(dict[str, OperationHandler]):
    """By operation type."""

    def __init__(self, config: Config) -> None:
        super().__init__({kind: _build(kind, section) for kind, section in _sections(config)})
        self._max_files = config.requests.max_files
        self._needs = {kind: handler.needs for kind, handler in self.items()}

    def validate(self, request: Request) -> None:
        """Raise `InputError` unless the request can be carried out."""
        check_request(request, self._needs, self._max_files)
        for position, operation in enumerate(request):
            handler = self[str(operation.type)]
            try:
                if handler.checks_checksums and not handler.settings.external:
                    _check_checksums(operation)
                handler.validate(operation)
            except InputError as fault:
                raise InputError(f"Operations[{position}]: {fault}") from None


def check_handlers(config: Config) -> Iterator[SettingFault]:
    for kind, section in _sections(config):
        path = ("requests", "handlers", kind)
        try:
            handler = _build(kind, section)
        except ValidationError as error:
            for detail in error.errors():
                cause = detail["msg"].removeprefix("Value error, ")
                yield SettingFault((*path, *fault_path(detail)), cause)
        except Exception as error:
            yield SettingFault(path, describe(error))
        else:
            if getattr(handler.settings, "fts_mode", False) and config.fts is None:
                yield SettingFault((*path, "FTSMode"), "needs an [fts] section")


def _check_checksums(operation: Operation) -> None:
    for position, file in enumerate(operation.files):
        try:
            normal_checksum(file)
        except InputError as fault:
            raise InputError(f"Files[{position}].Checksum: {fault}") from None


def _sections(config: Config) -> Iterator[tuple[str, HandlerSection]]:
    configured = config.requests.handlers
    for kind in {*_BUILT_IN, *entry_points(group=ENTRY_POINTS).names} - set(configured):
        yield kind, HandlerSection()
    yield from configured.items()


def _build(kind: str, section: HandlerSection) -> OperationHandler:
    name = section.handler or kind
    found: object = _BUILT_IN.get(name)
    if found is None and section.external and not section.handler:
        found = OperationHandler
    found = found or load_plugin(name, ENTRY_POINTS, tuple(_BUILT_IN))
    if not (isinstance(found, type) and issubclass(found, OperationHandler)):
        raise InputError(f"{name} is not a subclass of OperationHandler")
    return isolated(found)(section.read_as(found.Settings))
