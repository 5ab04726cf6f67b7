"""The values inside a request, as DIRAC spells them."""

import re
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name, Word, check_name
from gridwarden.schema.times import parse_instant

_CATALOG_CHARACTERS = 255
_ODD_PATH = re.compile(r"/\.{0,2}(?:/|$)|[\0-\x1f\x7f\ud800-\udfff]")
_UNSTORABLE = re.compile(r"[\0\ud800-\udfff]")
# DIRAC checks the shape alone.
_GUID = re.compile(r"[^-]{8}(?:-[^-]{4}){3}-[^-]{12}")


class WireModel(ClosedModel):
    """Read under DIRAC's keys or Python's names. Null, empty and zero stand for the default."""

    forgives_case = True
    model_config = ConfigDict(frozen=False, validate_assignment=True, populate_by_name=True)

    @model_validator(mode="wrap")
    @classmethod
    def _drop_blanks(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, dict):
            data = {key: value for key, value in data.items() if value or key == "Error"}
        return validate(data)

    def overwrite(self, **values: object) -> None:
        """Set fields to values that are known to be valid, at a tenth of an assignment's cost."""
        vars(self).update(values)


class ChecksumType(Word):
    ADLER32 = "ADLER32"
    MD5 = "MD5"
    SHA1 = "SHA1"

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        return super()._missing_("ADLER32" if str(value).strip().upper() == "AD" else value)


def _check_lfn(lfn: str) -> str:
    if not lfn.startswith("/"):
        raise InputError("must be an absolute path")
    # Locks go by LFN, so a file must have one spelling. With two, it could be removed while another
    # request holds the lock on its other name.
    if _ODD_PATH.search(lfn):
        raise InputError("cannot hold '.', '..', an empty part or a control character")
    return check_name(lfn)


def respell_lfn(file: object) -> object:
    """DIRAC's catalog drops an LFN's empty parts and single dots, and so its commands keep them."""
    if not (isinstance(file, dict) and isinstance(lfn := file.get("LFN"), str) and lfn[:1] == "/"):
        return file
    return file | {"LFN": "/" + "/".join(part for part in lfn.split("/") if part not in ("", "."))}


def _check_text(text: str) -> str:
    if _UNSTORABLE.search(text):
        raise InputError("text cannot hold the NUL character or a lone surrogate")
    return text


def _check_guid(guid: str) -> str:
    if not _GUID.fullmatch(guid):
        raise InputError("must be in groups of 8-4-4-4-12 characters")
    return guid


def _split(value: object) -> object:
    parts = [value] if isinstance(value, str) else value or []
    if not isinstance(parts, list | tuple) or not all(isinstance(part, str) for part in parts):
        raise InputError("must be a list of names, or names with commas between them")
    names = (name.strip() for part in parts for name in part.split(","))
    return list(dict.fromkeys(filter(None, names)))


def _check_catalogs(names: list[str]) -> list[str]:
    if len(",".join(names)) > _CATALOG_CHARACTERS:
        raise InputError(f"longer than the limit of {_CATALOG_CHARACTERS} characters")
    return names


def _join(names: list[str]) -> str | None:
    return ",".join(names) or None


def _spell_time(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds")[:19]


Lfn = Annotated[str, AfterValidator(_check_lfn)]
Text = Annotated[str, AfterValidator(_check_text)]
Guid = Annotated[Text, AfterValidator(_check_guid)]
Stripped = Annotated[Text, AfterValidator(str.strip)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Names = Annotated[
    list[Name],
    BeforeValidator(_split, json_schema_input_type=str | list[str] | None),
    PlainSerializer(_join),
]
CatalogNames = Annotated[Names, AfterValidator(_check_catalogs)]
WireTime = Annotated[
    datetime,
    PlainValidator(parse_instant),
    PlainSerializer(_spell_time, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["2026-01-31 14:30:00"]}),
]
