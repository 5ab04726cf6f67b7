"""Ends the DIRAC job that left a request behind, once that request is Done."""

from typing import Any, NamedTuple

from pydantic import TypeAdapter

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.client import Dirac
from gridwarden.schema.config.dirac import JOB_MONITORING, JOB_STATE_UPDATE

REQUESTS_DONE = "Requests done"

_SOURCE = "RMS"
_FINAL_BY_MINOR_STATUS = {
    "Pending Requests": "Done",
    "Application Finished With Errors": "Failed",
    "Marked for termination": "Killed",
}
_SUMMARY = TypeAdapter(dict[str, Any])
_HISTORY = TypeAdapter(list[list[Any]])


class JobState(NamedTuple):
    status: str
    minor: str
    stalled: bool = False
    """The job is Stalled now. The other fields are from before that."""
    application: str = ""

    @property
    def final_status(self) -> str | None:
        """What a Completed job becomes when its request is Done."""
        return _FINAL_BY_MINOR_STATUS.get(self.minor) if self.status == "Completed" else None

    @property
    def is_still_reporting(self) -> bool:
        """A job submits its request first, and says afterwards that it waits for the request."""
        return self.status in ("Running", "Completing", "Completed") and not self.final_status


class Job:
    """Every call is safe to repeat."""

    def __init__(self, dirac: Dirac, job_id: int, identity: Identity) -> None:
        self._dirac = dirac
        self._id = job_id
        self._identity = identity

    async def state(self) -> JobState | None:
        """None if DIRAC no longer has the job."""
        call = Call(JOB_MONITORING, "getJobSummary", [self._id])
        if not (summary := await self._dirac.fetch(call, self._identity, _SUMMARY)):
            return None
        state = JobState(str(summary.get("Status")), str(summary.get("MinorStatus")))
        stalled = state.status == "Stalled"
        # Our own report may have overwritten the minor status with which the job completed.
        if stalled or state == JobState("Completed", REQUESTS_DONE):
            call = Call(JOB_MONITORING, "getJobLoggingInfo", [self._id])
            history = await self._dirac.fetch(call, self._identity, _HISTORY)
            for status, minor, application, *_ in reversed(history):
                if status != "Stalled" and minor != REQUESTS_DONE:
                    return JobState(status, minor, stalled, application)
        return state

    async def finalize(self, state: JobState, digest: str) -> None:
        status = state.final_status or (state.status if state.stalled else "")
        await self._update("setJobParameter", "PendingRequest", digest)
        if state.stalled and state.application:
            await self._update("setJobApplicationStatus", state.application, _SOURCE)
        # DIRAC's state machine would silently leave the job Completed, or Stalled.
        force = status == "Killed" or (state.stalled and state.final_status is not None)
        await self._update("setJobStatus", status, REQUESTS_DONE, _SOURCE, None, force)

    async def _update(self, method: str, *arguments: object) -> None:
        call = Call(JOB_STATE_UPDATE, method, [self._id, *arguments])
        await self._dirac.call(call, self._identity)
