"""A RabbitMQ of one's own, run from a scratch folder on loopback."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port, is_listening

_START_SECONDS = 180
# Packages put a wrapper on PATH that switches to the system's user and folders.
_OWN_SCRIPTS = Path("/usr/lib/rabbitmq/bin")


def find_program(name: str = "rabbitmq-server") -> str | None:
    return shutil.which(name, path=_OWN_SCRIPTS) or shutil.which(name)


class PrivateRabbit:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.port = free_port()
        self.url = f"amqp://guest:guest@127.0.0.1:{self.port}/"
        self._cluster_port = free_port()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._environment = {
            "PATH": os.environ.get("PATH", os.defpath),
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(free_port()),
            "RABBITMQ_NODENAME": f"gridwarden{self.port}@localhost",
            "RABBITMQ_NODE_IP_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODE_PORT": str(self.port),
            "RABBITMQ_DIST_PORT": str(self._cluster_port),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "log"),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "rabbitmq-env.conf"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+sbwt none +sbwtdcpu none +sbwtdio none "
            "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}",
            "RABBITMQ_CTL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
        }

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "plugins").write_text("[].\n")
        (self.folder / "rabbitmq.conf").touch()
        try:
            self.start()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(signal.SIGKILL)

    def start(self) -> None:
        server, name_service = find_program(), shutil.which("epmd")
        if server is None or name_service is None:
            raise StartupError("RabbitMQ is not installed")
        # Erlang would start its name service by itself, as a daemon that nobody then ends.
        self._processes = [self._spawn(name_service), self._spawn(server)]
        deadline = time.monotonic() + _START_SECONDS
        while self._processes[-1].poll() is None and time.monotonic() < deadline:
            if is_listening(self.port):
                return
            time.sleep(0.1)
        output = (self.folder / "output").read_text(errors="replace")
        raise StartupError(f"RabbitMQ did not start:\n{output[-2000:]}")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        while self._processes:
            process = self._processes.pop()
            if how != signal.SIGKILL:
                process.send_signal(how)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(timeout=60)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            # Erlang outlives the script that started it. Until it is gone, it would pass for
            # its successor, or keep that one from starting.
            wait_until(lambda: not any(map(is_listening, (self.port, self._cluster_port))))

    def control(self, *arguments: str) -> str:
        """Run `rabbitmqctl` against this server."""
        command = [find_program("rabbitmqctl") or "rabbitmqctl", "--quiet", *arguments]
        return subprocess.check_output(command, env=self._environment, text=True)

    def _spawn(self, program: str) -> "subprocess.Popen[bytes]":
        with (self.folder / "output").open("ab") as output:
            return subprocess.Popen(
                [program],
                env=self._environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
