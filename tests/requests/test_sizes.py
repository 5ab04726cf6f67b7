"""Large requests: listed a few at a time, and counted before they are validated."""

import pytest
from pydantic import ValidationError

from gridwarden.schema import limits
from gridwarden.schema.request_views import RequestFilter
from gridwarden.schema.requests import Request


def waiting(name, files):
    operation = {"Type": "RemoveFile", "Files": files}
    return {"RequestName": name, "NotBefore": "2099-01-01", "Operations": [operation]}


@pytest.mark.parametrize("newest", [False, True])
async def test_a_page_ends_at_its_size_and_the_next_goes_on(start_simulator, monkeypatch, newest):
    monkeypatch.setattr(limits, "PAGE_BYTES", 20_000)
    simulator = await start_simulator()
    sizes = [1, 1, 1000, 150, 150, 150, 1]
    await simulator.send(
        "request-submitted",
        [waiting(str(size), [{"LFN": f"/vo/{n}"} for n in range(size)]) for size in sizes],
    )
    pages, after = [], None
    while after or not pages:
        page = await simulator.jobs.requests.queries.page(RequestFilter(), 99, after, newest=newest)
        pages.append([len(request[0]) for request in page.items])
        after = page.next and int(page.next)
        assert page.total == len(sizes)
    oldest_first, newest_first = (
        [[1, 1, 1000], [150, 150], [150, 1]],
        [[1, 150, 150], [150, 1000], [1, 1]],
    )
    assert pages == (newest_first if newest else oldest_first)


async def test_too_many_files_are_refused_before_they_are_validated(start_daemon):
    daemon = await start_daemon({"requests": {"max_files": 3}})
    request = waiting("tidy", ["/bare/name"] * 4)
    for method, path in (
        ("POST", "messages/request-submitted"),
        ("POST", "requests"),
        ("PUT", "requests/1"),
    ):
        reply = daemon.request(method, f"/api/v1/{path}", request)
        assert b"Operations[0].Files: more than the limit of 3" in reply.body


@pytest.mark.parametrize(
    "wire",
    [
        waiting("bare names", ["/bare/name"] * 5000),
        {"Operations": ["RemoveFile"] * 5000},
        {f"key{n}": 1 for n in range(5000)},
    ],
)
def test_thousands_of_faults_are_not_each_described(wire):
    with pytest.raises(ValidationError) as refusal:
        Request.model_validate(wire)
    assert refusal.value.error_count() <= 100
