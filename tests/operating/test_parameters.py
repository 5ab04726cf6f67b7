"""A filter is applied in any spelling, or refused. It is never ignored."""

import asyncio

import pytest

from gridwarden.client.calls import Endpoint


def request(owner):
    operation = {"Type": "RemoveReplica", "TargetSE": "DISK", "Files": [{"LFN": "/vo/a"}]}
    return {"RequestName": owner, "Owner": owner, "Operations": [operation]}


@pytest.fixture
async def api(start_daemon):
    storage = {"DISK": {"url": "disk", "site": "S"}}
    daemon = await start_daemon({"storage": storage, "status": {"policies": {"Downtime": {}}}})
    await asyncio.to_thread(daemon.send, "request-submitted", [request("ada"), request("bob")])
    return Endpoint(daemon.url).call


async def test_filters_are_respelt_or_refused(api):
    for query in (
        "requests?Owner=ada",
        "requests/rows?OWNER=ada&_=17",
        "elements?status_type=WriteAccess",
        "elements?Status-Type=writeaccess&elementtype=storageelement",
    ):
        assert api("GET", f"/api/v1/{query}").json()["total"] == 1, query
    for query, advice in (
        ("requests?ownr=ada", "did you mean 'owner'"),
        ("requests?RequestName=ada", "did you mean 'name'"),
        ("requests?Checksum=1", "expected one of"),
        ("elements?reason=full", "no such filter"),
        ("elements?names=DISK", "did you mean 'name'"),
        ("silences?site=S", "expected one of"),
    ):
        reply = api("GET", f"/api/v1/{query}")
        assert (reply.status, advice in reply.json()["detail"]) == (422, True), query


async def test_closing_a_site_without_its_members_says_how_many_stay_in_use(api):
    api("POST", "/api/v1/messages/element-changed", {"element": "Site", "name": "S"})
    for path, fields in (("downtimes", {}), ("elements/status", {"status": "Banned"})):
        order = {"name": "S", "reason": "works", "for": "1h", **fields}
        assert api("POST", f"/api/v1/{path}", order).json()["membersInUse"] == 1
    answer = api("POST", "/api/v1/elements/status", order | {"members": True}).json()
    assert (answer["membersInUse"], answer["total"]) == (0, 5)
