"""Options that the commands on elements, downtimes and silences share."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from gridwarden.daemon.cli.time_options import Ahead

ElementNames = Annotated[list[str], typer.Argument(metavar="NAME...", help="The elements.")]
FamilyOption = Annotated[str | None, typer.Option("--element", help="Site, Resource or Node.")]
StatusTypes = Annotated[
    list[str] | None, typer.Option("--status-type", help="May be repeated. Default: all.")
]
VoOption = Annotated[str | None, typer.Option("--vo", help="Only this VO's row.")]
For = Annotated[str | None, typer.Option("--for", help="How long, such as 4h or 2d.")]
Until = Ahead
Members = Annotated[
    bool, typer.Option("--members", help="For a site: also all its members, later ones too.")
]
NeededReason = Annotated[str, typer.Option("--reason", help="Why; shown to everybody.")]


def selection(
    names: list[str], family: str | None, status_types: list[str] | None, vo: str | None
) -> dict[str, object]:
    return {"name": names, "element": family, "statusType": status_types or None, "vO": vo}


def tell_of_members_in_use(answer: Mapping[str, Any]) -> None:
    if count := answer.get("membersInUse"):
        stay = "1 member stays" if count == 1 else f"{count:,} members stay"
        print(f"{stay} in use; give --members to close the whole site")
