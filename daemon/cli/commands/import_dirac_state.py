"""`gridwarden import dirac-state`."""

import sys
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridwarden.client.calls import Endpoint, every_item, with_query
from gridwarden.daemon.cli.commands.import_dirac import importing
from gridwarden.daemon.cli.options import ConfigOption
from gridwarden.daemon.cli.output import AsJson, plain, print_json
from gridwarden.daemon.cli.remote import RemoteError, endpoint, exit_codes
from gridwarden.schema.faults import InputError

if TYPE_CHECKING:
    from gridwarden.schema.config import Config
    from gridwarden.schema.imports import ImportOutcome

commands = typer.Typer()

_OPEN = ("Waiting", "Assigned", "Scheduled", "Failed")


@importing.command()
def dirac_state(
    config: ConfigOption = None,
    url: Annotated[
        str | None, typer.Option(help="The daemon. Default: $GRIDWARDEN_URL, else as configured.")
    ] = None,
    requests_url: Annotated[
        str | None, typer.Option(help="DIRAC's ReqManager. Default: as in [dirac.services].")
    ] = None,
    status_url: Annotated[
        str | None, typer.Option(help="DIRAC's ResourceStatus. Default: as in [dirac.services].")
    ] = None,
    finished: Annotated[
        str | None, typer.Option(help='Also copy requests that ended within this time, like "7d".')
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Copy statuses, tokens and unfinished requests from DIRAC's running services.

    It changes nothing in DIRAC, and can be repeated. Requests keep their ids.
    """
    import asyncio

    from gridwarden.client.configuration import load_config
    from gridwarden.handlers.connectors.dirac.state import REQ_MANAGER, RESOURCE_STATUS
    from gridwarden.schema.times import parse_duration

    since = datetime.now(UTC) - parse_duration(finished) if finished else None
    settings = load_config(config, "dirac", "credentials")
    settings = _with_service(settings, REQ_MANAGER, requests_url, "--requests-url")
    settings = _with_service(settings, RESOURCE_STATUS, status_url, "--status-url")
    with exit_codes():
        outcomes = asyncio.run(_copy(settings, endpoint(url, config), since))
    if as_json:
        print_json({kind: outcome.model_dump() for kind, outcome in outcomes.items()})
        return
    for kind, outcome in outcomes.items():
        print(
            f"{kind}: {outcome.copied:,} copied, {outcome.unchanged:,} unchanged, "
            f"{len(outcome.omissions):,} not carried over"
        )
        for note in outcome.notes:
            print(f"note: {plain(note)}", file=sys.stderr)
        for omission in outcome.omissions:
            print(f"not carried over: {plain(omission)}", file=sys.stderr)


def _with_service(config: "Config", service: str, url: str | None, option: str) -> "Config":
    from gridwarden.schema.config.dirac import check_service_url

    services = config.dirac.services | ({service: check_service_url(url)} if url else {})
    if service not in services:
        raise InputError(f'add "{service}" to [dirac.services], or give {option}')
    return config.model_copy(
        update={"dirac": config.dirac.model_copy(update={"services": services})}
    )


async def _copy(
    config: "Config", daemon: Endpoint, since: datetime | None
) -> dict[str, "ImportOutcome"]:
    from gridwarden.daemon.dirac_state import check_source, copy_requests, copy_statuses
    from gridwarden.handlers.connectors.dirac import Dirac
    from gridwarden.handlers.spine.errors import PermanentError, TemporaryError

    def post(route: str, body: object) -> Any:
        return daemon.call("POST", route, body).value()

    def list_rows(query: Any) -> Any:
        return daemon.call("GET", with_query("/api/v1/requests/rows", query)).value()

    open_here = {
        row["RequestID"] for status in _OPEN for row in every_item(list_rows, {"status": status})
    }
    dirac = Dirac(config)
    try:
        await check_source(dirac)
        # Statuses go first, so that no imported request runs against a banned storage.
        return {
            "statuses": await copy_statuses(dirac, post),
            "requests": await copy_requests(dirac, post, open_here, since),
        }
    except (PermanentError, TemporaryError) as error:
        raise RemoteError(f"{plain(error)}; what is copied stays, so run it again") from None
    finally:
        await dirac.close()
