"""The ways of reaching people: mail, webhooks, and whatever Apprise reaches."""

import asyncio
import html
import logging
import re
import smtplib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid

import orjson
import structlog

from gridwarden.handlers.connectors.credentials import tls_context
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    open_session,
    tls_for,
)
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.actions import MailSettings, WebhookArgs

log = structlog.get_logger()

# A silent mail server must not use up the threads that the rest of the daemon shares.
_THREADS = ThreadPoolExecutor(16, "notify")
_PORTS = {"none": 25, "starttls": 587, "tls": 465}
_ROOM_MENTION = re.compile(r"(?<![^\W_])@(?=(?:all|channel|everyone|here)\b)", re.IGNORECASE)


async def send_mail(
    mail: MailSettings, to: Sequence[str], subject: str, text: str, now: datetime, timeout: float
) -> None:
    message = EmailMessage()
    message["From"], message["To"] = mail.sender, ", ".join(to)
    # A mail reader would decode "=?…?=" in a name as if it were the header's own encoding.
    message["Subject"] = subject.replace("=?", "= ?")
    message["Date"] = format_datetime(now)
    message["Message-ID"] = make_msgid(domain=mail.sender.partition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(text, cte="quoted-printable")
    await asyncio.wrap_future(_THREADS.submit(_hand_over, mail, message, timeout))


def _hand_over(mail: MailSettings, message: EmailMessage, timeout: float) -> None:
    port = mail.port or _PORTS[mail.security]
    if mail.security == "tls":
        server: smtplib.SMTP = smtplib.SMTP_SSL(
            mail.host, port, timeout=timeout, context=tls_context(mail.ca)
        )
    else:
        server = smtplib.SMTP(mail.host, port, timeout=timeout)
    with server:
        if mail.security == "starttls":
            server.starttls(context=tls_context(mail.ca))
        if mail.username:
            server.login(mail.username, mail.password.get_secret_value() if mail.password else "")
        # Trying again for some would send it twice to the others.
        if refused := server.send_message(message):
            log.warning("the mail server refused some recipients", recipients=list(refused))


async def post_json(args: WebhookArgs, body: object, timeout: float) -> None:
    """Any refusal is worth another try: the address can be corrected meanwhile."""
    if args.url is None:
        raise PermanentError("the action has no args.url")
    url = args.url.get_secret_value()
    headers = {name: value.get_secret_value() for name, value in args.headers.items()}
    try:
        async with open_session(timeout) as session:
            response = await session.post(
                url,
                data=orjson.dumps(body),
                headers={"Content-Type": "application/json", **headers},
                ssl=tls_for(url, args.ca),
                allow_redirects=False,
            )
            response.release()
    except NETWORK_ERRORS as error:
        raise TemporaryError(describe_network_error(error)) from None
    if not 200 <= response.status < 300:
        raise TemporaryError(f"the webhook answers HTTP {response.status}")


def slack_message(text: str) -> dict[str, object]:
    """Slack reads `<…>` as a link or a mention, and `*…*` or `_…_` as emphasis."""
    return {"text": html.escape(_calling_nobody(text), quote=False), "mrkdwn": False}


def _calling_nobody(text: str) -> str:
    """Mattermost and Discord alert a whole room for a bare `@here`."""
    return _ROOM_MENTION.sub("@\N{ZERO WIDTH SPACE}", text)


def apprise_accepts(url: str) -> bool:
    import apprise

    # It logs the URLs that it cannot use, and they hold credentials.
    logging.getLogger("apprise").disabled = True
    return apprise.Apprise.instantiate(url) is not None


async def notify_through_apprise(url: str, text: str) -> None:
    def notify() -> None:
        import apprise

        if not apprise_accepts(url):
            raise PermanentError("args.url is not an Apprise URL")
        body = _calling_nobody(text)
        if not apprise.Apprise(url).notify(body, body_format=apprise.NotifyFormat.TEXT):
            raise TemporaryError(f"the {url.partition(':')[0]} service did not take the message")

    await asyncio.wrap_future(_THREADS.submit(notify))
