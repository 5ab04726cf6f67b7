"""`ResourceStatus/ResourceStatus`, on the commands and queries of the status job."""

from typing import TYPE_CHECKING, Any

from gridwarden.daemon.adapters.dirac.protocol import ANYBODY, Service, Table, exported
from gridwarden.daemon.adapters.dirac.recent_tables import RecentTables
from gridwarden.daemon.adapters.dirac.registry import Caller
from gridwarden.daemon.adapters.dirac.status_tables import column_names, read_selection, read_table
from gridwarden.schema.elements import ElementChanged
from gridwarden.schema.faults import ConflictError, InputError
from gridwarden.schema.status_tables import RowSelection
from gridwarden.schema.statuses import Status

if TYPE_CHECKING:
    from gridwarden.daemon.runtime.daemon import Daemon

_SITE_MANAGER = "SiteManager"


class ResourceStatus(Service):
    def __init__(self, daemon: "Daemon") -> None:
        super().__init__("ResourceStatus/ResourceStatus")
        self._daemon = daemon
        self._commands = daemon.jobs.status.commands
        self._tables = RecentTables(daemon.jobs.status.queries)

    @exported("select", ANYBODY)
    async def select(self, caller: Caller, table: str, filters: dict[str, Any]) -> Table:
        selection = self._selection(table, filters)
        rows = await self._tables.rows(selection)
        names = column_names(selection, asked_for=bool((filters.get("Meta") or {}).get("columns")))
        return Table(names, rows)

    @exported("addOrModify", _SITE_MANAGER)
    async def add_or_modify(self, caller: Caller, table: str, row: dict[str, Any]) -> None:
        written = _read_row(table, row)
        await self._commands.write_row(caller.acting(written.reason or ""), written)

    @exported("addIfNotThere", _SITE_MANAGER)
    async def add_if_missing(self, caller: Caller, table: str, row: dict[str, Any]) -> None:
        await self._add(caller, _read_row(table, row))

    @exported("insert", _SITE_MANAGER)
    async def insert(self, caller: Caller, table: str, row: dict[str, Any]) -> None:
        if not await self._add(caller, written := _read_row(table, row)):
            raise ConflictError(f"{table} has such a row for {written.name} already")

    @exported("delete", _SITE_MANAGER)
    async def delete(self, caller: Caller, table: str, filters: dict[str, Any]) -> int:
        """The history outlives its element, and ends only with its retention."""
        selection = self._selection(table, filters)
        return (
            0 if selection.history else await self._commands.retire_rows(caller.acting(), selection)
        )

    async def _add(self, caller: Caller, row: ElementChanged) -> bool:
        return await self._commands.write_row(caller.acting(row.reason or ""), row, only_new=True)

    def _selection(self, table: str, filters: dict[str, Any]) -> RowSelection:
        # DIRAC's clients refuse an Unknown storage, even where our own requests would use it.
        is_usable = Status.UNKNOWN in self._daemon.config.requests.usable
        return read_selection(table, filters, Status.ACTIVE if is_usable else Status.UNKNOWN)


def _read_row(table: str, row: dict[str, Any]) -> ElementChanged:
    family, is_history = read_table(table)
    if is_history:
        raise InputError(f"{table} follows from the changes of {family}Status; write those")
    given = {key: value for key, value in row.items() if value not in (None, "")}
    return ElementChanged.model_validate({**given, "element": family})
