"""The servers and folders that the demonstration runs on."""

import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from gridwarden.client import Client
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.daemon.sandbox.debian import install_packages
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit, find_program


@dataclass(frozen=True)
class Stage:
    daemon: PrivateDaemon
    client: Client

    @property
    def folder(self) -> Path:
        """Holds `outgoing`, and a folder for each storage."""
        return self.daemon.folder


@contextmanager
def set_stage(*, use_broker: bool, install_broker: bool, port: int | None) -> Iterator[Stage]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gridwarden-demo-")))
        broker_url = _start_broker(stack, folder, install_broker) if use_broker else None
        stage = stack.enter_context(stage_at(folder / "grid", broker_url, port))
        intake = "RabbitMQ" if broker_url else "HTTP intake"
        print(f"gridwarden is running, with a private PostgreSQL and {intake}.")
        yield stage


def _start_broker(stack: ExitStack, folder: Path, install: bool) -> str | None:
    try:
        if install and not find_program():
            print("Installing RabbitMQ…", flush=True)
            install_packages("rabbitmq-server")
        return stack.enter_context(PrivateRabbit(folder / "rabbitmq")).url
    except StartupError as error:
        print(f"Using HTTP intake instead of the queues: {error}")
        return None


@contextmanager
def stage_at(folder: Path, broker_url: str | None, port: int | None = None) -> Iterator[Stage]:
    rules = files("gridwarden.daemon.demo")
    settings = tomllib.loads(rules.joinpath("rules.toml").read_text(encoding="utf-8"))
    settings["broker"] = {"url": broker_url} if broker_url else {}
    for name, storage in settings["storage"].items():
        (folder / name).mkdir(parents=True)
        storage["url"] = (folder / name).as_uri()
    (folder / "outgoing").mkdir()
    for template in settings["scenarios"]["templates"]:
        (folder / template).write_bytes(rules.joinpath(template).read_bytes())
    with (
        PrivateDaemon(folder, settings, preferred_port=port) as daemon,
        Client(url=daemon.url, broker=broker_url, spool=False) as client,
    ):
        yield Stage(daemon, client)
