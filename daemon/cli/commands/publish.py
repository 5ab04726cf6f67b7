"""`gridwarden publish`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import AsJson, plain, print_json
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

if TYPE_CHECKING:
    from gridwarden.client import Client, Receipt
    from gridwarden.daemon.cli.message_files import Item

commands = typer.Typer()


@commands.command()
def publish(
    queue: Annotated[Queue, typer.Argument(case_sensitive=False)],
    files: Annotated[
        list[Path] | None, typer.Argument(help="JSON or JSON lines. Default, or -: standard input.")
    ] = None,
    message_id: Annotated[
        str | None, typer.Option("--id", help="The message id, which makes repeating this safe.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Post to this daemon, and not to a broker, proxy or spool.")
    ] = None,
    spool: Annotated[bool, typer.Option(help="Keep on disk what nobody takes.")] = True,
    config: ConfigOption = None,
    as_json: AsJson = False,
) -> None:
    """Send items to a queue: through the broker if one is configured, else over HTTP.

    Exits with 1 if an item is known to be rejected, and with 3 if a message is nowhere safe.
    """
    from gridwarden.client.messages import Message
    from gridwarden.daemon.cli.message_files import batches, body_of

    # All is read first, so that a fault in the last file does not leave the work half done.
    parts = list(batches([item for file in files or [Path("-")] for item in _read(file)]))
    messages = [
        Message.of(queue, body_of(part), _numbered(message_id, number))
        for number, part in enumerate(parts, start=1)
    ]
    reports: list[dict[str, Any]] = []
    with _client(config, url, spool) as client, remote.exit_codes():
        _clear_backlog(client)
        try:
            for part, message in zip(parts, messages, strict=True):
                receipt = client.publish(queue, message.body, message_id=message.id)
                reports.append(_report(receipt, part))
                if not as_json:
                    _tell(reports[-1])
        finally:
            if as_json:
                print_json({"queue": queue, "messages": reports})
    raise typer.Exit(1 if any(report.get("rejected") for report in reports) else 0)


def _read(file: Path) -> list["Item"]:
    from gridwarden.daemon.cli.message_files import read_items

    if str(file) == "-":
        if sys.stdin.isatty():
            print("reading JSON from the terminal; end it with Ctrl-D", file=sys.stderr)
        return read_items("standard input", sys.stdin.buffer.read())
    try:
        return read_items(str(file), file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None


def _numbered(message_id: str | None, number: int) -> str | None:
    return message_id if message_id is None or number == 1 else f"{message_id}#{number}"


def _client(path: Path | None, url: str | None, spool: bool) -> "Client":
    import logging

    from gridwarden.client import Client
    from gridwarden.client.configuration import load_config, options_of

    logging.getLogger("gridwarden.client").setLevel(logging.ERROR)  # The receipts say it.
    if url:
        daemon = remote.endpoint(url, path)
        return Client(
            url=daemon.url, token=daemon.token, ca=daemon.ca, spool=False, timeout=daemon.timeout
        )
    config = load_config(path, "broker")
    options = options_of(config)
    # Whoever has set up no way to deliver has more likely forgotten to start the daemon.
    if not spool or not (config.broker.url or config.client.proxies or config.client.spool):
        options["spool"] = False
    return Client(**options)


def _clear_backlog(client: "Client") -> None:
    """The library gives a backlog only a moment, and goes on with it while the program runs."""
    done = client.forward()
    if done.forwarded or done.refused:
        tally = f"{done.forwarded:,} forwarded, {done.refused:,} set aside"
        print("gridwarden: from the spool:", tally, file=sys.stderr)


def _report(receipt: "Receipt", items: list["Item"]) -> dict[str, Any]:
    answer = receipt.answer.model_dump(mode="json") if receipt.answer else {}
    if not answer.get("duplicate"):  # Or the answer is about the items of an earlier run.
        for entry in (*answer.get("rejected", ()), *answer.get("results", ())):
            entry["place"] = items[entry["index"] or 0].place
    return {
        "messageId": receipt.message_id,
        "items": len(items),
        "via": receipt.via,
        "place": receipt.place,
        "waiting": receipt.waiting,
        "detours": receipt.detours,
        **answer,
    }


def _tell(report: dict[str, Any]) -> None:
    for detour in report["detours"]:
        print("gridwarden:", plain(detour), file=sys.stderr)
    items = f"{report['items']:,} item{'' if report['items'] == 1 else 's'}"
    if report.get("duplicate"):
        outcome = "this id has been seen before; nothing was applied again"
    elif "accepted" in report:
        outcome = f"{report['accepted']:,} of {items} accepted"
    elif report["via"] == "spool":
        outcome = f"{items} kept in {report['place']}; send with `gridwarden spool forward`"
    else:
        verb = "kept by" if report["waiting"] else "handed to"
        outcome = f"{items} {verb} the {report['via']} at {report['place']}"
    print(plain(f"{report['messageId']}: {outcome}"))
    for refusal in report.get("rejected", ()):
        place = refusal.get("place", "earlier")
        print(plain(f"{place}: rejected: {refusal['reason']}"), file=sys.stderr)
