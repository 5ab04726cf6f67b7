"""Between a request's file, a catalog's record and a storage's checksum."""

from gridwarden.handlers.connectors.catalog import FileRecord
from gridwarden.handlers.connectors.storage import Checksum
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.schema.requests import File


def record_of(file: File) -> FileRecord:
    """What a request says of a file."""
    kind, lfn, guid = file.checksum_type, str(file.lfn), file.guid and file.guid.upper()
    if not (kind and file.checksum):
        return FileRecord(lfn, file.size or None, guid=guid)
    checksum = Checksum.parse(kind, file.checksum)
    return FileRecord(lfn, file.size or None, checksum.algorithm, checksum.value, guid)


def checksum_of(record: FileRecord) -> Checksum | None:
    kind, value = record.checksum_type, record.checksum
    return Checksum(kind, value) if kind and value else None


def agreed(claimed: FileRecord, *registered: FileRecord) -> FileRecord:
    """All that is known of a file's content, unless the accounts of it differ."""
    for known in registered:
        # The same bytes under another GUID are still the same bytes.
        unnamed = FileRecord(claimed.lfn, claimed.size, claimed.checksum_type, claimed.checksum)
        if contradiction := known.contradiction(unnamed):
            raise PermanentError(contradiction)
        summed = known if known.checksum else claimed
        size = claimed.size if known.size is None else known.size
        guid = known.guid or claimed.guid
        claimed = FileRecord(known.lfn, size, summed.checksum_type, summed.checksum, guid)
    return claimed
