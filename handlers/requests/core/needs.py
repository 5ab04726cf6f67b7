"""What an operation of some type must carry."""

from collections.abc import Mapping
from dataclasses import dataclass

from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.requests import File, Operation, Request

_OPERATION_FIELDS = {field.alias: name for name, field in Operation.model_fields.items()}
_FILE_FIELDS = {field.alias: name for name, field in File.model_fields.items()}


@dataclass(frozen=True)
class Needs:
    """Fields are named as on the wire."""

    operation: tuple[str, ...] = ()
    file: tuple[str, ...] = ()
    """Naming any makes files compulsory."""
    no_files: bool = False
    one_target: bool = False

    def __post_init__(self) -> None:
        for keys, known in ((self.operation, _OPERATION_FIELDS), (self.file, _FILE_FIELDS)):
            for key in set(keys) - set(known):
                raise InputError(f"unknown field {key!r}" + suggestion(key, map(str, known)))


def check_request(request: Request, needs: Mapping[str, Needs], max_files: int) -> None:
    """Raise `InputError` for the first fault, looking for them in the order that DIRAC does."""
    if not request.name:
        raise InputError("RequestName: required")
    if not request.operations:
        raise InputError("Operations: at least one is required")
    for check in (_check_type, _check_files, _check_fields, _check_checksums):
        for position, operation in enumerate(request):
            try:
                check(operation, needs)
                if len(operation) > max_files:
                    raise InputError(f"Files: more than the limit of {max_files:,}")
            except InputError as fault:
                raise InputError(f"Operations[{position}].{fault}") from None


def _check_type(operation: Operation, needs: Mapping[str, Needs]) -> None:
    if not operation.type:
        raise InputError("Type: required")
    if operation.type not in needs:
        raise InputError(
            f"Type: unknown type {operation.type!r}" + suggestion(operation.type, needs)
        )


def _check_files(operation: Operation, needs: Mapping[str, Needs]) -> None:
    need = needs[str(operation.type)]
    if need.file and not operation.files:
        raise InputError(f"Files: {operation.type} requires at least one")
    if need.no_files and operation.files:
        raise InputError(f"Files: {operation.type} takes none")


def _check_fields(operation: Operation, needs: Mapping[str, Needs]) -> None:
    need = needs[str(operation.type)]
    for key in need.operation:
        if not getattr(operation, _OPERATION_FIELDS[key]):
            raise InputError(f"{key}: required by {operation.type}")
    if need.one_target and len(operation.target_se) > 1:
        raise InputError(f"TargetSE: {operation.type} takes only one")
    for position, file in enumerate(operation.files):
        for key in need.file:
            if not getattr(file, _FILE_FIELDS[key]):
                raise InputError(f"Files[{position}].{key}: required by {operation.type}")


def _check_checksums(operation: Operation, _: Mapping[str, Needs]) -> None:
    for position, file in enumerate(operation.files):
        if bool(file.checksum) != bool(file.checksum_type):
            raise InputError(f"Files[{position}]: give both Checksum and ChecksumType, or neither")
