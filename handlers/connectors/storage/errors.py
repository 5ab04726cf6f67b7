"""What can go wrong on a storage. The type says whether trying again may help."""

from gridwarden.handlers.spine.errors import PermanentError, TemporaryError

RENAME_HINT = "; if this storage cannot rename, set rename = false"


class StorageError(Exception):
    def __init__(self, storage: str, cause: str, *, http_status: int | None = None) -> None:
        super().__init__(f"{storage}: {cause}")
        self.storage = storage
        """The name of the storage at fault, which in a copy may be either end."""
        self.http_status = http_status


class UnavailableError(StorageError, TemporaryError):
    """The storage did not answer, or failed. This says nothing about the file."""


class StorageFullError(StorageError, TemporaryError):
    """There is no space or quota left."""


class UnauthenticatedError(StorageError, TemporaryError):
    """The credential is missing, unreadable or expired."""


class BadTransferError(StorageError, TemporaryError):
    """Good bytes were damaged while being read or written."""


class NotOnlineError(StorageError, TemporaryError):
    """Only reading the file would answer the question, and reading would recall it from tape."""


class StagingError(StorageError, TemporaryError):
    """A recall from tape failed, or the storage has forgotten it. A new one may succeed."""


class PoolDownError(UnavailableError):
    """The server knows the file, and says that its bytes cannot be reached now."""


class MissingFileError(StorageError, PermanentError):
    """The storage works, and has no such file."""


class CorruptFileError(StorageError, PermanentError):
    """The file's size or checksum is not what it should be."""


class LostFileError(CorruptFileError):
    """The server still lists the file, and says that its bytes are gone."""


class OccupiedError(StorageError, PermanentError):
    """A different file already has the name."""


class DeniedError(StorageError, PermanentError):
    """The storage knows the caller, and refuses."""


class BadPathError(StorageError, PermanentError):
    """The name leads outside the storage, or to something that is not a file."""


class NotAFileError(BadPathError):
    """The name is that of a folder."""


class UnknownStorageError(StorageError, PermanentError):
    """The configuration has no storage of that name."""
