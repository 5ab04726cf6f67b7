"""A request is a sequence of operations, and an operation a sequence of files.

Only files, and operations without files, have a status of their own. The rest follows upwards.
"""

from abc import abstractmethod
from collections.abc import Iterator, MutableSequence
from operator import not_
from typing import Any, Self, TypeVar

from pydantic import (
    AliasChoices,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    computed_field,
    field_validator,
    model_validator,
)

from gridwarden.schema.names import Name, Word
from gridwarden.schema.wire import (
    CatalogNames,
    ChecksumType,
    Count,
    Guid,
    Lfn,
    Names,
    Stripped,
    Text,
    WireModel,
    WireTime,
    respell_lfn,
)

Part = TypeVar("Part")

_STATUS_KEYS = AliasChoices("Status", "status")


class FileStatus(Word):
    WAITING = "Waiting"
    SCHEDULED = "Scheduled"
    DONE = "Done"
    FAILED = "Failed"


class OperationStatus(Word):
    QUEUED = "Queued"
    WAITING = "Waiting"
    SCHEDULED = "Scheduled"
    DONE = "Done"
    FAILED = "Failed"
    ASSIGNED = "Assigned"
    CANCELED = "Canceled"


class RequestStatus(Word):
    WAITING = "Waiting"
    ASSIGNED = "Assigned"
    SCHEDULED = "Scheduled"
    DONE = "Done"
    FAILED = "Failed"
    CANCELED = "Canceled"

    @property
    def is_final(self) -> bool:
        return self in (RequestStatus.DONE, RequestStatus.FAILED, RequestStatus.CANCELED)


_PRECEDENCE = tuple(map(OperationStatus, ("Scheduled", "Waiting", "Failed", "Done")))


class _Parts(MutableSequence[Part]):
    """Makes a model behave as the list of its parts."""

    __slots__ = ()

    @abstractmethod
    def _parts(self) -> list[Part]: ...

    def _rearranged(self) -> None:
        pass

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self._parts())

    def __iter__(self) -> Iterator[Part]:
        return iter(self._parts())

    def __getitem__(self, index: Any) -> Any:
        return self._parts()[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self._parts()[index] = value
        self._rearranged()

    def __delitem__(self, index: int | slice) -> None:
        del self._parts()[index]
        self._rearranged()

    def insert(self, index: int, value: Part) -> None:
        self._parts().insert(index, value)
        self._rearranged()

    def insert_before(self, new: Part, existing: Part) -> None:
        self.insert(self._position(existing), new)

    def insert_after(self, new: Part, existing: Part) -> None:
        self.insert(self._position(existing) + 1, new)

    def _position(self, existing: Part) -> int:
        # Two parts may be equal, and still be two.
        found = (position for position, part in enumerate(self) if part is existing)
        position = next(found, None)
        return self.index(existing) if position is None else position


class File(WireModel):
    file_id: Count | None = Field(default=None, alias="FileID", exclude_if=not_)
    """Given when it is stored; unique within the request."""
    operation_id: Count | None = Field(default=None, alias="OperationID", exclude_if=not_)
    status: FileStatus = Field(default=FileStatus.WAITING, alias="Status")
    lfn: Lfn | None = Field(default=None, alias="LFN")
    pfn: Text | None = Field(default=None, alias="PFN")
    checksum_type: ChecksumType | None = Field(default=None, alias="ChecksumType")
    checksum: Stripped | None = Field(default=None, alias="Checksum")
    guid: Guid | None = Field(default=None, alias="GUID")
    attempt: Count = Field(default=0, alias="Attempt")
    size: Count = Field(default=0, alias="Size")
    """In bytes; zero if it is not known."""
    error: Text | None = Field(default=None, alias="Error")

    @classmethod
    def restore(cls, wire: dict[str, Any]) -> Self:
        """Read what `model_dump` wrote, without the cost of validating it again."""
        values = _FILE_DEFAULTS | {_FILE_FIELDS[key]: value for key, value in wire.items()}
        values["status"] = _FILE_STATUSES[values["status"]]
        values["checksum_type"] = _CHECKSUM_TYPES.get(values["checksum_type"])
        file = cls.__new__(cls)
        file.__setstate__({"__dict__": values, "__pydantic_fields_set__": set(values)})
        return file

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "status" and self.status is FileStatus.DONE:
            self.overwrite(error=None)


_FILE_DEFAULTS = vars(File())
_FILE_FIELDS = {field.alias or name: name for name, field in File.model_fields.items()}
_FILE_STATUSES = {status.value: status for status in FileStatus}
_CHECKSUM_TYPES = {kind.value: kind for kind in ChecksumType}


class Operation(_Parts[File], WireModel):  # type: ignore[misc]  # It iterates over its files.
    __slots__ = ("_previous",)

    operation_id: Count | None = Field(default=None, alias="OperationID", exclude_if=not_)
    """Given when it is stored; unique within the request."""
    request_id: Count | None = Field(default=None, alias="RequestID", exclude_if=not_)
    type: Name | None = Field(default=None, alias="Type")
    given_status: OperationStatus = Field(
        default=OperationStatus.QUEUED, alias="Status", validation_alias=_STATUS_KEYS, exclude=True
    )
    """Counts only in an operation without files."""
    arguments: Text | None = Field(default=None, alias="Arguments")
    order: int = Field(default=0, alias="Order")
    source_se: Names = Field(default_factory=list, alias="SourceSE")
    target_se: Names = Field(default_factory=list, alias="TargetSE")
    catalog: CatalogNames = Field(default_factory=list, alias="Catalog")
    attempt: Count = Field(default=0, alias="Attempt", exclude_if=not_)
    """Counted here when there are no files to count it on."""
    error: Text | None = Field(default=None, alias="Error")
    creation_time: WireTime | None = Field(default=None, alias="CreationTime")
    submit_time: WireTime | None = Field(default=None, alias="SubmitTime")
    last_update: WireTime | None = Field(default=None, alias="LastUpdate")
    files: list[File] = Field(default_factory=list, alias="Files", fail_fast=True)

    @computed_field(alias="Status")  # type: ignore[prop-decorator]
    @property
    def status(self) -> OperationStatus:
        progress = self.progress
        earlier: Operation | None = self
        while progress is OperationStatus.WAITING and (
            earlier := getattr(earlier, "_previous", None)
        ):
            if earlier.progress is not OperationStatus.DONE:
                return OperationStatus.QUEUED
        return progress

    @status.setter
    def status(self, status: OperationStatus) -> None:
        self.given_status = status

    @property
    def progress(self) -> OperationStatus:
        """Waiting, Scheduled, Done or Failed: the status, whatever comes before it."""
        present: set[str] = {file.status for file in self.files}
        present = present or {self.given_status}
        for status in _PRECEDENCE:
            if status in present:
                return status
        return OperationStatus.WAITING

    @field_validator("files", mode="wrap")
    @classmethod
    def _respell_lfns(cls, files: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(files)
        except ValidationError:
            if not isinstance(files, list):
                raise
            return validate([respell_lfn(file) for file in files])

    def _parts(self) -> list[File]:
        return self.files


class Request(_Parts[Operation], WireModel):  # type: ignore[misc]  # Likewise.
    request_id: Count | None = Field(default=None, alias="RequestID", exclude_if=not_)
    name: Name | None = Field(default=None, alias="RequestName")
    owner: Name | None = Field(default=None, alias="Owner")
    owner_dn: Name | None = Field(default=None, alias="OwnerDN", exclude_if=not_)
    """Stands in for `Owner` in requests of DIRAC 8."""
    owner_group: Name | None = Field(default=None, alias="OwnerGroup")
    dirac_setup: Text | None = Field(default=None, alias="DIRACSetup", exclude=True, repr=False)
    """Older versions of DIRAC send it. It is ignored."""
    given_status: RequestStatus = Field(
        default=RequestStatus.WAITING, alias="Status", validation_alias=_STATUS_KEYS, exclude=True
    )
    """Counts only if it is Assigned or Canceled, which no operation can tell."""
    error: Text | None = Field(default=None, alias="Error")
    source_component: Text | None = Field(default=None, alias="SourceComponent")
    job_id: Count = Field(default=0, alias="JobID")
    creation_time: WireTime | None = Field(default=None, alias="CreationTime")
    submit_time: WireTime | None = Field(default=None, alias="SubmitTime")
    last_update: WireTime | None = Field(default=None, alias="LastUpdate")
    not_before: WireTime | None = Field(default=None, alias="NotBefore")
    operations: list[Operation] = Field(default_factory=list, alias="Operations", fail_fast=True)

    @computed_field(alias="Status")  # type: ignore[prop-decorator]
    @property
    def status(self) -> RequestStatus:
        if self.given_status is RequestStatus.CANCELED:
            return self.given_status
        if current := self.current:
            derived = RequestStatus(current.progress)
        else:
            derived = RequestStatus.DONE if self.operations else RequestStatus.WAITING
        assigned = self.given_status is RequestStatus.ASSIGNED
        return self.given_status if assigned and derived is RequestStatus.WAITING else derived

    @status.setter
    def status(self, status: RequestStatus) -> None:
        self.given_status = status

    @property
    def current(self) -> Operation | None:
        """The first operation that is not Done."""
        return next((each for each in self if each.progress is not OperationStatus.DONE), None)

    def model_dump(self, **options: Any) -> dict[str, Any]:
        self._tidy()
        return super().model_dump(**options)

    def model_dump_json(self, **options: Any) -> str:
        self._tidy()
        return super().model_dump_json(**options)

    def to_wire(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        copy = super().__deepcopy__(memo)
        copy._rearranged()
        return copy

    @model_validator(mode="after")
    def _arrange(self) -> Self:
        self._rearranged()
        return self

    def _parts(self) -> list[Operation]:
        return self.operations

    def _rearranged(self) -> None:
        previous = None
        for order, operation in enumerate(self.operations):
            operation.overwrite(order=order)
            object.__setattr__(operation, "_previous", previous)
            previous = operation

    def _tidy(self) -> None:
        self._rearranged()
        parts: list[Operation | Request] = [*self.operations, self]
        for part in parts:
            if part.error and part.status == "Done":
                part.overwrite(error=None)
