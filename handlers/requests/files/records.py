"""Between a request's file, a catalog's record and a storage's checksum."""

import re

from gridwarden.handlers.connectors.catalog import ContradictionError, FileRecord
from gridwarden.handlers.connectors.storage import ADLER32, Checksum
from gridwarden.schema.dirac_checksums import is_placeholder, read_checksum
from gridwarden.schema.faults import InputError
from gridwarden.schema.requests import File

_NORMAL_ADLER32 = re.compile("[0-9a-f]{8}")


def record_of(file: File) -> FileRecord:
    """What a request says of a file. A checksum that cannot be read counts as none."""
    kind, checksum = _checksum(file) or (None, None)
    guid = file.guid and file.guid.upper()
    return FileRecord(str(file.lfn), file.size or None, kind, checksum, guid)


def normal_checksum(file: File) -> str | None:
    """Raises `InputError` if it is neither a checksum nor one of DIRAC's words for none."""
    if found := _checksum(file):
        return found[1]
    if file.checksum_type and not is_placeholder(file.checksum or ""):
        raise InputError(
            f"{file.checksum!r:.60} is not a hexadecimal {file.checksum_type} checksum"
        )
    return None


def _checksum(file: File) -> tuple[str, str] | None:
    kind, checksum = file.checksum_type, file.checksum
    if not (kind and checksum):
        return None
    # Nearly all are in this form already.
    if kind == ADLER32 and _NORMAL_ADLER32.fullmatch(checksum):
        return ADLER32, checksum
    return read_checksum(kind.value, checksum)


def checksum_of(record: FileRecord) -> Checksum | None:
    kind, value = record.checksum_type, record.checksum
    return Checksum(kind, value) if kind and value else None


def agreed(claimed: FileRecord, *registered: FileRecord) -> FileRecord:
    """All that is known of a file's content, unless the accounts of it differ."""
    for known in registered:
        # The same bytes under another GUID are still the same bytes.
        unnamed = FileRecord(claimed.lfn, claimed.size, claimed.checksum_type, claimed.checksum)
        if contradiction := known.contradiction(unnamed):
            raise ContradictionError(contradiction)
        summed = known if known.checksum else claimed
        size = claimed.size if known.size is None else known.size
        guid = known.guid or claimed.guid
        claimed = FileRecord(known.lfn, size, summed.checksum_type, summed.checksum, guid)
    return claimed
