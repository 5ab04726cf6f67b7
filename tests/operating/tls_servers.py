"""A PostgreSQL and a RabbitMQ that are reached over TLS, on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from gridwarden.daemon.sandbox.daemon import wait_until
from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit
from tests.services.install import install_packages


def _system_postgres():
    return max(Path("/usr/lib/postgresql").glob("*/bin/postgres"), default=None)


@contextmanager
def postgres_over_tls(authority):
    """Gives the port. The embedded server is built without TLS, so this is the system's."""
    if not _system_postgres():
        install_packages("postgresql")
    programs, port = _system_postgres().parent, free_port()
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as name:
        folder = Path(name)
        shutil.copy(authority.host, folder / "host.pem")
        (folder / "hba").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
        (folder / "password").write_text("right-password")
        for path in (folder, *folder.iterdir()) if user else ():
            shutil.chown(path, user)
        options = {"user": user, "cwd": folder, "env": {}, "stdout": subprocess.DEVNULL}
        setup = ["-U", "warden", "--pwfile=password", "-E", "UTF8", "--no-sync", "--auth=reject"]
        subprocess.run([programs / "initdb", *setup, "data"], check=True, **options)
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": port,
            "unix_socket_directories": "",
            "hba_file": folder / "hba",
            "ssl": "on",
            "ssl_cert_file": folder / "host.pem",
            "ssl_key_file": folder / "host.pem",
        }
        flags = [f"--{key}={value}" for key, value in settings.items()]
        with subprocess.Popen([programs / "postgres", "-D", "data", *flags], **options) as server:
            try:
                ask = [programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(port)]
                wait_until(lambda: subprocess.run(ask).returncode == 0)
                yield port
            finally:
                server.send_signal(signal.SIGQUIT)


@contextmanager
def rabbit_over_tls(authority):
    """Gives the TLS port, which demands a client certificate, and the server."""
    install_packages("rabbitmq-server")
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as name:
        Path(name, "rabbitmq.conf").write_text(
            f"listeners.ssl.default = 127.0.0.1:{port}\n"
            f"ssl_options.cacertfile = {authority.file}\n"
            f"ssl_options.certfile = {authority.host}\n"
            f"ssl_options.keyfile = {authority.host}\n"
            "ssl_options.verify = verify_peer\n"
            "ssl_options.fail_if_no_peer_cert = true\n"
        )
        with PrivateRabbit(Path(name)) as rabbit:
            wait_until(lambda: "Server startup complete" in _logs(rabbit))
            yield port, rabbit


def _logs(rabbit):
    return "".join(path.read_text() for path in rabbit.folder.glob("log/*.log"))
