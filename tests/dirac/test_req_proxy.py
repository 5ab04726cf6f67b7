"""`gridwarden proxy` in the place of DIRAC's ReqProxy."""

import subprocess
import sys

import pytest
import tomli_w

from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port, is_listening
from tests.dirac.switched import PROXIES_URL, server_settings, switched
from tests.services.waiting import eventually

JOB_PUTS = """
    from DIRAC.Core.Base.Client import Client
    from DIRAC.RequestManagementSystem.Client.ReqClient import ReqClient
    from DIRAC.RequestManagementSystem.Client.Request import Request

    operation = {"Type": "RemoveFile", "Files": [{"LFN": "/lab/a"}]}
    request = Request({"RequestName": "in-an-outage", "Operations": [operation]})
    result = [value(ReqClient().putRequest(request))]
    request.Owner = "bob"
    result.append(Client(url=proxy).putRequest(str(request))["Errno"])
    request.Owner, request.RequestID = "alice", 7
    result.append(Client(url=proxy).putRequest(str(request))["Message"])
"""


@pytest.fixture
def start_proxy(tmp_path):
    processes = []

    def start_proxy(settings, port):
        config = tmp_path / "proxy.toml"
        config.write_text(tomli_w.dumps({"state_dir": "proxy", **settings}))
        command = [sys.executable, "-m", "gridwarden.daemon", "proxy", "--config", config]
        processes.append(subprocess.Popen(command))
        wait_until(lambda: processes[-1].poll() is not None or is_listening(port))

    yield start_proxy
    for process in processes:
        process.terminate()
        assert process.wait() == 0


async def test_a_request_put_during_an_outage_arrives_afterwards(lab, start_daemon, start_proxy):
    dirac, port = server_settings(lab), free_port()
    daemon = await start_daemon({"dirac": dirac})
    daemon.stop()
    listeners = {"listen": f"127.0.0.1:{free_port()}", "dirac_listen": f"127.0.0.1:{port}"}
    proxy = {"proxy": listeners | {"interval": "200ms"}, "client": {"url": daemon.url}}
    start_proxy({"dirac": dirac, **proxy}, port)
    url = f"https://localhost:{port}/RequestManagement/ReqProxy"

    saved, foreign, replacement = switched(lab, dirac, {PROXIES_URL: url}).run(JOB_PUTS, proxy=url)

    assert saved == {"set": False, "saved": True}
    assert foreign == 1111
    assert "only ReqManager can replace" in replacement
    daemon.start()
    [request] = await eventually(lambda: daemon.items("requests"))
    assert (request["RequestName"], request["Owner"]) == ("in-an-outage", "alice")
