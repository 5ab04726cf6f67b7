"""Events and monitoring records. The search index is a stand-in that speaks the bulk protocol."""

import json

from aiohttp import web

from tests.services.loopback import LoopbackServer
from tests.services.rucio import CERN, ORIGIN


class SearchIndex(LoopbackServer):
    def __init__(self):
        super().__init__()
        self.application.router.add_post("/_bulk", self._bulk)
        self.records = {}
        self.refusals = 0

    async def _bulk(self, request):
        text = await request.text()
        assert (request.content_type, text[-1]) == ("application/x-ndjson", "\n")
        assert request.headers["Authorization"] == "ApiKey secret"
        lines, items = [json.loads(line) for line in text.splitlines()], []
        for action, record in zip(lines[::2], lines[1::2], strict=True):
            if self.refusals:
                self.refusals -= 1
                items.append({"index": {"status": 429, "error": {"type": "busy"}}})
            else:
                self.records[action["index"]["_index"], action["index"]["_id"]] = record
                items.append({"index": {"status": 201}})
        return web.json_response({"items": items})


async def test_each_change_is_an_event_that_holds_the_document(placement, rucio, stored_events):
    name = rucio.dataset()
    await placement.add(name, ORIGIN)
    await placement.set(name, campaigns=["Run3"])
    await placement.set(name, campaigns=["Run3"])
    documents = [event["data"] for event in await stored_events("pileup.changed")]
    assert [(d["pileupSize"], d["currentRSEs"], d["campaigns"]) for d in documents] == [
        (0, [], []),
        (1000, [], []),
        (1000, [ORIGIN], []),
        (1000, [ORIGIN], ["Run3"]),
    ]


async def test_records_reach_the_exchange_and_the_index_once(start_placement, rucio, stored_events):
    async with SearchIndex() as index:
        settings = {"url": index.address, "index": "pileups", "api_key": "secret"}
        placement = await start_placement(search_index=settings)
        await placement.add(rucio.dataset(), ORIGIN, CERN)
        index.refusals = 1
        await placement.later()
        assert len(index.records) == 1
        await placement.later(seconds=5)
    events = [event["data"] for event in await stored_events("pileup.record")]
    assert [(r["campaign"], r["currentRSE"], r["expectedRSE"]) for r in events] == [
        (None, ORIGIN, ORIGIN),
        (None, ORIGIN, CERN),
    ]
    assert {name for name, _ in index.records} == {"pileups"}
    assert all(record.pop("@timestamp") for record in index.records.values())
    assert list(index.records.values()) == events[::-1]
