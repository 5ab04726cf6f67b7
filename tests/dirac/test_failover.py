"""A job's failover upload, from the job's own code to the job's end."""

import secrets

from tests.dirac.outgoing import as_host
from tests.dirac.switched import server_settings, switched
from tests.services.dirac_lab.configuration import STORAGES
from tests.services.waiting import eventually

JOB_UPLOADS = """
    import zlib
    from pathlib import Path
    from DIRAC.Core.Utilities.File import makeGuid
    from DIRAC.DataManagementSystem.Client.FailoverTransfer import FailoverTransfer
    from DIRAC.WorkloadManagementSystem.Client.JobReport import JobReport
    from DIRAC.WorkloadManagementSystem.DB.JobDB import JobDB
    from DIRAC.WorkloadManagementSystem.DB.JobLoggingDB import JobLoggingDB

    jdl = '[Executable = "true";]'
    job = value(JobDB().insertNewJobIntoDB(jdl, "alice", "lab_user", "Running", "Application"))
    began = "2020-01-01 00:00:00"
    value(JobLoggingDB().addLoggingRecord(job, "Running", "Application", date=began))

    data = Path(output).read_bytes()
    facts = {"Size": len(data), "Checksum": f"{zlib.adler32(data):08x}", "GUID": makeGuid()}
    transfer = FailoverTransfer()
    transfer.request.RequestName, transfer.request.JobID = f"job-{job}", job
    assert not transfer.transferAndRegisterFile("output", output, lfn, ["LAB-DISK"], facts)["OK"]
    value(transfer.transferAndRegisterFileFailover(
        "output", output, lfn, "LAB-DISK", ["LAB-FAILOVER"], facts
    ))
    request = value(transfer.commitRequest())

    report = JobReport(job, "JobWrapper")
    value(report.setJobStatus("Completing", "Uploading"))
    value(report.setJobStatus("Completed", "Pending Requests"))
    result = job, request
"""
AS_DIRAC_SEES_IT = """
    from DIRAC.DataManagementSystem.Client.DataManager import DataManager
    from DIRAC.RequestManagementSystem.Client.ReqClient import ReqClient
    from DIRAC.WorkloadManagementSystem.Client.JobMonitoringClient import JobMonitoringClient

    summary = value(JobMonitoringClient().getJobSummary(job))
    result = {
        "request": value(ReqClient().getRequestStatus(request)),
        "replicas": sorted(value(DataManager().getReplicas(lfn))["Successful"][lfn]),
        "job": f"{summary['Status']} / {summary['MinorStatus']}",
    }
"""


async def test_a_failover_upload_waits_out_a_ban_and_then_ends_its_job(lab, start_daemon, tmp_path):
    settings = as_host(lab, finalize_jobs=True, **server_settings(lab))
    settings["storage"] = {name: {"url": lab.storage(name).as_uri()} for name in STORAGES}
    daemon, dirac = await start_daemon(settings), switched(lab, settings["dirac"])
    lfn, output = f"/lab/{secrets.token_hex(4)}/output.root", tmp_path / "output"
    output.write_bytes(secrets.token_bytes(100_000))

    def set_write_access(status):
        row = "--element", "Resource", "--name", "LAB-DISK", "--statusType", "WriteAccess"
        dirac.command(
            "dirac-rss-set-status", *row, "--status", status, "--reason", "pool", user="prod"
        )

    def copies():
        return [name for name in STORAGES if (lab.storage(name) / lfn[1:]).exists()]

    set_write_access("Banned")
    job, request = dirac.run(JOB_UPLOADS, lfn=lfn, output=str(output))
    await eventually(lambda: daemon.items("requests/rows", held_by="LAB-DISK", job=job))
    assert copies() == ["LAB-FAILOVER"]
    assert dirac.run(AS_DIRAC_SEES_IT, job=job, request=request, lfn=lfn) == {
        "request": "Waiting",
        "replicas": ["LAB-FAILOVER"],
        "job": "Completed / Pending Requests",
    }

    set_write_access("Active")
    await eventually(
        lambda: lab.sql(f"SELECT 1 FROM JobDB.Jobs WHERE JobID = {job} AND Status = 'Done'")
    )
    assert dirac.run(AS_DIRAC_SEES_IT, job=job, request=request, lfn=lfn) == {
        "request": "Done",
        "replicas": ["LAB-DISK"],
        "job": "Done / Requests done",
    }
    assert copies() == ["LAB-DISK"]
    assert (lab.storage("LAB-DISK") / lfn[1:]).read_bytes() == output.read_bytes()
    [done] = daemon.items("requests", job=job)
    assert done["Operations"][0]["Files"][0]["Attempt"] == 1
