"""The `[status.actions.NAME]` and `[status.mail]` sections."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.policies import OWN_ARGS, NoArgs, Period
from gridwarden.schema.config.secrets import Secret, SecretUrl
from gridwarden.schema.faults import InputError
from gridwarden.schema.matching import Match, OutcomeMatch, StatusPatterns, as_list
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration

LOG_ACTIONS = ("LogStatusAction", "LogPolicyResultAction")
"""What they did in DIRAC always happens."""


def _check_address(address: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", address, re.ASCII):
        raise InputError(f"{address!r:.80} is not a mail address like shift@example.org")
    return address


Address = Annotated[str, AfterValidator(_check_address)]


class MailSettings(ClosedModel):
    host: Name = "localhost"
    """The SMTP server."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """Default: 25, 587 or 465, by `security`."""
    security: Literal["none", "starttls", "tls"] = "none"
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the server's certificate is checked against."""
    sender: Address = "gridwarden@localhost"
    """The `From` address."""
    username: Name | None = None
    password: Secret | None = None


class EmailArgs(ClosedModel):
    to: Annotated[list[Address], BeforeValidator(as_list)] = []
    """The recipients' addresses."""


class WebhookArgs(ClosedModel):
    url: SecretUrl | None = None
    """Where the notification is posted."""
    headers: dict[Name, Secret] = {}
    """Headers to send with each call, such as `Authorization`."""
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the server's certificate is checked against."""


class AppriseArgs(ClosedModel):
    url: Secret | None = None
    """An Apprise URL, such as `twilio://SID:TOKEN@FROM/TO`."""


ACTION_ARGS: dict[str, type[ClosedModel]] = {
    **dict.fromkeys(LOG_ACTIONS, NoArgs),
    "EmailAction": EmailArgs,
    "SlackAction": WebhookArgs,
    "WebhookAction": WebhookArgs,
    "SMSAction": AppriseArgs,
    "AppriseAction": AppriseArgs,
}
_ADAPTERS: dict[str, TypeAdapter[Any]] = {
    kind: TypeAdapter(shape) for kind, shape in ACTION_ARGS.items()
}


class ActionSettings(ClosedModel):
    type: Name
    """A built-in type, an import path or an entry point. Default: the action's name."""
    match: Match = Match()
    """Conditions on the row as it was before the change."""
    combined: OutcomeMatch = OutcomeMatch()
    """Conditions on the outcome of the decision."""
    results: dict[Name, StatusPatterns] = {}
    """The statuses accepted from each policy. One that did not run is ignored."""
    args: Any = Field(default={}, validate_default=True)
    """Where the notification goes."""
    active: bool = True
    """False switches the action off, and drops its notices that wait."""
    digest: Duration | None = None
    """Changes at one site within this time go out together. Default: 1m for mail, else none."""
    timeout: Annotated[Period, Field(le=timedelta(minutes=5))] = timedelta(seconds=30)
    """How long one delivery may take, five minutes at most."""

    @property
    def window(self) -> timedelta:
        default = timedelta(minutes=1 if self.type == "EmailAction" else 0)
        return default if self.digest is None else self.digest

    @field_validator("args")
    @classmethod
    def _suit_the_type(cls, args: Any, info: ValidationInfo) -> Any:
        adapter = _ADAPTERS.get(info.data.get("type", ""), OWN_ARGS)
        return adapter.validate_python(args, context=info.context)
