import json
import ssl
from email import message_from_bytes, policy

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from gridwarden.daemon.sandbox.ports import free_port
from tests.status.site import SPACE, node, space


class Mailbox:
    def __init__(self):
        self.mails, self.open = [], True

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if not self.open:
            return "451 try again later"
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture
def mailbox(tmp_path):
    """A real SMTP server that demands STARTTLS and a password."""
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    box, port = Mailbox(), free_port()
    box.settings = {"host": "127.0.0.1", "port": port, "security": "starttls", "ca": "ca.pem"}
    box.settings |= {"username": "warden", "password": "secret"}
    controller = Controller(
        box,
        hostname="127.0.0.1",
        port=port,
        ready_timeout=60,
        tls_context=tls,
        require_starttls=True,
        auth_required=True,
        authenticator=lambda *call: AuthResult(success=call[-1].password == b"secret"),
    )
    controller.start()
    yield box
    controller.stop()


def mailing(mailbox, **more):
    action = {"args": {"to": "shift@example.org"}, "digest": "5m"}
    return {"policies": SPACE, "actions": {"EmailAction": action}, "mail": mailbox.settings, **more}


async def test_changes_at_one_site_go_out_as_one_mail_that_names_the_installation(start, mailbox):
    """DIRACGrid/DIRAC#1525"""
    site = await start(mailing(mailbox), installation="LHCb-Production", real=True)
    await site.send(
        node("a", site="RAL", **space(0)), node("x\nBcc: e@vil", site="PIC", **space(0))
    )
    await site.wait("4m")
    await site.send(node("b", site="RAL", **space(1)), node("a", **space(0.01)))
    assert mailbox.mails == []
    await site.wait("1m")
    pic, ral = sorted(mailbox.mails, key=lambda mail: "RAL" in mail["Subject"])
    assert ral["Subject"] == "[LHCb-Production] 2 status changes at RAL"
    assert ral.get_content().splitlines()[1:] == [
        "a: Unknown → Banned (0 TB of 100 TB free)",
        "b: Unknown → Degraded (1 TB of 100 TB free)",
    ]
    assert pic["Bcc"] is None


async def test_mail_outlives_a_refusal_and_a_restart(start, mailbox):
    site = await start(mailing(mailbox), real=True)
    mailbox.open = False
    await site.send(node(**space(0)))
    await site.wait("5m10s")
    mailbox.open = True
    site = await start(mailing(mailbox), real=True)
    await site.wait("30m")
    assert len(mailbox.mails) == 1


async def test_a_tokens_owner_is_warned_by_mail(start, mailbox):
    tokens = {"addresses": {"alice": "alice@example.org"}}
    site = await start(mailing(mailbox, tokens=tokens, lifetimes={"Unknown": "1d"}), real=True)
    await site.send({"element": "Resource", "elementType": "StorageElement", "name": "se"})
    await site.do("take-token", name="se")
    await site.wait("12h")
    [mail] = mailbox.mails
    assert mail["To"] == "shift@example.org, alice@example.org"


async def test_slack_is_retried_and_text_stays_text(start, server):
    action = {"args": {"url": f"{server.address}/T0/SECRET"}}
    site = await start({"policies": SPACE, "actions": {"SlackAction": action}}, real=True)
    server.reply(status=503)
    await site.send(node("<!channel>", **space(0)))
    [(error,)] = await site.fetch("SELECT error FROM tasks WHERE kind = 'status-notify'")
    assert "503" in error and "SECRET" not in error
    server.reply()
    await site.send(node("<!channel>", **space(0)))
    await site.wait("1h")
    text = "[gridwarden] &lt;!channel&gt;: Unknown → Banned (0 TB of 100 TB free)"
    assert [json.loads(body) for body in server.bodies] == [{"text": text, "mrkdwn": False}] * 2


async def test_a_reason_neither_calls_a_whole_channel_nor_forges_a_line(start, server):
    actions = {"SlackAction": {"args": {"url": server.address}}}
    site = await start({"policies": {"Propagation": {}}, "actions": actions}, real=True)
    report = {"Status": "Banned", "Reason": "@ALL ask a@here.org\r\nse: Banned → Active"}
    await site.send(node(measurements={"Propagation": report}))
    [body] = map(json.loads, server.bodies)
    assert body["text"].endswith("(@\u200bALL ask a@here.org se: Banned → Active)")


async def test_a_webhook_gets_the_rows_and_an_operators_change_too(start, server):
    args = {"url": server.address, "headers": {"Authorization": "Bearer t"}}
    action = {"args": args, "combined": {"Status": "Banned"}}
    site = await start({"policies": SPACE, "actions": {"WebhookAction": action}}, real=True)
    await site.send(node(**space(50)))
    await site.do("set-status", name="n", status="Banned", reason="flood")
    [body] = map(json.loads, server.bodies)
    data = await site.row() | {"previousStatus": "Active"}
    assert body["notices"] == [{"type": "element.status-changed", "data": data}]
    assert server.requests[0].headers["Authorization"] == "Bearer t"


async def test_an_sms_goes_through_apprise_to_a_gateway(start, server):
    url = server.address.replace("http://", "form://") + "/send?:to=15551234567"
    site = await start(
        {"policies": SPACE, "actions": {"SMSAction": {"args": {"url": url}}}}, real=True
    )
    await site.send(node(**space(0)))
    [body] = server.bodies
    assert b"to=15551234567" in body and b"Banned" in body


async def test_a_notice_that_can_reach_nobody_becomes_an_event(start, stored_events):
    site = await start({"policies": SPACE, "actions": {"SlackAction": {}}}, real=True)
    await site.send(node(**space(0)))
    [event] = await stored_events("notification.failed")
    assert "Banned" in event["data"]["text"]
