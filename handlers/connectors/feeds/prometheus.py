"""Instant queries on Prometheus."""

import math
from collections import defaultdict

import aiohttp
import orjson
from yarl import URL

from gridwarden.handlers.connectors.feeds.reading import FeedError, get
from gridwarden.handlers.connectors.feeds.source import Source
from gridwarden.handlers.connectors.web import quote_server
from gridwarden.schema.config.sources import PrometheusArgs

# These come with an explanation in the body.
_ANSWERS = (200, 400, 422)


class PrometheusSource(Source):
    Args = PrometheusArgs

    async def read_all(self) -> dict[str, dict[str, float]]:
        return await records(self.poll.session, self.args)


async def records(
    session: aiohttp.ClientSession, args: PrometheusArgs
) -> dict[str, dict[str, float]]:
    """For each value of the label, the fields whose queries gave a number."""
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for field, query in args.queries.items():
        url = URL(f"{args.url}/api/v1/query").with_query(query=query)
        for name, value in _samples(await get(session, url, args, _ANSWERS), field, args.label):
            if field in found[name]:
                raise FeedError(
                    f"the query for {field} gives several series for {name!r}; "
                    f"aggregate them, such as with sum by ({args.label})"
                )
            found[name][field] = int(value) if value.is_integer() and abs(value) < 2**53 else value
    return found


def _samples(body: bytes, field: str, label: str) -> list[tuple[str, float]]:
    try:
        answer = orjson.loads(body)
        if answer["status"] != "success":
            raise FeedError(f"the query for {field} failed: {quote_server(answer['error'])}")
        if answer["data"]["resultType"] != "vector":
            raise FeedError(f"the query for {field} must give an instant vector")
        series = [(s["metric"].get(label), float(s["value"][1])) for s in answer["data"]["result"]]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise FeedError("its answer is not that of Prometheus") from None
    if series and not any(name for name, _ in series):
        raise FeedError(f"the series for {field} have no label {label!r}")
    return [(name, value) for name, value in series if name and math.isfinite(value)]
