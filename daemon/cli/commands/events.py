"""`gridwarden events`."""

import sys
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import AsJson, plain
from gridwarden.daemon.cli.remote import exit_codes

if TYPE_CHECKING:
    from gridwarden.schema.events import Event

commands = typer.Typer()

_TELLING_KEYS = ("statusType", "status", "Status", "severity", "target", "state", "reason", "Error")


@commands.command()
def events(
    patterns: Annotated[
        list[str] | None, typer.Argument(help="Types, such as 'alarm.*'. Default: all.")
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after so many.")] = None,
    queue: Annotated[
        str | None, typer.Option(help="A durable queue, which keeps events between runs.")
    ] = None,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Follow the outgoing events on the broker, one a line."""
    from gridwarden.client import Client

    with (
        suppress(KeyboardInterrupt),
        exit_codes(),
        Client.from_config(config, spool=False) as client,
        client.events(*patterns or (), queue=queue) as subscription,
    ):
        print("following", plain(patterns or "all events"), file=sys.stderr, flush=True)
        for event in islice(subscription, count):
            print(event.model_dump_json() if as_json else _line(event), flush=True)


def _line(event: "Event") -> str:
    data = dict(event.data)
    if previous := data.get("previousStatus"):
        data["status"] = f"{previous} → {data.get('status')}"
    details = (data[key] for key in _TELLING_KEYS if data.get(key))
    words = (f"{event.time:%Y-%m-%d %H:%M:%S}Z", event.type, event.subject, *details)
    return "  ".join(map(plain, words))
