"""The four connectors of the guide to extending work together in a real daemon."""

import asyncio
import re
import tomllib
from pathlib import Path

from aiohttp import web

from tests.services.loopback import LoopbackServer
from tests.services.waiting import eventually

GUIDE = (Path(__file__).parents[2] / "docs/guides/extending.md").read_text()


def settings_of_the_guide(folder, quotas_url):
    for code, name in re.findall(r"^```python\n(# (\w+\.py)\n.*?)^```", GUIDE, flags=re.S | re.M):
        (folder / name).write_text(code)
    blocks = re.findall(r"^```toml\n(\[(?!project).*?)^```", GUIDE, flags=re.S | re.M)
    text = "".join(blocks).replace("https://quotas.example.org", quotas_url)
    return tomllib.loads(re.sub("/srv|/etc/site", str(folder), text))


async def test_the_guides_connectors_work(start_daemon, tmp_path):
    async def report(_):
        return web.Response(text="VAULT 900 400")

    for folder in ("vault", "disk"):
        (tmp_path / folder).mkdir()
    (tmp_path / "racks.json").write_text('{"sw-1": ["host-1"]}')
    (tmp_path / "upload").write_text("payload")
    server = LoopbackServer()
    server.application.router.add_get("/report.txt", report)
    async with server:
        settings = settings_of_the_guide(tmp_path, server.address)
        settings["storage"]["DISK"] = {"url": str(tmp_path / "disk")}
        settings["status"]["policies"] = {"FreeDiskSpace": {}}
        settings["python_path"] = [str(tmp_path)]
        settings["requests"] = {"upload_roots": [str(tmp_path)], "catalogs": ["Scratch"]}
        daemon = await start_daemon(settings)

        def listed(resource, **query):
            return asyncio.to_thread(daemon.items, resource, **query)

        await eventually(lambda: listed("resources", type="switch"))
        [row, *_] = await eventually(lambda: listed("elements", name="VAULT", status="Active"))
        assert "400 TB of 900 TB" in row["reason"]

    files = [{"LFN": "/vo/f", "PFN": str(tmp_path / "upload")}]
    operations = [
        {"Type": "PutAndRegister", "TargetSE": "VAULT", "Files": files},
        {"Type": "MoveReplica", "SourceSE": "VAULT", "TargetSE": "DISK", "Files": files},
    ]
    daemon.send("request-submitted", {"RequestName": "r", "Operations": operations})
    await eventually(lambda: listed("requests", status="Done"))
    assert (tmp_path / "disk/vo/f").read_text() == "payload"
    assert list((tmp_path / "vault").iterdir()) == []
