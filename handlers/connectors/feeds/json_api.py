"""Any service that answers with JSON."""

from collections import defaultdict
from typing import Any
from urllib.parse import quote

import aiohttp
import orjson
from yarl import URL

from gridwarden.handlers.connectors.feeds.reading import FeedError, get
from gridwarden.handlers.connectors.feeds.source import Source, Subject
from gridwarden.schema.config.sources import NAME_PLACEHOLDER, JsonArgs
from gridwarden.schema.faults import InputError
from gridwarden.schema.measurements import DOWNTIME, field_of, measurement_kind
from gridwarden.schema.text import decode_text


class JsonSource(Source):
    Args = JsonArgs

    def __init__(self, args: JsonArgs) -> None:
        super().__init__(args)
        self.per_element = NAME_PLACEHOLDER in args.url.get_secret_value()

    async def read_all(self) -> dict[str, Any]:
        return {} if self.per_element else await records(self.poll.session, self.args)

    async def look_up(self, subject: Subject) -> Any:
        if self.per_element:
            return await record_of(self.poll.session, self.args, subject.name)
        return await super().look_up(subject)


async def records(session: aiohttp.ClientSession, args: JsonArgs) -> dict[str, Any]:
    """The record of each element that the answer names."""
    found = await _fetch(session, args, URL(args.url.get_secret_value()))
    if isinstance(found, list):
        found = _by_name(found, args)
    if not isinstance(found, dict):
        raise FeedError(f"its answer has no list or object at {args.records or 'the top'}")
    return {name: _fields(record, args) for name, record in found.items()}


def _by_name(listed: list[Any], args: JsonArgs) -> dict[str, Any]:
    """An element can have several downtimes. Of other records, its last one counts."""
    named = defaultdict(list)
    for record in listed:
        if isinstance(name := field_of(record, args.name_field), str):
            named[name].append(record)
    if measurement_kind(args.measurement) == DOWNTIME:
        return named
    return {name: several[-1] for name, several in named.items()}


async def record_of(session: aiohttp.ClientSession, args: JsonArgs, name: str) -> Any:
    """The record of one element; None if the service does not know it."""
    # Whatever an element is called, it stays one segment of the configured address.
    if {"", ".", ".."} & set(name.replace("\\", "/").split("/")):
        return None
    template = str(URL(args.url.get_secret_value()))
    address = template.replace(quote(NAME_PLACEHOLDER), quote(name, safe=""))
    try:
        return _fields(await _fetch(session, args, URL(address, encoded=True)), args)
    except FeedError as error:
        if error.http_status == 404:
            return None
        raise


async def _fetch(session: aiohttp.ClientSession, args: JsonArgs, url: URL) -> Any:
    body = await get(session, url, args)
    try:
        return field_of(orjson.loads(decode_text(body)), args.records)
    except (orjson.JSONDecodeError, InputError):
        raise FeedError("its answer is not JSON") from None


def _fields(record: Any, args: JsonArgs) -> Any:
    if not args.fields:
        return record
    if isinstance(record, list) and measurement_kind(args.measurement) == DOWNTIME:
        return [_fields(downtime, args) for downtime in record]
    picked = {field: field_of(record, path) for field, path in args.fields.items()}
    return {field: value for field, value in picked.items() if value is not None}
