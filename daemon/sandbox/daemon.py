"""A real `gridwarden run` in a child process, with a small client for it."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import tomli_w

from gridwarden.client.calls import Endpoint, Reply, with_query
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.sandbox.ports import free_port

Result = TypeVar("Result")


def wait_until(condition: Callable[[], Result], seconds: float = 60) -> Result:
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"the condition did not come true within {seconds} s")
        time.sleep(0.05)
    return result


class PrivateDaemon:
    """`settings` are written to `folder/config.toml`, with a state folder and a port added."""

    def __init__(
        self,
        folder: Path,
        settings: Mapping[str, Any] | None = None,
        environment: Mapping[str, str] | None = None,
        preferred_port: int | None = None,
    ) -> None:
        self.folder = folder
        self.port = free_port(preferred_port)
        self.url = f"http://127.0.0.1:{self.port}"
        self.config_path = folder / "config.toml"
        self.log_path = folder / "daemon.log"
        self.token: str | None = None
        """Sent with every call once set."""
        self.process: subprocess.Popen[bytes] | None = None
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("GRIDWARDEN_")}
        self._environment = {**inherited, **(environment or {})}
        folder.mkdir(parents=True, exist_ok=True)
        self.configure(settings or {})

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def configure(self, settings: Mapping[str, Any]) -> None:
        """Write the configuration, for the next start or reload."""
        http = {"listen": f"127.0.0.1:{self.port}", **settings.get("http", {})}
        self.settings = {"state_dir": "state", **settings, "http": http}
        self.config_path.write_text(tomli_w.dumps(self.settings), encoding="utf-8")

    def start(self, *options: str, wait: bool = True) -> None:
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "gridwarden.daemon", "run", *options],
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        if wait:
            wait_until(self.is_ready, 120)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Returns the exit code."""
        process, self.process = self.process, None
        if process is None:
            return None
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            return process.wait(timeout=60)
        process.kill()
        return process.wait()

    def is_ready(self) -> bool:
        if self.process is None or self.process.poll() is not None:
            raise StartupError(f"the daemon has ended:\n{self.log_path.read_text()[-4000:]}")
        with suppress(OSError):
            return self.request("GET", "/readyz").status == 200
        return False

    def request(
        self, method: str, path: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        """One HTTP call, with JSON data or bytes as its body."""
        return Endpoint(self.url, self.token, timeout=60).call(method, path, body, headers)

    def items(self, resource: str, **query: object) -> list[Any]:
        """The first page of a list: `items("elements", status="Banned")`."""
        reply = self.request("GET", with_query(f"/api/v1/{resource}", query))
        if reply.status != 200:
            raise OSError(f"GET {resource} gave {reply.status}: {reply.body!r}")
        return list(reply.json()["items"])

    def send(self, queue: str, body: object, message_id: str | None = None) -> Any:
        """Post a message, and return the answer."""
        headers = {"Idempotency-Key": message_id} if message_id else {}
        return self.request("POST", f"/api/v1/messages/{queue}", body, headers).json()

    def command(self, *arguments: str) -> "subprocess.CompletedProcess[str]":
        """Run the command line against this daemon."""
        target = {"GRIDWARDEN_URL": self.url, "GRIDWARDEN_TOKEN": self.token or ""}
        return subprocess.run(
            [sys.executable, "-m", "gridwarden.daemon", *arguments],
            cwd=self.folder,
            env={**self._environment, **target},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
