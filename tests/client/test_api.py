"""The blocking client, and so the asynchronous one, against a real daemon."""

import pytest
import trustme

from gridwarden.client import AsyncClient, Client, RefusedError, UnreachableError, Via
from gridwarden.client.calls import Endpoint
from gridwarden.schema import Request
from tests.client import scenes
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow


async def test_each_job_can_be_driven(start_daemon, tmp_path):
    daemon = await start_daemon(scenes.settings(tmp_path))
    with Client(url=daemon.url) as client:
        receipt = client.publish("element-changed", [scenes.space("A b/é", 0), {}], message_id="é")
        assert (receipt.via, receipt.answer.accepted) == (Via.DAEMON, 1)
        assert client.send("element-changed", {}, message_id="é").duplicate
        assert [item.messageId for item in client.rejected()] == ["é"]
        assert [row.status for row in client.elements(name="A b/é", limit=3)] == ["Banned"] * 4
        assert len(list(client.items("/api/v1/elements", limit=3))) == 8
        [row] = client.set_status("A b/é", "Active", "checked", statusType="ReadAccess")
        assert (row.status, row.token_owner) == ("Active", "local")
        assert {row.token_owner for row in client.release("A b/é")} == {"rs_svc"}
        assert client.why("A b/é").causes

        stored = client.submit(Request.model_validate(scenes.registration("now")))
        assert client.wait(stored.request_id, 60).status == "Done"
        later = client.submit(scenes.registration("later", NotBefore="2099-01-01"))
        with pytest.raises(TimeoutError):
            client.wait(later.request_id, 0.1)
        assert client.cancel(later.request_id).status == "Canceled"
        assert [request.name for request in client.requests(status="Canceled")] == ["later"]
        with pytest.raises(RefusedError) as raised:
            client.retry(later.request_id)
        assert raised.value.status == 409

        client.call("POST", "/api/v1/pause", {"reason": "an outside executor has its turn"})
        assert client.take() is None
        client.submit(scenes.registration("outside"))
        taken = client.take(name="outside")
        assert client.renew(taken).lease == taken.lease
        taken.request[0][0].status = "Done"
        assert client.give_back(taken).status == "Done"

        client.publish("graph-event", scenes.OUTAGE)
        [alarm] = await eventually(lambda: client.alarms(deduced=True))
        assert (alarm.name, alarm.target) == ("cut off", "sw-1")
        assert client.root_causes(alarm.id).inspected == [alarm.id]

        name = client.add_pileup(scenes.PILEUP).pileup_name
        client.change_pileup(name, expectedRSEs=["T2"])
        assert [pileup.expected_rses for pileup in client.pileups()] == [["T2"]]


async def test_a_lost_answer_takes_effect_once_by_way_of_a_proxy(
    start_daemon, start_proxy, gate_to, tmp_path
):
    daemon = await start_daemon(scenes.settings(tmp_path))
    gate = await gate_to(daemon.url, "deaf")
    proxy = await start_proxy({"client": {"url": daemon.url}})
    async with AsyncClient(url=gate.url, proxies=[proxy.url], timeout=5) as client:
        receipt = await client.publish("request-submitted", [scenes.registration("r"), {"x": 1}])
    assert (receipt.via, receipt.waiting, receipt.answer.duplicate) == (Via.PROXY, False, True)
    assert (len(daemon.items("requests")), len(daemon.items("rejected"))) == (1, 1)


async def test_tls_and_tokens_come_from_the_configuration(start_proxy, nobody, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("host.pem")
    own = {"tls": {"certificate": str(tmp_path / "host.pem")}}
    own["tokens"] = {"node": {"token": "sesame", "role": "operate"}}
    proxy = await start_proxy({"client": {"url": f"http://{nobody()}"}, "proxy": own})
    url = proxy.url.replace("http:", "https:")
    (tmp_path / "token").write_text("sesame\n")
    (tmp_path / "config.toml").write_text(
        f"""
        [client]
        url = "http://{nobody()}"
        proxies = ["{url}"]
        proxy_token = {{ file = "token" }}
        ca = "ca.pem"
        [rucio]
        password = {{ credential = "only-the-daemon-has-it" }}
        """,
        encoding="utf-16",
    )
    with Client.from_config() as client:
        assert client.publish("graph-event", {}).via is Via.PROXY
    untrusted = pytest.raises(UnreachableError, match="certificate verify failed")
    with Client.from_config(ca=None, spool=False) as client, untrusted:
        client.publish("graph-event", {})
    assert Endpoint(url, ca=tmp_path / "ca.pem").call("GET", "/healthz").status == 200
