"""Delivers notices through the configured actions."""

from gridwarden.handlers.connectors import channels
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.user_code.pool import ACTION_GROUP, PluginPool
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.notices import Notice, subject_of, text_of
from gridwarden.handlers.status.notifications.digests import Delivery
from gridwarden.schema.config.actions import AppriseArgs


class NotificationSender:
    def __init__(self, context: StatusContext, pool: PluginPool) -> None:
        self._context = context
        self._pool = pool

    async def perform(self, task: Task[Delivery]) -> None:
        if task.payload.action in self._context.rulebook.notifiers:
            await self._send(task.payload.action, task.payload.notices)

    async def give_up(self, transaction: Transaction, task: Task[Delivery], error: str) -> None:
        action, notices = task.payload.action, task.payload.notices
        text = text_of(self._context.config.installation, notices)
        data = {"action": action, "error": error, "text": text}
        transaction.publish("notification.failed", action, data, task.cause)

    async def _send(self, name: str, notices: list[Notice]) -> None:
        action = self._context.rulebook.notifiers[name]
        config, args, seconds = self._context.config, action.args, action.timeout.total_seconds()
        text = text_of(config.installation, notices)
        document = {
            "installation": config.installation,
            "text": text,
            "notices": [{"type": notice.type, "data": notice.data} for notice in notices],
        }
        if action.type == "EmailAction":
            if not (to := list(dict.fromkeys([*args.to, *notices[0].also_to]))):
                raise PermanentError("the action has no args.to")
            subject, now = subject_of(config.installation, notices), self._context.spine.clock.now()
            await channels.send_mail(config.status.mail, to, subject, text, now, seconds)
        elif action.type == "SlackAction":
            await channels.post_json(args, channels.slack_message(text), seconds)
        elif action.type == "WebhookAction":
            await channels.post_json(args, document, seconds)
        elif isinstance(args, AppriseArgs):
            url = args.url.get_secret_value() if args.url else ""
            await channels.notify_through_apprise(url, text)
        else:
            await self._pool.call(ACTION_GROUP, action.type, action.timeout, document, args)
