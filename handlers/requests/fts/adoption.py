"""Concludes a transfer that is over. FTS is not believed: a copy is verified, then registered."""

from dataclasses import dataclass

from gridwarden.handlers.connectors.fts import FtsOutcome
from gridwarden.handlers.connectors.storage.errors import MissingFileError
from gridwarden.handlers.requests.failures import NotRegisteredError, note_link
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.records import agreed
from gridwarden.handlers.requests.fts.handover import Handover, Transfer
from gridwarden.handlers.requests.runner.holds import HeldError, Use
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.statuses import Access


class FtsTransferError(TemporaryError):
    """A transfer failed, and another one may succeed."""


class FtsFinalError(PermanentError):
    """A transfer failed, and no source is left that could do better."""


@dataclass
class Adoption:
    file: LockedFile
    transfer: Transfer
    outcome: FtsOutcome
    handover: Handover

    async def run(self) -> Exception | None:
        """Register what has arrived, whatever FTS says: another request may have been quicker."""
        file, outcome, target = self.file, self.outcome, self.outcome.target
        if not file.entries:
            return NotRegisteredError(f"{file.lfn} was removed while FTS copied it")
        source = file.execution.context.config.storage.get(outcome.source)
        if source and source.tape and not self.transfer.recall:
            await file.execution.recalls.revisit(file.execution.storage(outcome.source))
        await file.require(target, Access.WRITE)
        # Asked first: a deletion could arrive, and cease to be pending, after the verification.
        pending = await file.pending_deletion(target)
        defect = await replicas.defect_at_target(file, target)
        if self.transfer.via:
            await self._clear(self.transfer.via)
        if defect is None:
            if outcome.succeeded and outcome.awaits_archive:
                await file.note_archived(target)
            if pending:
                # The file waits like any other whose copy may yet vanish.
                self.transfer.unfinished = True
                return None
            with file.judging(outcome.source, target):
                await file.register(target)
            return None
        if outcome.succeeded:
            return FtsTransferError(f"FTS reported success, but {defect}")
        if not isinstance(defect, MissingFileError):
            await self._clear(target)
        error = self._failure()
        note_link(error, outcome.source, target)
        return error

    def _failure(self) -> Exception:
        file, outcome = self.file, self.outcome
        source, target = outcome.source, outcome.target
        reason = f"FTS: {source} to {target}: {outcome.reason or outcome.state}"
        sides = {"SOURCE": Use(source, Access.READ), "DESTINATION": Use(target, Access.WRITE)}
        if outcome.recoverable and (side := sides.get(outcome.side)):
            file.execution.blame(side, file.lfn, reason)
        tries = self.handover.tries_of(file.lfn, target)
        self.handover.keep(file.lfn, target, tries)
        if outcome.side != "DESTINATION":
            if outcome.lasting:
                tries.hopeless[source] = reason
            else:
                tries.recent.append(source)
        sources = set(replicas.named_sources(file) or file.reliable) & set(file.reliable)
        others = sources - {target, *tries.hopeless}
        if outcome.lasting and (outcome.side == "DESTINATION" or not others):
            tries.final = reason
            return FtsFinalError(reason)
        return FtsTransferError(reason)

    async def _clear(self, storage: str) -> None:
        """Remove what FTS wrote and nobody registered: a broken copy, or one that passed through.

        FTS is told to delete nothing, because its deletion could arrive after a retry. If this
        removal fails, the next attempt has the daemon replace a broken copy.
        """
        file, catalogs = self.file, self.file.execution.catalogs
        if self.outcome.name_was_taken or self.outcome.source not in file.places:
            return
        try:
            entries = (await catalogs.look_up(file.lfn, catalogs.configured)).values()
            agreed(file.record, *(entry.file for entry in entries))
            if not any(storage in entry.replicas for entry in entries):
                await file.require(storage, Access.REMOVE)
                await file.remove(storage, [self.outcome.source], unregister=False)
        except (HeldError, PermanentError, TemporaryError) as error:
            file.execution.log.warning("a file that FTS wrote remains", error=str(error))
