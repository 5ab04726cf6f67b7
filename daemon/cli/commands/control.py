"""`gridwarden pause`, `resume` and `reload`."""

import typer

from gridwarden.daemon.cli import remote
from gridwarden.daemon.cli.output import AsJson, Reason, plain, print_json, when

commands = typer.Typer()


@commands.command()
def pause(reason: Reason = "", as_json: AsJson = False) -> None:
    """Stop all outside effects: transfers, notifications, Rucio writes."""
    state = remote.call("POST", "/api/v1/pause", {"reason": reason})
    if as_json:
        print_json(state)
    else:
        print(plain(f"paused by {state['by']} since {when(state['since'])}"))


@commands.command()
def resume(reason: Reason = "", as_json: AsJson = False) -> None:
    """End a pause."""
    state = remote.call("POST", "/api/v1/resume", {"reason": reason})
    if as_json:
        print_json(state)
    else:
        print("resumed")


@commands.command()
def reload(reason: Reason = "", as_json: AsJson = False) -> None:
    """Have the daemon read its files again. On a fault the old rules stay."""
    answer = remote.call("POST", "/api/v1/reload", {"reason": reason})
    if as_json:
        print_json(answer)
    else:
        print(*map(plain, [*answer.get("changes", ()), *answer["warnings"]]), "reloaded", sep="\n")
