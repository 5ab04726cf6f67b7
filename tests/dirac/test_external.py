"""DIRAC's executing agent runs the operation types that gridwarden leaves to it."""

from pathlib import Path

from tests.dirac.switched import server_settings, switched
from tests.services.waiting import eventually

AGENT = "/Systems/RequestManagement/Agents/RequestExecutingAgent"
HANDLER = """
from pathlib import Path
from DIRAC import S_OK
from DIRAC.RequestManagementSystem.private.OperationHandlerBase import OperationHandlerBase

class LogUpload(OperationHandlerBase):
    def __call__(self):
        for file in self.getWaitingFilesList():
            Path(self.operation.Arguments.decode()).write_text(file.LFN)
            file.Status = "Done"
        return S_OK()
"""
UPLOAD_PROXY = """
    from DIRAC.Core.Security.X509Chain import X509Chain
    from DIRAC.FrameworkSystem.Client.ProxyManagerClient import gProxyManager

    chain = X509Chain()
    value(chain.loadChainFromFile("pki/alice-certificate.pem"))
    value(chain.loadKeyFromFile("pki/alice-certificate.pem"))
    value(gProxyManager.uploadProxy(chain, restrictLifeTime=200 * 3600))
"""
ONE_CYCLE = """
    import sys, time
    from DIRAC.RequestManagementSystem.Client.ReqClient import ReqClient

    sys.path += folders
    from RequestExecutingAgent import RequestExecutingAgent

    name = "RequestManagement/RequestExecutingAgent"
    agent = RequestExecutingAgent(name, name)
    value(agent.am_initialize())
    value(agent.execute())
    while value(ReqClient().getRequestStatus(request)) == "Assigned":
        agent.processPool().processResults()
        time.sleep(0.2)
    agent.finalize()
"""


async def test_the_agent_and_gridwarden_share_a_request(lab, start_daemon, tmp_path):
    lab.run(UPLOAD_PROXY)
    settings = server_settings(lab)
    external = {"handlers": {"LogUpload": {"external": True}}}
    daemon = await start_daemon({"dirac": settings, "requests": external})
    (tmp_path / "LogUpload.py").write_text(HANDLER)
    files, uploaded = [{"LFN": "/lab/job.log"}], tmp_path / "uploaded"
    operations = [
        {"Type": "LogUpload", "Arguments": str(uploaded), "Files": files},
        {"Type": "RemoveFile", "Files": files},
    ]
    request = {"RequestName": "logs", "Owner": "alice", "OwnerGroup": "lab_user"}
    answer = daemon.request("POST", "/api/v1/requests", request | {"Operations": operations})
    options = {
        f"{AGENT}/OperationHandlers/LogUpload/Location": "LogUpload",
        f"{AGENT}/MinProcess": 1,
        f"{AGENT}/MaxProcess": 1,
        f"{AGENT}/BulkRequest": 10,
        f"{AGENT}/ProcessPoolTimeout": 5,
    }

    switched(lab, settings, options).run(
        ONE_CYCLE,
        user="host",
        folders=[str(tmp_path), str(Path(__file__).parents[2] / "deploy/dirac")],
        request=answer.json()["RequestID"],
    )

    assert uploaded.read_text() == "/lab/job.log"
    await eventually(lambda: daemon.items("requests", status="Done"))
