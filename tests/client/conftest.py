import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
import tomli_w

from gridwarden.client.calls import Endpoint
from gridwarden.daemon.sandbox.ports import free_port
from tests.client.gate import Gate
from tests.services.waiting import eventually


@pytest.fixture(autouse=True)
def own_surroundings(tmp_path, monkeypatch):
    """No test finds the configuration, the spool or the daemon of whoever runs it."""
    for name in [name for name in os.environ if name.startswith("GRIDWARDEN_")]:
        monkeypatch.delenv(name)
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (tmp_path / "config.toml").touch()
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def nobody():
    """`nobody()` is an address that is ours, and refuses connections."""
    with ExitStack() as stack:

        def nobody():
            held = stack.enter_context(socket.socket())
            held.bind(("127.0.0.1", 0))
            return f"127.0.0.1:{held.getsockname()[1]}"

        yield nobody


@pytest.fixture
async def gate_to():
    gates = []

    async def gate_to(url, state="open"):
        gates.append(await Gate.before(url, state))
        return gates[-1]

    yield gate_to
    for gate in gates:
        gate.remove()


@pytest.fixture
def queued(broker):
    """`await queued(queue)` takes all that the broker holds, as (id, body) pairs."""

    async def queued(name):
        await broker.publish(name, b"", message_id="the end")
        found = []
        async with (await broker.channel.get_queue(name)).iterator() as messages:
            async for message in messages:
                await message.ack()
                if message.message_id == "the end":
                    return found
                found.append((message.message_id, message.body))
        raise AssertionError("the consumer was cancelled")

    return queued


class ProxyProcess:
    def __init__(self, folder, settings, environment):
        folder.mkdir()
        self.folder, self.environment = folder, {**os.environ, **environment}
        listen = f"127.0.0.1:{free_port()}"
        self.url = f"http://{listen}"
        own = {"listen": listen, "interval": "200ms", **settings.get("proxy", {})}
        text = tomli_w.dumps({"state_dir": ".", **settings, "proxy": own})
        (folder / "config.toml").write_text(text)

    async def start(self):
        command = [sys.executable, "-m", "gridwarden.daemon", "proxy"]
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(  # noqa: ASYNC220
                command, cwd=self.folder, env=self.environment, stderr=log
            )
        await eventually(lambda: '"started"' in self.log() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log()

    def log(self):
        return (self.folder / "log").read_text()

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(60)

    def call(self, *arguments, token=None):
        return Endpoint(self.url, token).call(*arguments)


@pytest.fixture
async def start_proxy(tmp_path):
    proxies = []

    async def start_proxy(settings, **environment):
        proxies.append(ProxyProcess(tmp_path / f"proxy-{len(proxies)}", settings, environment))
        await proxies[-1].start()
        return proxies[-1]

    yield start_proxy
    for proxy in proxies:
        proxy.stop()
        print(proxy.log())
