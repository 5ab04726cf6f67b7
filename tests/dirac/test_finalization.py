"""A Done request ends the DIRAC job that left it."""

import pytest

from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.handlers.connectors.credentials import DAEMON
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.schema.config.dirac import JOB_MONITORING, JOB_STATE_UPDATE
from tests.dirac.outgoing import ALICE, as_host, grid  # noqa: F401
from tests.requests.grid import operation

PENDING = [("Completing", "Uploading"), ("Completed", "Pending Requests")]
NOTHING_TO_DO = operation("RemoveFile", "/lab/none/a", "/lab/none/b", Catalog="FileCatalog")
NEW_JOBS = """
    from DIRAC.WorkloadManagementSystem.DB.JobDB import JobDB
    from DIRAC.WorkloadManagementSystem.DB.JobLoggingDB import JobLoggingDB

    jobs, log, jdl = JobDB(), JobLoggingDB(), '[Executable = "true";]'
    result = [
        value(jobs.insertNewJobIntoDB(jdl, "alice", "lab_user", "Running", "Application"))
        for _ in range(20)
    ]
    for job in result:
        value(log.addLoggingRecord(job, "Running", "Application", date="2020-01-01 00:00:00"))
"""


@pytest.fixture(scope="module")
def running_jobs(lab):
    return lab.run(NEW_JOBS)


@pytest.fixture
async def job(lab, grid, running_jobs):  # noqa: F811
    await grid.start(**as_host(lab, finalize_jobs=True))
    return Job(grid, running_jobs.pop())


class Job:
    def __init__(self, grid, number):  # noqa: F811
        self.grid, self.id, self.reports = grid, number, 0

    async def call(self, service, method, *arguments):
        call = Call(service, method, [self.id, *arguments])
        return await self.grid.job.context.dirac.call(call, DAEMON)

    async def report(self, *states):
        for status, minor in states:
            await self.call(JOB_STATE_UPDATE, "setJobStatus", status, minor, "test", None, True)

    async def state(self):
        summary = await self.call(JOB_MONITORING, "getJobSummary")
        return summary["Status"], summary["MinorStatus"]

    async def leave(self, *operations):
        return await self.grid.run(*operations or [NOTHING_TO_DO], JobID=self.id, **ALICE)


@pytest.mark.parametrize(
    ("reported", "final"),
    [
        (PENDING, "Done"),
        ([("Completed", "Application Finished With Errors")], "Failed"),
        ([("Completed", "Marked for termination")], "Killed"),
        ([("Failed", "Application Finished With Errors")], "Failed"),
        ([("Running", "Application"), ("Stalled", "Silent")], "Running"),
        ([*PENDING, ("Stalled", "Silent")], "Done"),
    ],
)
async def test_the_job_ends_as_its_minor_status_says(job, reported, final):
    await job.report(*reported)
    await job.leave()
    assert await job.state() == (final, "Requests done")


async def test_the_job_gets_the_digest_and_why_tells_of_it(job):
    await job.report(*PENDING)
    await job.leave()
    parameters = await job.call(JOB_MONITORING, "getJobParameter", "PendingRequest")
    digest = "Name:r\nRemoveFile:RemoveFile:Done:0:FileCatalog:/lab/none/a...+<1 files>"
    assert parameters == {"PendingRequest": digest}
    assert f"job {job.id}, which is now Done" in str(await job.grid.why("r"))


async def test_a_request_that_overtakes_its_job_ends_it_later(job):
    await job.leave()
    assert await job.state() == ("Running", "Requests done")
    await job.report(*PENDING)
    await job.grid.wait(minutes=1)
    assert await job.state() == ("Done", "Requests done")


async def test_it_outlasts_an_outage_and_a_restart(job, lab):
    await job.report(*PENDING)
    settings = as_host(lab, finalize_jobs=True)
    settings["dirac"]["services"][JOB_STATE_UPDATE] = f"dips://localhost:{free_port()}/Not/There"
    await job.grid.start(**settings)
    assert (await job.leave()).status == "Done"
    await job.grid.wait(minutes=5)
    assert await job.state() == PENDING[-1]
    await job.grid.start(**as_host(lab, finalize_jobs=True))
    await job.grid.wait(minutes=15)
    assert await job.state() == ("Done", "Requests done")


async def test_a_failed_request_or_a_timeline_or_the_default_leaves_the_job_alone(job, lab):
    await job.report(*PENDING)
    assert (await job.leave(operation("RemoveReplica", "/f", target="NONE"))).status == "Failed"
    await job.grid.start(**as_host(lab))
    assert (await job.leave()).status == "Done"
    await job.grid.start(rehearse=True, **as_host(lab, finalize_jobs=True))
    await job.leave()
    effects = job.grid.simulator.spine.rehearsal.effects
    assert effects[-1] == {"kind": "finalize-job", "request": "r", "job": job.id}
    assert await job.state() == PENDING[-1]


async def test_a_job_that_is_gone_is_not_waited_for(job):
    job.id = 987654
    await job.leave()
    assert "job 987654, which DIRAC no longer has" in str(await job.grid.why("r"))
