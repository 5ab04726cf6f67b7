"""`gridwarden rejected`."""

import sys
from typing import Annotated

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, Limit, Reason, plain, print_json, print_page
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

rejected = typer.Typer(help="Items that were set aside.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(rejected, name="rejected")

_PATH = "/api/v1/rejected"
QueueFilter = Annotated[Queue | None, typer.Option(help="Only those of this queue.")]


@rejected.command("list")
def list_items(queue: QueueFilter = None, limit: Limit = 100, as_json: AsJson = False) -> None:
    """List them, oldest first."""
    page = remote.page(_PATH, {"queue": queue, "limit": limit})
    print_page(page, as_json, "id", "time", "queue", "messageId", "reason")


@rejected.command()
def show(number: int, as_json: AsJson = False) -> None:
    """Write one item's exact bytes, to correct and publish again."""
    body = remote.call("GET", f"{_PATH}/{number}/body")
    if as_json:
        print_json(remote.call("GET", _PATH, query={"cursor": number - 1, "limit": 1})["items"][0])
    elif sys.stdout.isatty():
        print("\n".join(map(plain, body.decode(errors="backslashreplace").splitlines())))
    else:
        sys.stdout.buffer.write(body)


@rejected.command()
def replay(
    numbers: Annotated[list[int] | None, typer.Argument()] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every item, oldest first.")] = False,
    queue: QueueFilter = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Apply items again. Exits with 1 if any is rejected again."""
    if everything == bool(numbers):
        raise InputError("name the items to replay, or give --all")
    answers = {}
    for number in numbers or [item["id"] for item in remote.every_item(_PATH, {"queue": queue})]:
        answers[number] = remote.call("POST", f"{_PATH}/{number}/replay", {"reason": reason})
        if not as_json:
            again = [refusal["reason"] for refusal in answers[number]["rejected"]]
            print(f"{number}: rejected again: {plain(again)}" if again else f"{number}: applied")
    if as_json:
        print_json(answers)
    raise typer.Exit(1 if any(answer["rejected"] for answer in answers.values()) else 0)


@rejected.command()
def discard(numbers: list[int], reason: Reason = "", as_json: AsJson = False) -> None:
    """Forget items for good."""
    for number in numbers:
        remote.call("DELETE", f"{_PATH}/{number}", query={"reason": reason})
    if as_json:
        print_json({"discarded": numbers})
    else:
        print("discarded", plain(numbers))
